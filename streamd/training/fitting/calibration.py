"""Makes confidence mean what it says, by temperature scaling on inner folds."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import log_shares
from streamd.models.classifiers.registry import build_classifier
from streamd.training.data.feature_table import FeatureTable
from streamd.training.data.folds import Indices
from streamd.training.fitting.classifiers import blend

Fit = Callable[[FeatureTable], ComponentSpec]

_POWER_RANGE = (0.05, 200.0)


def calibrated(fit: Fit, table: FeatureTable, folds: int = 3) -> ComponentSpec:
    """Fits on the whole table, and scales the confidence to suit rows that were held out."""
    probabilities = held_out(fit, table, folds)
    return sharpened(fit(table), best_sharpness(probabilities, table.y, table.weights))


def held_out(fit: Fit, table: FeatureTable, folds: int = 3) -> Floats:
    """Each row's probabilities from a classifier that has not seen its unit. NaN where none has seen its label."""
    probabilities = np.full((len(table.y), len(table.labels)), np.nan)
    for test in table.inner_folds(folds):
        fair = test & np.isin(table.y, table.y[~test])
        if fair.any():
            probabilities[fair] = build_classifier(fit(table.take(~test))).probabilities(table.x[fair])
    return probabilities


def best_sharpness(probabilities: Floats, y: Indices, weights: Floats | None = None) -> float:
    """The power (the inverse temperature) that gives the least log loss. Rows of NaN are left out."""
    return best_powers([probabilities], y, weights)[0]


def best_powers(opinions: Sequence[Floats], y: Indices, weights: Floats | None = None) -> list[float]:
    """The same for a geometric blend: a power for each member's probabilities."""
    known = ~np.isnan(np.hstack(opinions)).any(axis=1)
    if not known.any():
        return [1.0] * len(opinions)
    scores = np.array([log_shares(probabilities[known]) for probabilities in opinions])
    truth = np.eye(scores.shape[2])[y[known]]
    rivals = np.eye(scores.shape[2])[np.where(truth, -np.inf, scores.sum(axis=0)).argmax(axis=1)]
    # As Platt does: a few rows without a mistake are no proof of certainty.
    targets = truth + (rivals - truth) / (len(truth) + 2)
    shares = np.ones(len(truth)) if weights is None else weights[known]
    shares = shares[:, None] / shares.sum()

    def loss_and_slopes(powers: Floats) -> tuple[float, Floats]:
        logs = log_softmax(np.tensordot(powers, scores, 1), axis=1)
        return -float((shares * targets * logs).sum()), np.tensordot(scores, shares * (np.exp(logs) - targets))

    best = minimize(loss_and_slopes, np.ones(len(scores)), jac=True, bounds=[_POWER_RANGE] * len(scores))
    return [round(float(power), 3) for power in best.x]


def sharpened(classifier: ComponentSpec, sharpness: float) -> ComponentSpec:
    return blend([(classifier, sharpness, None)], geometric=True)
