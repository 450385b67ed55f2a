"""Feature vectors with their labels, ready for a classifier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamd.methods.kernels import Floats
from streamd.training.data.examples import Example
from streamd.training.data.folds import Indices, assign_folds, unit_numbers


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """The matrix `x` of feature vectors, with the label `y` of each row."""

    x: Floats
    y: Indices
    """Places in `labels`, not all of which need occur."""
    labels: tuple[str, ...]
    weights: Floats
    units: Indices
    """Rows with the same number stay together in inner folds."""
    sublabels: NDArray[np.str_] | None = None
    """What each row was first labelled, where that says more: N3, for a row of `sleep`."""

    @classmethod
    def of(
        cls,
        examples: Sequence[Example],
        x: ArrayLike,
        *,
        labels: Sequence[str] | None = None,
        order: Sequence[str] | None = None,
    ) -> "FeatureTable":
        """One row for each example. `labels` replaces the examples' own, and `order` their alphabetical order."""
        names = [example.label for example in examples] if labels is None else labels
        places = {name: place for place, name in enumerate(order or sorted(set(names)))}
        return cls(
            np.asarray(x, np.float64),
            np.array([places[name] for name in names], np.int64),
            tuple(places),
            np.ones(len(names)),
            unit_numbers(examples),
        )

    def take(self, rows: Indices | NDArray[np.bool_]) -> "FeatureTable":
        sublabels = None if self.sublabels is None else self.sublabels[rows]
        return FeatureTable(self.x[rows], self.y[rows], self.labels, self.weights[rows], self.units[rows], sublabels)

    def columns(self, first: int, stop: int) -> "FeatureTable":
        return replace(self, x=self.x[:, first:stop])

    def balanced(self) -> "FeatureTable":
        """Gives every label the same total weight, and a row the mean weight 1."""
        weights = self.weights / np.bincount(self.y, self.weights)[self.y]
        return replace(self, weights=weights / weights.mean())

    def half_balanced(self) -> "FeatureTable":
        """Weights the rarer labels halfway towards the others, and keeps the total weight."""
        weights = np.sqrt(self.weights * self.balanced().weights)
        return replace(self, weights=weights * self.weights.sum() / weights.sum())

    def inner_folds(self, folds: int) -> list[NDArray[np.bool_]]:
        """Which rows each fold holds out. There are none where all rows must stay together."""
        assigned = assign_folds(self.y, self.units, folds)
        return [assigned == fold for fold in range(assigned.max() + 1)] if assigned.any() else []
