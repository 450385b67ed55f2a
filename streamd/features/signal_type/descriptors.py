"""The extractors `signal-type` and `signal-type/2`."""

import math
from collections.abc import Sequence

import numpy as np

from streamd.features.base import ComponentSpec, InputSpec
from streamd.features.signal_type.b2sc import TemplateVotes
from streamd.features.signal_type.shape import SHAPE_NAMES, shape_features
from streamd.features.signal_type.spectrum import SPECTRUM_NAMES, spectrum_features
from streamd.features.signal_type.window import remove_mean, standard_form
from streamd.methods.kernels import Floats, vector_kernel

# In points: from 10 ms to 0.8 s.
_VARIOGRAM_LAGS = (1, 3, 9, 27, 81)
# In the bundled model's training data, three in four pairs of windows of one ECG lie this near each other in every
# figure of the variogram, and about one in five thousand pairs of an ECG and another type.
_SAME_VARIOGRAM = 0.18
_MOST_SPARED = 9


class TypeFeatures(TemplateVotes):
    """Version 1: the templates' votes, then the shape features."""

    def describe(self, signal: Floats, rate: float) -> Floats:
        return np.concatenate((super().describe(signal, rate), shape_features(signal, rate)))

    def feature_names(self) -> Sequence[str]:
        return [*super().feature_names(), *SHAPE_NAMES]


class WidebandTypeFeatures(TypeFeatures):
    """Version 2: those of version 1, then features of the whole spectrum. It can tell that a window has not changed."""

    remembers = (*TypeFeatures.remembers, "_variogram", "_spared")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        super().__init__(part, given)
        self._variogram: Floats | None = None
        self._spared = 0
        # A sublabel can change while the signal looks the same.
        self._most_spared = 0 if any(finer for _, finer in part.settings["categories"]) else _MOST_SPARED

    def describe(self, signal: Floats, rate: float) -> Floats:
        self._variogram, self._spared = _variogram(signal), 0
        return np.concatenate((super().describe(signal, rate), spectrum_features(self._recent.values, self._rate)))

    def feature_names(self) -> Sequence[str]:
        return [*super().feature_names(), *SPECTRUM_NAMES]

    def is_unchanged(self) -> bool:
        self._spared += 1
        if self._variogram is None or self._spared > self._most_spared:
            return False
        signal, _ = standard_form(self._recent.values, self._rate)
        return bool(np.abs(_variogram(signal) - self._variogram).max() < _SAME_VARIOGRAM)


def _variogram(signal: Floats) -> Floats:
    """For each lag, in logarithms: the mean size of the signal's steps over that of the lag before, and how spiky."""
    figures = np.empty(2 * len(_VARIOGRAM_LAGS))
    _measure_steps(signal, figures)
    return figures


@vector_kernel
def _measure_steps(signal: Floats, figures: Floats) -> None:
    before = 0.0
    for place, lag in enumerate(_VARIOGRAM_LAGS):
        steps, later, size = np.empty(len(signal) - lag), signal[lag:], 1e-9
        for k in range(len(steps)):
            steps[k] = later[k] - signal[k]
        deviation = math.sqrt(remove_mean(steps))
        for k in range(len(steps)):
            size += abs(steps[k]) / len(steps)
        figures[2 * place] = math.log(size / before) if place else 0.0
        figures[2 * place + 1], before = math.log(deviation / size + 1e-9), size
