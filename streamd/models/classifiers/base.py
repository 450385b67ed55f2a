"""What every classifier looks like to a model."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamd.errors import ModelError
from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats, kernel

MAX_LABELS = 10_000
_TINIEST = np.finfo(np.float64).tiny


class Classifier(ABC):
    rows_are_independent = False
    """Whether a vector's probabilities are the same to the last bit whatever others come with it. BLAS's are not."""

    @abstractmethod
    def __init__(self, part: ComponentSpec) -> None:
        """Raises ModelError where the arrays do not fit together: they come from a user's file."""

    @abstractmethod
    def probabilities(self, vectors: Floats) -> Floats:
        """[n, features] to [n, labels]."""

    def lacks(self) -> str | None:
        """For one that needs an optional package: what is missing, and how to install it."""
        return None

    def splits(self, names: Sequence[str]) -> Counter[str]:
        """How often its trees, if it has any, split on each of the features with these names."""
        return Counter()

    def scores(self, vectors: Floats) -> Floats:
        """The logarithms of the probabilities, give or take a constant in each row. The array is the caller's."""
        return log_shares(self.probabilities(vectors))


def checked_vectors(vectors: Floats, width: int) -> Floats:
    if vectors.ndim != 2 or vectors.shape[1] != width:
        raise ModelError(
            f"The model's classifier takes {width} features, but was given {vectors.shape[-1]}. Train it again."
        )
    return np.ascontiguousarray(vectors, np.float64)


def softmax(scores: Floats) -> Floats:
    shares = np.array(scores, np.float64, order="C")
    _softmax(shares)
    return shares


def log_shares(probabilities: Floats) -> Floats:
    return np.log(np.maximum(probabilities, _TINIEST))


@kernel
def _softmax(rows: Floats) -> None:
    for row in range(len(rows)):
        top, total = -math.inf, 0.0
        for label in range(rows.shape[1]):
            top = max(top, rows[row, label])
        for label in range(rows.shape[1]):
            rows[row, label] = math.exp(rows[row, label] - top)
            total += rows[row, label]
        for label in range(rows.shape[1]):
            rows[row, label] /= total
