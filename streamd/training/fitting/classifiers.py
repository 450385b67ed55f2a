"""Fits classifiers with scikit-learn, and keeps the numbers that inference needs."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from scipy.linalg import solve

from streamd.extras import require
from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats
from streamd.models.classifiers.trees import LEAF
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.metric_learning import squared_distances

# The score of a label that no training row has.
_NEVER = -30.0


def fit_trees(table: FeatureTable, *, seed: int = 0, **options: Any) -> ComponentSpec:
    """`options` are those of HistGradientBoostingClassifier."""
    present = np.unique(table.y)
    if len(present) < 2:
        return fit_constant(table)
    x = np.where(np.isfinite(table.x), table.x, np.nan)
    x[:, np.isnan(x).all(axis=0)] = 0
    boosting = require("sklearn.ensemble", "train").HistGradientBoostingClassifier
    fitted = boosting(**{"early_stopping": False, "random_state": seed} | options).fit(x, table.y, _weights(table))

    # scikit-learn has no public view of these trees. A test holds our inference to its predictions.
    trees = [tree.nodes for iteration in fitted._predictors for tree in iteration]
    nodes = np.concatenate(trees)
    leaf = nodes["is_leaf"].astype(bool)
    places = np.concatenate([np.arange(len(tree)) for tree in trees])
    scored = present[1:] if len(present) == 2 else present
    arrays = {
        "baseline": _for_all_labels(table, fitted._baseline_prediction, _NEVER)[0],
        "sizes": np.array([len(tree) for tree in trees], np.int32),
        "labels": np.tile(scored, len(fitted._predictors)).astype(np.int32),
        "columns": np.where(leaf, LEAF, nodes["feature_idx"]).astype(np.int32),
        # A split that only parts the missing from the rest has an infinite threshold.
        "values": np.nan_to_num(np.where(leaf, nodes["value"].astype(np.float32), nodes["num_threshold"])),
        "skips": np.where(leaf, 0, nodes["right"] - places).astype(np.int32),
        "missing_left": nodes["missing_go_to_left"].astype(np.uint8),
    }
    return ComponentSpec("trees", {"width": x.shape[1]}, arrays)


def fit_network(
    table: FeatureTable,
    *,
    hidden: Sequence[int] = (),
    components: int | None = None,
    penalty: float = 1.0,
    activation: Literal["relu", "tanh"] = "relu",
    seed: int = 0,
    **options: Any,
) -> ComponentSpec:
    """Standardises, keeps the first principal `components` if asked, and fits with an L2 `penalty`.

    `options` are those of MLPClassifier or, with no hidden layer, of LogisticRegression.
    """
    if len(np.unique(table.y)) < 2:
        return fit_constant(table)
    mean, centred = centre(table.x)
    scale = inverse_deviations(centred)
    x, axes = centred * scale, None
    if components is not None:
        axes = np.linalg.svd(x, full_matrices=False)[2][:components].T
        axes = axes * inverse_deviations(x @ axes)
        x = x @ axes

    with warnings.catch_warnings():
        # Stopping at the iteration limit is regularisation here, not a fault that a user could put right.
        warnings.simplefilter("ignore", require("sklearn.exceptions", "train").ConvergenceWarning)
        if hidden:
            perceptron = require("sklearn.neural_network", "train").MLPClassifier
            fitted = perceptron(tuple(hidden), activation, alpha=penalty, random_state=seed, **options)
            fitted.fit(x, table.y, _weights(table))
            weights, biases = list(fitted.coefs_), list(fitted.intercepts_)
        else:
            regression = require("sklearn.linear_model", "train").LogisticRegression
            fitted = regression(**{"C": 1 / penalty, "max_iter": 300} | options).fit(x, table.y, _weights(table))
            weights, biases = [fitted.coef_.T], [fitted.intercept_]

    weights[0] = scale[:, None] * (weights[0] if axes is None else axes @ weights[0])
    weights[-1] = _for_all_labels(table, weights[-1], 0.0)
    biases[-1] = _for_all_labels(table, biases[-1][None], _NEVER)[0]
    return _network(mean, weights, biases, activation)


def fit_constant(table: FeatureTable) -> ComponentSpec:
    """Answers with the labels' frequencies, whatever the features."""
    shares = np.bincount(table.y, table.weights, len(table.labels)) / table.weights.sum()
    width = table.x.shape[1]
    return _network(np.zeros(width), [np.zeros((width, len(shares)))], [np.log(shares + np.exp(_NEVER))], "relu")


def fit_nearest(table: FeatureTable, distance: str = "chi_squared") -> ComponentSpec:
    order = np.argsort(table.y, kind="stable")
    arrays = {"references": table.x[order].astype(np.float32), "labels": table.y[order].astype(np.int32)}
    return ComponentSpec("nearest", {"distance": distance, "labels": len(table.labels)}, arrays)


def fit_kernel(table: FeatureTable, width: float = 0.5, ridge: float = 0.1) -> ComponentSpec:
    """Kernel ridge regression on the labels. `width` is a share of the mean squared distance between rows."""
    mean, centred = centre(table.x)
    scale = 1 / (np.sqrt(2 * width * np.square(centred).sum(axis=1).mean()) or 1.0)
    references = centred * scale
    targets = np.eye(len(table.labels))[table.y]
    biases = np.average(targets, axis=0, weights=table.weights)
    similarity = np.exp(-squared_distances(references)) + np.diag(ridge / table.weights)
    weights = solve(similarity, targets - biases, assume_a="pos")
    return ComponentSpec(
        "kernel",
        {"scale": float(scale)},
        {"mean": mean, "references": references.astype(np.float32), "weights": weights, "biases": biases},
    )


def blend(
    members: Sequence[tuple[ComponentSpec, float, tuple[int, int] | None]], *, geometric: bool = False
) -> ComponentSpec:
    """Each member is a classifier, its weight, and the range of columns that it reads (None for all)."""
    described = [
        {"name": part.name, "settings": dict(part.settings), "weight": float(weight), "columns": columns}
        for part, weight, columns in members
    ]
    arrays = {
        f"{number}/{name}": array for number, (part, *_) in enumerate(members) for name, array in part.arrays.items()
    }
    return ComponentSpec("blend", {"members": described, "geometric": geometric}, arrays)


def favouring(trees: ComponentSpec, odds: Floats) -> ComponentSpec:
    """Multiplies each label's odds in what `fit_trees` gave, at no cost to a decision."""
    scores = "baseline" if trees.name == "trees" else "biases0"
    return ComponentSpec(trees.name, trees.settings, {**trees.arrays, scores: trees.arrays[scores] + np.log(odds)})


def vetoed(
    main: ComponentSpec, second: tuple[ComponentSpec, float, tuple[int, int]], labels: tuple[int, int], neutral: float
) -> ComponentSpec:
    """`second` is as a member of a blend, and has a say on one label: `labels` gives its place in each classifier."""
    mixed = blend([(main, 1.0, None), second])
    return ComponentSpec(
        "veto", {"members": mixed.settings["members"], "labels": labels, "neutral": neutral}, mixed.arrays
    )


def handed_over(
    first: ComponentSpec, second: ComponentSpec, gauge: tuple[int, int, int], between: tuple[float, float]
) -> ComponentSpec:
    """`first` gives way to `second` as the mean size of the slice `gauge` of the columns grows through `between`."""
    mixed = blend([(first, 1.0, None), (second, 1.0, None)])
    return ComponentSpec(
        "handover", {"members": mixed.settings["members"], "gauge": gauge, "between": between}, mixed.arrays
    )


def highest_odds(members: Sequence[ComponentSpec]) -> ComponentSpec:
    """One network that answers as whichever of these logistic regressions most favours the second of two labels.

    A member may read only the first columns. Each hidden layer takes one more in, as max(a, b) = b + relu(a - b), and
    hands the rest on unchanged, as x = relu(x) - relu(-x).
    """
    width = max(len(member.arrays["mean"]) for member in members)
    slopes, offsets = np.zeros((width, len(members))), np.zeros(len(members))
    mean = next(member.arrays["mean"] for member in members if len(member.arrays["mean"]) == width)
    for place, member in enumerate(members):
        own_mean, slope = member.arrays["mean"], member.arrays["weights0"] @ (-1, 1)
        slopes[: len(slope), place] = slope
        offsets[place] = member.arrays["biases0"] @ (-1, 1) + (mean[: len(slope)] - own_mean) @ slope

    weights, biases = [], []
    while (count := len(offsets)) > 1:
        rest = np.eye(count)[:, 1:]
        spread = np.column_stack((np.eye(count)[0] - np.eye(count)[1], rest, -rest))
        weights.append(slopes @ spread)
        biases.append(offsets @ spread)
        kept = np.eye(count - 1)
        slopes, offsets = np.vstack((kept[:1], kept, -kept)), np.zeros(count - 1)
    second = np.array([[0.0, 1.0]])
    return _network(mean, [*weights, slopes @ second], [*biases, offsets @ second], "relu")


def centre(x: Floats) -> tuple[Floats, Floats]:
    """Each column's mean, and the columns less their means, with zero for what is missing."""
    known = np.isfinite(x)
    mean = np.where(known, x, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return mean, np.where(known, x - mean, 0)


def inverse_deviations(centred: Floats) -> Floats:
    """Zero for a constant column, so that it stays without effect."""
    deviations = centred.std(axis=0)
    return np.asarray(np.divide(1, deviations, out=np.zeros_like(deviations), where=deviations > 1e-12))


def _weights(table: FeatureTable) -> Floats | None:
    # scikit-learn takes much slower paths once it is given weights.
    return None if (table.weights == 1).all() else table.weights


def _for_all_labels(table: FeatureTable, scores: Floats, absent: float) -> Floats:
    """scikit-learn has a column for each label that occurs, or only for the second of two."""
    present = np.unique(table.y)
    spread = np.full((len(scores), len(table.labels)), absent)
    spread[:, present] = np.hstack((np.zeros_like(scores), scores)) if len(present) == 2 else scores
    return spread


def _network(mean: Floats, weights: list[Floats], biases: list[Floats], activation: str) -> ComponentSpec:
    arrays = {"mean": mean}
    for layer, pair in enumerate(zip(weights, biases, strict=True)):
        arrays[f"weights{layer}"], arrays[f"biases{layer}"] = pair
    return ComponentSpec("network", {"layers": len(weights), "activation": activation}, arrays)
