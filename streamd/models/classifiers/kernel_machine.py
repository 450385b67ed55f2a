"""A kernel machine: each reference votes with a weight that fades with its distance."""

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import Classifier, checked_vectors, softmax


class _Settings(msgspec.Struct):
    scale: float


class KernelMachine(Classifier):
    """A kernel machine with the Gaussian kernel.

    References are stored centred and scaled, and a missing feature takes its mean.
    """

    def __init__(self, part: ComponentSpec) -> None:
        self._mean = part.array("mean", None)
        self._scale = part.parse(_Settings).scale
        self._references = part.array("references", None, len(self._mean))
        self._biases = part.array("biases", None)
        self._weights = part.array("weights", len(self._references), len(self._biases))
        self._squares = np.einsum("ij,ij->i", self._references, self._references)

    def probabilities(self, vectors: Floats) -> Floats:
        points = (checked_vectors(vectors, len(self._mean)) - self._mean) * self._scale
        points[~np.isfinite(points)] = 0
        distances = np.square(points).sum(axis=1)[:, None] + self._squares - 2 * points @ self._references.T
        return softmax(np.exp(-np.maximum(distances, 0)) @ self._weights + self._biases)
