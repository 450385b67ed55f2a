"""An evaluation's figures as tables, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

from streamd.models.card import figure_text
from streamd.terminal import Listing, aligned

_BY_LABEL = ("recall", "f1")
_WIDEST = 120


def overall(scores: Mapping[str, Any]) -> Listing:
    rows = [[key.replace("_", " "), figure_text(key, scores[key])] for key in _single_figures(scores)]
    return Listing("Overall", ["figure", "value"], rows)


def by_label(scores: Mapping[str, Any]) -> Listing:
    rows = [
        [label, f"{sum(answers.values()):,}", *(figure_text(key, scores[key][label]) for key in _BY_LABEL)]
        for label, answers in scores.get("confusion", {}).items()
    ]
    return Listing("By label", ["label", "count", *_BY_LABEL], rows)


def confusion(scores: Mapping[str, Any]) -> Listing:
    counts: Mapping[str, Mapping[str, int]] = scores.get("confusion", {})
    values = list(next(iter(counts.values()), ()))
    rows = [[label, *(f"{answers[value]:,}" for value in values)] for label, answers in counts.items()]
    return Listing("Confusion matrix", ["true \\ answered", *values], rows)


def by_group(scores: Mapping[str, Any]) -> Listing:
    keys = [key for key in _single_figures(scores) if key not in ("balanced_accuracy", "calibration_error")]
    rows = [[group, *(figure_text(key, own.get(key)) for key in keys)] for group, own in scores["groups"].items()]
    return Listing("By group", ["group", *(key.replace("_", " ") for key in keys)], rows)


def as_text(scores: Mapping[str, Any]) -> str:
    """A confusion matrix too wide for a terminal is left to the JSON and the report."""
    tables = [aligned(listing(scores)) for listing in (overall, by_label, confusion, by_group)]
    if len(tables[2][0]) > _WIDEST:
        del tables[2]
    return "\n\n".join("\n".join(lines) for lines in tables if len(lines) > 1)


def _single_figures(scores: Mapping[str, Any]) -> list[str]:
    return [key for key, value in scores.items() if isinstance(value, int | float)]
