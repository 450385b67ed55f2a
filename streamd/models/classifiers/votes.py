"""Counts the votes of template matching."""

from typing import Annotated

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import Classifier, checked_vectors

# A dozen slices cannot rule a label out.
_UNCAST = 0.01


class _Settings(msgspec.Struct):
    labels: Annotated[int, msgspec.Meta(ge=1, le=1000)]


class Votes(Classifier):
    """Adds up template votes by label.

    Each column is a category's share of the votes, and goes to the label that `labels` gives for it.
    """

    rows_are_independent = True

    def __init__(self, part: ComponentSpec) -> None:
        self._count = part.parse(_Settings).labels
        self._labels = part.array("labels", None, dtype=np.int32)
        if len(self._labels) > 10_000 or self._labels.min() < 0 or self._labels.max() >= self._count:
            raise part.damaged("has too many categories, or one of no known label")

    def probabilities(self, vectors: Floats) -> Floats:
        shares = np.full((len(vectors), self._count), _UNCAST)
        np.add.at(shares.T, self._labels, checked_vectors(vectors, len(self._labels)).T)
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))
