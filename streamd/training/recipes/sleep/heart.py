"""Sleep, stages and apnoea from the heart: the beats of an ECG, a strap or a pulse wave, or a watch's heart rate.

All types share one set of features, and can be learnt from together. The first recording's type is the model's.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from streamd.features.base import ComponentSpec
from streamd.features.heart.epochs import RATE_COLUMNS, RELATIVE_HRV_COLUMNS
from streamd.methods import beats
from streamd.models.model import Smoothing
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.classifiers import blend, fit_constant, fit_network, fit_trees
from streamd.training.recipes.sleep.plan import Plan

_Member = tuple[ComponentSpec, float, tuple[int, int] | None]

_RELATIVE_COLUMNS = (0, RELATIVE_HRV_COLUMNS[1])
# How far the rarer labels are raised towards the others. Kappa is highest a little beyond half way.
_RATE_LIFT, _BEATS_LIFT = 0.6, 0.7


def fit_rate(table: FeatureTable, of_trees: float = 0.85) -> ComponentSpec:
    """Boosted trees, which have this share of the say, and a logistic regression, on the course of the rate."""
    rates = table.columns(*RATE_COLUMNS)
    members = [(_trees(rates), of_trees, RATE_COLUMNS), (_regression(rates, 300.0), 1 - of_trees, RATE_COLUMNS)]
    return blend([*members, rarity(table, _RATE_LIFT)], geometric=True)


def fit_beats(table: FeatureTable) -> ComponentSpec:
    """Trees on the course of the rate, and a logistic regression that also reads the beats' variability.

    The regression is firmly penalised: given so many features, trees learn the people, and not their sleep.
    """
    has_beats = np.isfinite(table.x[:, RELATIVE_HRV_COLUMNS[0]])
    of_beats = table.take(has_beats)
    # Pooled with a clinic's patients, a watch's healthy sleepers would teach the trees who is which.
    of_rates = table.take(~has_beats) if set(table.y[~has_beats]) == set(table.y) else table
    regression = _regression(of_beats.columns(*_RELATIVE_COLUMNS), 2000.0)
    members = [
        (_trees(of_rates.columns(*RATE_COLUMNS)), 0.4, RATE_COLUMNS),
        rarity(of_rates, 0.4 * _BEATS_LIFT),
        (regression, 0.8, _RELATIVE_COLUMNS),
        rarity(of_beats, 0.8 * _BEATS_LIFT),
    ]
    return blend(members, geometric=True)


def fit_apnoea(table: FeatureTable) -> ComponentSpec:
    """Trees and a logistic regression, on all the features."""
    return blend([(_trees(table), 0.6, None), (_regression(table, 1000.0), 0.4, None)], geometric=True)


def fit_apnoea_from_rate(table: FeatureTable) -> ComponentSpec:
    """Trees on the course of the rate. Neither label is lifted, since the minutes of apnoea are added up."""
    return blend([(_trees(table.columns(*RATE_COLUMNS)), 1.0, RATE_COLUMNS)], geometric=True)


def _trees(table: FeatureTable) -> ComponentSpec:
    # One night of a user's own is too little for large leaves.
    leaf = int(np.clip(len(table.y) // 100, 5, 80))
    shape: dict[str, Any] = {"max_depth": 4, "min_samples_leaf": leaf, "max_features": 0.15, "max_bins": 32}
    return fit_trees(unweighted(table), max_iter=80, learning_rate=0.1, l2_regularization=10.0, **shape)


def _regression(table: FeatureTable, penalty: float) -> ComponentSpec:
    return fit_network(unweighted(table), penalty=penalty, tol=1e-3)


def unweighted(table: FeatureTable) -> FeatureTable:
    """A copy differs only in where its baselines began, and counts in full. It also fits several times faster."""
    return replace(table, weights=np.ones(len(table.y)))


def rarity(table: FeatureTable, power: float) -> _Member:
    """A constant member of a geometric blend, which takes out some of how common each label was."""
    weights = np.asarray(np.bincount(table.y)[table.y] ** -2.0, np.float64)
    return fit_constant(replace(table.columns(0, 1), weights=weights)), power, (0, 1)


def _chain(*stays: float) -> tuple[tuple[float, ...], ...]:
    """Transitions in which each label stays with its chance, and is otherwise followed by any other."""
    others = len(stays) - 1
    return tuple(
        tuple(stay if to == of else (1 - stay) / others for to in range(len(stays))) for of, stay in enumerate(stays)
    )


_RHYTHM_LIMIT = "Fibrillation, a pacemaker or very frequent ectopic beats hide what it relies on."

# The smoothing is fixed, at what suited both Walch's nights and MIT-BIH Polysomnographic.
SLEEP = Plan(
    features=ComponentSpec("sleep-heart/2"),
    rate=beats.RATE,
    min_rate=20.0,
    fit=fit_beats,
    smoothing=Smoothing(_chain(0.8, 0.8), evidence=0.8, margin=0.1),
    copies=1,
    epochs_between_restarts=200,
    limits=(
        "The heart is an indirect sign of sleep: calm rest can be called sleep, and REM sleep or an arousal wake.",
        "The first minutes are the least sure, because the wearer's own baselines are still forming.",
        _RHYTHM_LIMIT,
    ),
)
STAGE = replace(SLEEP, smoothing=Smoothing(_chain(0.9, 0.9, 0.9), evidence=0.5))
APNOEA = replace(
    SLEEP,
    fit=fit_apnoea,
    smoothing=Smoothing(_chain(0.7, 0.7), evidence=0.8),
    copies=0,
    limits=(
        "It finds the heart rate's cycling, and not the pause in breathing. Limb movements in sleep cycle it too, and "
        "a heart that hardly answers, as in diabetes or under beta blockers, hides apnoea.",
        "It counts minutes, not apnoeas, and so gives no apnoea-hypopnoea index and no diagnosis.",
        _RHYTHM_LIMIT,
    ),
)

SLEEP_FROM_RATE = replace(
    SLEEP, rate=1.0, min_rate=0.0, fit=fit_rate, smoothing=Smoothing(_chain(0.65, 0.65), margin=0.05)
)
STAGE_FROM_RATE = replace(STAGE, rate=1.0, min_rate=0.0, fit=partial(fit_rate, of_trees=0.5))
APNOEA_FROM_RATE = replace(APNOEA, rate=1.0, min_rate=0.0, fit=fit_apnoea_from_rate)


def by_type(from_beats: Plan, from_rate: Plan) -> dict[str, Plan]:
    return {"ecg": from_beats, "rr": from_beats, "pulse": from_beats, "hr": from_rate}
