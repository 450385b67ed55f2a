"""A feed-forward network. With no hidden layer it is logistic regression."""

from typing import Annotated, Literal

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import Classifier, checked_vectors, softmax


class _Settings(msgspec.Struct):
    layers: Annotated[int, msgspec.Meta(ge=1, le=32)]
    activation: Literal["relu", "tanh"]


class Network(Classifier):
    """A multilayer perceptron. Scaling and PCA are folded into the first layer. A missing feature takes its mean."""

    def __init__(self, part: ComponentSpec) -> None:
        settings = part.parse(_Settings)
        self._tanh = settings.activation == "tanh"
        self._mean = part.array("mean", None)
        self._layers: list[tuple[Floats, Floats]] = []
        width = len(self._mean)
        for layer in range(settings.layers):
            weights = part.array(f"weights{layer}", width, None)
            width = weights.shape[1]
            self._layers.append((weights, part.array(f"biases{layer}", width)))

    def probabilities(self, vectors: Floats) -> Floats:
        return softmax(self.scores(vectors))

    def scores(self, vectors: Floats) -> Floats:
        values = checked_vectors(vectors, len(self._mean)) - self._mean
        values[~np.isfinite(values)] = 0
        for weights, biases in self._layers[:-1]:
            sums = values @ weights + biases
            values = np.tanh(sums) if self._tanh else np.maximum(sums, 0)
        weights, biases = self._layers[-1]
        scores: Floats = values @ weights + biases
        return scores
