"""Causal recursive filters, as cascades of second-order sections."""

import math
from functools import lru_cache

import numpy as np

from streamd.methods.kernels import Floats, kernel
from streamd.state import Stateful

# The designs are the bilinear Butterworth and notch sections of scipy.signal, to which the tests hold them.
# They are written out because importing that module costs most of a second at start-up.


@lru_cache(maxsize=64)
def low_pass(cutoff: float, rate: float, order: int = 2) -> Floats:
    k = math.tan(math.pi * cutoff / rate)
    return _butterworth((k * k, 2 * k * k, k * k), k, order)


@lru_cache(maxsize=64)
def high_pass(cutoff: float, rate: float, order: int = 2) -> Floats:
    return _butterworth((1.0, -2.0, 1.0), math.tan(math.pi * cutoff / rate), order)


def notch(frequency: float, rate: float, width: float) -> Floats:
    gain = 1 / (1 + math.tan(math.pi * width / rate))
    turn = -2 * gain * math.cos(2 * math.pi * frequency / rate)
    return np.array([[gain, turn, gain, 1.0, turn, 2 * gain - 1]])


def _butterworth(numerator: tuple[float, float, float], k: float, order: int) -> Floats:
    """`order` must be even."""
    dampings = [2 * math.sin(math.pi * (2 * pair + 1) / (2 * order)) for pair in range(order // 2)]
    sections = np.array([[*numerator, 1 + d * k + k * k, 2 * (k * k - 1), 1 - d * k + k * k] for d in dampings])
    return np.asarray(sections / sections[:, 3:4])


class Filter(Stateful):
    """Runs designs in series, the same for any chunking. The first sample is taken as the signal's zero."""

    remembers = ("_delays", "_zero")

    def __init__(self, *designs: Floats) -> None:
        self._sections = np.concatenate(designs)
        self.reset()

    def reset(self) -> None:
        self._delays = np.zeros((len(self._sections), 2))
        self._zero: float | None = None

    def push(self, x: Floats) -> Floats:
        if not len(x):
            return np.empty(0)
        if self._zero is None:
            self._zero = float(x[0])
        out = np.array(x, dtype=np.float64)
        _run_sections(self._sections, self._delays, self._zero, out)
        return out


@kernel
def _run_sections(sections: Floats, delays: Floats, zero: float, signal: Floats) -> None:
    for i in range(len(signal)):
        x = signal[i] - zero
        for s in range(len(sections)):
            y = sections[s, 0] * x + delays[s, 0]
            delays[s, 0] = sections[s, 1] * x - sections[s, 4] * y + delays[s, 1]
            delays[s, 1] = sections[s, 2] * x - sections[s, 5] * y
            x = y
        signal[i] = x
