"""A feed-forward network. With no hidden layer it is logistic regression."""

import math
from typing import Annotated, Literal

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats, vector_kernel
from streamd.models.classifiers.base import Classifier, checked_vectors, softmax


class _Settings(msgspec.Struct):
    layers: Annotated[int, msgspec.Meta(ge=1, le=32)]
    activation: Literal["relu", "tanh"]


class Network(Classifier):
    """A multilayer perceptron. Scaling and PCA are folded into the first layer. A missing feature takes its mean."""

    rows_are_independent = True

    def __init__(self, part: ComponentSpec) -> None:
        settings = part.parse(_Settings)
        self._tanh = settings.activation == "tanh"
        self._mean = part.array("mean", None)
        layers: list[tuple[Floats, Floats]] = []
        width = len(self._mean)
        for layer in range(settings.layers):
            weights = part.array(f"weights{layer}", width, None)
            width = weights.shape[1]
            layers.append((weights, part.array(f"biases{layer}", width)))
        (first, self._first_biases), *self._later = layers
        self._first = first.T.copy()

    def probabilities(self, vectors: Floats) -> Floats:
        return softmax(self.scores(vectors))

    def scores(self, vectors: Floats) -> Floats:
        values = np.empty((len(vectors), len(self._first_biases)))
        _first_layer(checked_vectors(vectors, len(self._mean)), self._mean, self._first, self._first_biases, values)
        for weights, biases in self._later:
            units, values = values, np.empty((len(values), len(biases)))
            _later_layer(units, self._tanh, weights, biases, values)
        return values


@vector_kernel
def _first_layer(vectors: Floats, mean: Floats, weights: Floats, biases: Floats, sums: Floats) -> None:
    """`weights` has a row for each unit."""
    centred = np.empty(len(mean))
    for row in range(len(vectors)):
        for k in range(len(mean)):
            value = vectors[row, k] - mean[k]
            centred[k] = value if abs(value) < np.inf else 0.0
        for unit in range(len(biases)):
            total = 0.0
            for k in range(len(mean)):
                total += centred[k] * weights[unit, k]
            sums[row, unit] = total + biases[unit]


@vector_kernel
def _later_layer(units: Floats, tanh: bool, weights: Floats, biases: Floats, sums: Floats) -> None:
    """Not by BLAS, whose rounding of a row depends on how many others come with it."""
    for row in range(len(units)):
        for unit in range(len(biases)):
            sums[row, unit] = biases[unit]
        for k in range(len(weights)):
            active = math.tanh(units[row, k]) if tanh else max(units[row, k], 0.0)
            for unit in range(len(biases)):
                sums[row, unit] += active * weights[k, unit]
