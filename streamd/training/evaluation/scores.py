"""How well answers agree with labels."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamd.events import UNKNOWN
from streamd.training.data.examples import Answer

_CONFIDENCE_BINS = 10


def agreement(answers: Sequence[Answer]) -> dict[str, Any]:
    """`unknown` is always wrong. Figures by label cover the true labels."""
    count = len(answers)
    pairs = Counter((answer.example.label, answer.value) for answer in answers)
    actual = Counter(answer.example.label for answer in answers)
    given = Counter(answer.value for answer in answers)
    labels = sorted(actual)
    columns = labels + sorted(given.keys() - actual.keys())
    right = {label: 0 if label == UNKNOWN else pairs[label, label] for label in labels}
    recall = {label: right[label] / actual[label] for label in labels}
    accuracy = sum(right.values()) / count
    chance = sum(actual[label] * given[label] for label in labels) / count**2
    return {
        "count": count,
        "coverage": 1 - given[UNKNOWN] / count,
        "accuracy": accuracy,
        "balanced_accuracy": sum(recall.values()) / len(labels),
        # With one label, always given, there is no agreement beyond chance to measure.
        "kappa": (accuracy - chance) / (1 - chance) if chance < 1 else 0.0,
        "f1": {label: 2 * right[label] / (actual[label] + given[label]) for label in labels},
        "recall": recall,
        "confusion": {label: {value: pairs[label, value] for value in columns} for label in labels},
        "calibration_error": calibration_error(answers),
    }


def calibration_error(answers: Sequence[Answer]) -> float | None:
    """The mean gap between confidence and accuracy, over ten bins of confidence."""
    decided = [answer for answer in answers if answer.confidence is not None and answer.value != UNKNOWN]
    if not decided:
        return None
    confidence = np.array([answer.confidence for answer in decided])
    right = np.array([answer.value == answer.example.label for answer in decided])
    bins = np.minimum(confidence * _CONFIDENCE_BINS, _CONFIDENCE_BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(decided))
