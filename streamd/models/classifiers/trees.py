"""Gradient-boosted decision trees."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats, kernel
from streamd.models.classifiers.base import Classifier, checked_vectors, softmax

LEAF = -1

_Indices = NDArray[np.int32]


class _Settings(msgspec.Struct):
    width: Annotated[int, msgspec.Meta(ge=1)]


class BoostedTrees(Classifier):
    """An ensemble of gradient-boosted decision trees, held in flat arrays.

    Nodes are stored depth first: the left child is the next node, and the right one is `skips` further on.

    `values` holds a split's threshold or a leaf's score, and each tree adds to the score of one label.
    """

    def __init__(self, part: ComponentSpec) -> None:
        self._width = part.parse(_Settings).width
        self._baseline = part.array("baseline", None)
        values = part.array("values", None)
        columns = part.array("columns", len(values), dtype=np.int32)
        skips = part.array("skips", len(values), dtype=np.int32)
        missing_left = part.array("missing_left", len(values), dtype=np.uint8)
        sizes = part.array("sizes", None, dtype=np.int32)
        labels = part.array("labels", len(sizes), dtype=np.int32)

        if sizes.min() < 1 or sizes.sum(dtype=np.int64) != len(values):
            raise part.damaged("has trees whose sizes do not add up")
        ends = np.cumsum(sizes, dtype=np.int64)
        nodes_left = np.repeat(ends, sizes) - np.arange(len(values))
        # Every step leads forward and stays in its tree, so a walk ends, and reads nothing out of bounds.
        sound = (columns == LEAF) | ((columns >= 0) & (columns < self._width) & (skips > 1) & (skips < nodes_left))
        if not sound.all() or labels.min() < 0 or labels.max() >= len(self._baseline):
            raise part.damaged("has a tree that points outside itself")
        self._forest = (sizes, labels, columns, values, skips, missing_left)

    def splits(self, names: Sequence[str]) -> Counter[str]:
        return Counter(names[column] for column in self._forest[2].tolist() if 0 <= column < len(names))

    def probabilities(self, vectors: Floats) -> Floats:
        return softmax(self.scores(vectors))

    def scores(self, vectors: Floats) -> Floats:
        scores = np.empty((len(vectors), len(self._baseline)))
        scores[:] = self._baseline
        _add_scores(checked_vectors(vectors, self._width), *self._forest, scores)
        return scores


@kernel
def _add_scores(
    vectors: Floats,
    sizes: _Indices,
    labels: _Indices,
    columns: _Indices,
    values: Floats,
    skips: _Indices,
    missing_left: NDArray[np.uint8],
    scores: Floats,
) -> None:
    root = 0
    for tree in range(len(sizes)):
        for row in range(len(vectors)):
            node = root
            while columns[node] != LEAF:
                value = vectors[row, columns[node]]
                left = value <= values[node] or (value != value and missing_left[node] != 0)
                node += 1 if left else skips[node]
            scores[row, labels[tree]] += values[node]
        root += sizes[tree]
