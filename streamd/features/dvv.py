"""The delay vector variance curve as features."""

import numpy as np

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.methods.dvv import curve
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler
from streamd.methods.sliding_window import SlidingWindow

WINDOW = 400
"""Samples, as in the paper."""

# Of the 25 radii, those that nearly always have a set large enough, and at which the curve is still short of 1.
_TELLING_RADII = slice(8, 19, 2)
SUMMARY_SIZE = 6
SUMMARY_NAMES = tuple(f"dvv_{radius}" for radius in range(25)[_TELLING_RADII])


class DvvFeatures(Extractor):
    """The paper's features: the whole curve of the last 400 samples."""

    remembers = ("_resampler", "_recent")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        if given.stream_rate is None:
            raise part.damaged("cannot judge beat intervals")
        self._resampler = Resampler(given.stream_rate, given.model_rate)
        self._recent = SlidingWindow(WINDOW)

    def push(self, samples: Floats) -> None:
        self._recent.push(self._resampler.push(samples))

    def vector(self) -> Floats:
        return curve(self._recent.values if self._recent.full else np.zeros(WINDOW))

    def feature_names(self) -> list[str]:
        return [f"dvv_radius_{number}" for number in range(len(self.vector()))]

    def interrupt(self) -> None:
        self._resampler.reset()
        self._recent.reset()


def summary(x: Floats) -> Floats:
    """A few points of the curve of the latest samples, as logarithms: lower is more predictable."""
    return np.log(np.maximum(curve(x[-WINDOW:])[_TELLING_RADII], 1e-3))
