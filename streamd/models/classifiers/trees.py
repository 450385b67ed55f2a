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

# Unsigned, which spares a kernel the check for an index that counts from the end.
_Places = NDArray[np.uint32]


class _Settings(msgspec.Struct):
    width: Annotated[int, msgspec.Meta(ge=1)]


class BoostedTrees(Classifier):
    """An ensemble of gradient-boosted decision trees, held in flat arrays.

    Nodes are stored depth first: the left child is the next node, and the right one is `skips` further on.

    `values` holds a split's threshold or a leaf's score, and each tree adds to the score of one label.
    """

    rows_are_independent = True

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
        roots, labels, skips = (places.astype(np.uint32) for places in (ends - sizes, labels, skips))
        self._forest = (roots, labels, columns, values, skips, missing_left)

    def splits(self, names: Sequence[str]) -> Counter[str]:
        return Counter(names[column] for column in self._forest[2].tolist() if 0 <= column < len(names))

    def probabilities(self, vectors: Floats) -> Floats:
        return softmax(self.scores(vectors))

    def scores(self, vectors: Floats) -> Floats:
        scores = np.empty((len(vectors), len(self._baseline)))
        _score(checked_vectors(vectors, self._width), self._baseline, *self._forest, scores)
        return scores


@kernel
def _score(
    vectors: Floats,
    baseline: Floats,
    roots: _Places,
    labels: _Places,
    columns: NDArray[np.int32],
    values: Floats,
    skips: _Places,
    missing_left: NDArray[np.uint8],
    scores: Floats,
) -> None:
    """All trees go down a level together. Without a branch at each node, none waits for another, or for a bad guess."""
    nodes, walking = np.empty_like(roots), np.empty_like(roots)
    for row in range(len(vectors)):
        count = 0
        for tree in range(len(roots)):
            nodes[tree], walking[count] = roots[tree], tree
            count += columns[roots[tree]] != LEAF
        while count:
            before, count = count, 0
            for place in range(before):
                walker = walking[place]
                node = nodes[walker]
                value = vectors[row, np.uint32(columns[node])]
                right = (value > values[node]) | ((value != value) & (missing_left[node] == 0))
                nodes[walker], walking[count] = node + 1 + right * (skips[node] - 1), walker
                count += columns[nodes[walker]] != LEAF
        for label in range(len(baseline)):
            scores[row, label] = baseline[label]
        for tree in range(len(roots)):
            scores[row, labels[tree]] += values[nodes[tree]]
