"""The window that signal typing looks at, brought to one form whatever the device."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np
from scipy.fft import dct, idct

from streamd.errors import ModelError
from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.methods.kernels import Floats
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
    scaled = samples / (np.abs(samples).max() or 1.0)
    spectrum = dct(scaled - scaled.mean())[:_DRAWN]
    seconds = len(samples) / rate
    hertz = np.arange(len(spectrum)) / (2 * seconds)
    spectrum *= np.cos(np.interp(hertz, _FADE_HZ, (0, np.pi / 2))) ** 2
    signal = idct(spectrum, n=_DRAWN)[_EDGE:-_EDGE]
    signal -= signal.mean()
    deviation = signal.std()
    # Less than this is the rounding error of a constant.
    return (signal / deviation if deviation > 1e-13 else np.zeros_like(signal)), _DRAWN / seconds


def detrended(rows: Floats) -> Floats:
    """Each row less its least-squares line."""
    ramp = np.arange(rows.shape[-1]) - (rows.shape[-1] - 1) / 2
    slopes = rows @ ramp / (ramp @ ramp)
    return np.asarray(rows - rows.mean(axis=-1, keepdims=True) - slopes[..., None] * ramp)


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
