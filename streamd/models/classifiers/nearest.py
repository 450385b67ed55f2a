"""The nearest neighbour."""

from typing import Annotated

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec
from streamd.methods import tfsa
from streamd.methods.distances import DISTANCES
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import MAX_LABELS, Classifier, checked_vectors

_TOUCHING = 1e-12
_DISTANCES = DISTANCES | {"trend_symbols": tfsa.distances}


class _Settings(msgspec.Struct):
    distance: str
    labels: Annotated[int, msgspec.Meta(ge=1, le=MAX_LABELS)]


class NearestNeighbour(Classifier):
    """The 1-nearest-neighbour classifier.

    A label's share is inverse to the distance of its nearest reference, so the nearest of all wins.
    """

    def __init__(self, part: ComponentSpec) -> None:
        settings = part.parse(_Settings)
        if settings.distance not in _DISTANCES:
            raise part.damaged(f"names the unknown distance {settings.distance!r:.50}")
        self._distance, self._label_count = _DISTANCES[settings.distance], settings.labels
        self._references = part.array("references", None, None)
        labels = part.array("labels", len(self._references), dtype=np.int64)
        if labels[0] < 0 or labels[-1] >= settings.labels or (labels[1:] < labels[:-1]).any():
            raise part.damaged("has references whose labels are out of range or out of order")
        self._present, self._firsts = np.unique(labels, return_index=True)

    def probabilities(self, vectors: Floats) -> Floats:
        distances = self._distance(checked_vectors(vectors, self._references.shape[1]), self._references)
        nearest = np.minimum.reduceat(distances, self._firsts, axis=1)
        shares = np.zeros((len(vectors), self._label_count))
        shares[:, self._present] = 1 / np.fmax(nearest, _TOUCHING)
        shares /= shares.sum(axis=1, keepdims=True)
        return shares
