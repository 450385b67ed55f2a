"""Chooses how an epoch model's decisions are steadied, from probabilities that were held out of its fitting."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import log_shares, softmax
from streamd.models.hmm import HmmFilter
from streamd.models.model import Smoothing
from streamd.training.data.examples import Example
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.calibration import best_sharpness
from streamd.training.recipes.sleep.epochs import epoch_number

# A state that lasts about 60, 20 or 7 epochs.
_CHANCES_OF_CHANGE = (0.015, 0.05, 0.15)
_EVIDENCE = (0.25, 0.5, 1.0)
# Of two states, the other takes over once it is believed at 60%.
_MARGIN = 0.2
# After so many unjudged epochs, little is left of a belief.
_LONGEST_COAST = 20


def fit_smoothing(epochs: Sequence[Example], probabilities: Floats, table: FeatureTable) -> Smoothing:
    """The candidate with the least log loss once it is calibrated. The epochs are in order, channel by channel."""
    known = np.flatnonzero(~np.isnan(probabilities).any(axis=1))
    if not len(known):
        return _candidate(len(table.labels), _CHANCES_OF_CHANGE[1], _EVIDENCE[1])
    epochs = [epochs[row] for row in known.tolist()]
    probabilities, table = probabilities[known], table.take(known)

    losses = {}
    for change, evidence in product(_CHANCES_OF_CHANGE, _EVIDENCE):
        smoothing = _candidate(len(table.labels), change, evidence)
        beliefs = _beliefs(smoothing, epochs, probabilities)
        sharpness = best_sharpness(beliefs, table.y, table.weights)
        logs = log_shares(softmax(sharpness * log_shares(beliefs)))
        losses[replace(smoothing, sharpness=sharpness)] = -table.weights @ logs[np.arange(len(logs)), table.y]
    return min(losses, key=losses.__getitem__)


def _candidate(labels: int, change: float, evidence: float) -> Smoothing:
    # Symmetric, because the classifier has already counted how common each state is.
    rows = (tuple(1 - change if to == of else change / (labels - 1) for to in range(labels)) for of in range(labels))
    return Smoothing(tuple(rows), evidence, margin=_MARGIN if labels == 2 else 0.0)


def _beliefs(smoothing: Smoothing, epochs: Sequence[Example], probabilities: Floats) -> Floats:
    belief, beliefs = HmmFilter(smoothing), np.empty_like(probabilities)
    for place, epoch in enumerate(epochs):
        previous = epochs[place - 1]
        unjudged = epoch_number(epoch) - epoch_number(previous) - 1
        if epoch.channel is not previous.channel or unjudged > _LONGEST_COAST:
            belief.reset()
        else:
            for _ in range(unjudged):
                belief.coast()
        beliefs[place] = belief.update(probabilities[place])[1]
    return beliefs
