"""The window that signal typing looks at, brought to one form whatever the device."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy.fft import dct, idct

from streamd.errors import ModelError
from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.methods.kernels import Floats, kernel, vector_kernel
from streamd.methods.sliding_window import SlidingWindow

WINDOW_SECONDS = 10.0
MODEL_RATE = 100.0
MIN_RATE = 0.9

_DRAWN = round(WINDOW_SECONDS * MODEL_RATE)
_LEAST_SAMPLES = 60
# Ends below 40 Hz, where 60 Hz mains lands in a stream sampled at 100 Hz.
_FADE_HZ = (30.0, 39.0)
# The points cut from each end, where hum rings after the signal is mirrored.
_EDGE = 20
POINTS = _DRAWN - 2 * _EDGE


def typing_window(stream_rate: float) -> float:
    """Ten seconds, or as many tens as a slow stream needs to show a shape."""
    return WINDOW_SECONDS * math.ceil(_LEAST_SAMPLES / (WINDOW_SECONDS * max(stream_rate, 1.0)))


def standard_form(samples: Floats, rate: float) -> tuple[Floats, float]:
    """Redraw a window on POINTS points, without mains, with zero mean and unit deviation; and its new rate.

    The window is resampled whole, through its cosine transform. The streaming resampler would have to run
    between checks, and would hold back ten seconds of a 1 Hz stream.
    """
    seconds, scaled = len(samples) / rate, np.empty(len(samples))
    _centre(samples, scaled)
    spectrum = dct(scaled, overwrite_x=True)[:_DRAWN]
    signal: Floats = idct(spectrum * _fade(len(spectrum), seconds), n=_DRAWN, overwrite_x=True)[_EDGE:-_EDGE]
    _standardise(signal)
    return signal, _DRAWN / seconds


@lru_cache(maxsize=32)
def _fade(count: int, seconds: float) -> Floats:
    return np.cos(np.interp(np.arange(count) / (2 * seconds), _FADE_HZ, (0, np.pi / 2))) ** 2


@vector_kernel
def _centre(samples: Floats, out: Floats) -> None:
    """Scaled to at most 1, so that no power overflows, and less their mean."""
    largest = 0.0
    for k in range(len(samples)):
        largest = max(largest, abs(samples[k]))
    for k in range(len(samples)):
        out[k] = (samples[k] - samples[0]) / (largest or 1.0)
    remove_mean(out)


@kernel
def _standardise(signal: Floats) -> None:
    deviation = math.sqrt(remove_mean(signal))
    # Less than this is the rounding error of a constant.
    multiply(signal, 1 / deviation if deviation > 1e-13 else 0.0)


@vector_kernel
def remove_mean(values: Floats) -> float:
    """In place. Gives the variance."""
    total = squares = 0.0
    for k in range(len(values)):
        total += values[k]
    for k in range(len(values)):
        values[k] -= total / len(values)
        squares += values[k] * values[k]
    return squares / len(values)


@vector_kernel
def remove_trend(values: Floats) -> float:
    """Take out the least-squares line, in place. Gives the variance that is left."""
    count, moment = len(values), 0.0
    for k in range(count):
        moment += values[k] * (k - (count - 1) / 2)
    slope = 12 * moment / (count * (count * count - 1))
    for k in range(count):
        values[k] -= slope * (k - (count - 1) / 2)
    return remove_mean(values)


@kernel
def multiply(values: Floats, factor: float) -> None:
    for k in range(len(values)):
        values[k] *= factor


class TypeWindow(Extractor):
    """Keeps raw samples, and does no work until it is asked for a vector."""

    remembers: ClassVar[tuple[str, ...]] = ("_recent",)

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        if given.stream_rate is None:
            raise ModelError("A type model needs a sampled signal, but was given beat intervals.")
        self._rate = given.stream_rate
        self._recent = SlidingWindow(max(1, round(typing_window(self._rate) * self._rate)))

    def push(self, samples: Floats) -> None:
        self._recent.push(samples)

    def interrupt(self) -> None:
        self._recent.reset()

    def vector(self) -> Floats:
        return self.describe(*standard_form(self._recent.values, self._rate))

    def is_unchanged(self) -> bool:
        """Whether the window is so like that of the last vector that another vector may be spared."""
        return False

    @abstractmethod
    def describe(self, signal: Floats, rate: float) -> Floats:
        """The features of a window in standard form."""
