"""Causal polyphase resampling."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy.special import i0

from streamd.methods.kernels import Floats, vector_kernel
from streamd.state import Stateful

_ZERO_CROSSINGS = 10
_KAISER_BETA = 7.0
# Of the lower Nyquist frequency: leaves room for the transition band, so that little folds back.
_CUTOFF = 0.9
_MAX_PHASES = 512


class Resampler(Stateful):
    """Brings a signal to another rate, the same for any chunking, delayed by ten periods of the lower rate."""

    remembers = ("_history", "_phase")

    def __init__(self, rate: float, new_rate: float) -> None:
        if new_rate <= rate:
            self._down, self._up = _ratio(rate / new_rate)
        else:
            self._up, self._down = _ratio(new_rate / rate)
        self.ratio = self._up / self._down
        """Samples out for each sample in: a fraction close to the one asked for."""
        self.delay = 0.0 if self._up == self._down else _ZERO_CROSSINGS / min(rate, rate * self.ratio)
        """In seconds."""
        self.reset()

    def reset(self) -> None:
        self._history = np.empty(0)
        self._phase = 0

    def push(self, x: Floats) -> Floats:
        if self._up == self._down or not len(x):
            return np.array(x, dtype=np.float64)
        bank = _filter_bank(self._up, self._down)
        kept = bank.shape[1] - 1
        # Starting from the first value, not from zero, keeps an offset from ringing.
        padded = np.concatenate((self._history if len(self._history) else np.full(kept, x[0]), x))
        span = len(x) * self._up
        out = np.empty(max(0, -((self._phase - span) // self._down)))
        _filter(padded, bank, self._phase, self._down, out)
        self._phase += len(out) * self._down - span
        self._history = padded[len(padded) - kept :].copy()
        return out


@lru_cache(maxsize=64)
def _ratio(factor: float) -> tuple[int, int]:
    ratio = Fraction(factor).limit_denominator(max(1, min(_MAX_PHASES, int(20_000 / factor))))
    return ratio.numerator, ratio.denominator


@lru_cache(maxsize=64)
def _filter_bank(up: int, down: int) -> Floats:
    """A Kaiser-windowed sinc, one row for each phase, oldest sample first."""
    half = _ZERO_CROSSINGS * max(up, down)
    lags = np.arange(-half, half + 1)
    # scipy.signal.firwin gives the same taps, but importing it costs most of a second at start-up.
    taps = np.sinc(_CUTOFF * lags / max(up, down)) * i0(_KAISER_BETA * np.sqrt(1 - (lags / half) ** 2))
    bank = np.pad(taps, (0, -len(taps) % up)).reshape(-1, up).T[:, ::-1]
    # Every phase passes a constant exactly, or a large offset would come out as a tone.
    return np.ascontiguousarray(bank / bank.sum(axis=1, keepdims=True))


@vector_kernel
def _filter(padded: Floats, bank: Floats, phase: int, down: int, out: Floats) -> None:
    up, length = bank.shape
    for i in range(len(out)):
        position = phase + i * down
        taps = bank[position % up]
        recent = padded[position // up : position // up + length]
        total = 0.0
        for k in range(length):
            total += taps[k] * recent[k]
        out[i] = total
