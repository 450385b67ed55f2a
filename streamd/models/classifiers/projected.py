"""A blend whose members judge a vector's direction in a learnt space."""

import numpy as np

from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import checked_vectors
from streamd.models.classifiers.blend import Blend


class ProjectedBlend(Blend):
    """A blend that first projects each vector on learnt axes, and scales it to unit length."""

    def __init__(self, part: ComponentSpec) -> None:
        super().__init__(part)
        self._mean = part.array("mean", None)
        self._axes = part.array("axes", len(self._mean), None)

    def probabilities(self, vectors: Floats) -> Floats:
        return super().probabilities(directions(checked_vectors(vectors, len(self._mean)), self._mean, self._axes))


def directions(vectors: Floats, mean: Floats, axes: Floats) -> Floats:
    """Centred, projected and scaled to unit length. A missing feature takes its mean."""
    points = np.where(np.isfinite(vectors), vectors - mean, 0) @ axes
    return np.asarray(points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12))
