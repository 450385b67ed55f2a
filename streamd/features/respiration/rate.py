"""The breathing rate of a respiration signal, by counting its breaths.

The thresholds were chosen on half of the BIDMC patients, beside belts of other kinds and noise.
"""

import math

import numpy as np

from streamd.methods.filters import Filter, high_pass, low_pass
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler
from streamd.methods.sliding_window import SlidingWindow
from streamd.state import Stateful

MIN_RATE = 1.0
_RATE, _SECONDS = 8.0, 32
# In Hz: 5 to 42 breaths a minute. The filters' slopes let a little more through.
_SLOWEST, _FASTEST = 0.08, 0.7
# In standard deviations of the window: a third of a sine wave's swing.
_LEAST_SWING = 1.0
# How irregular breaths may be, as the coefficients of variation of their lengths and depths together, by the share of
# the signal's power that lies in the band of breathing. Noise has little there, and is irregular too.
_SHARES, _MOST_IRREGULAR = (0.3, 0.5, 0.9), (0.2, 0.2, 1.15)


class BreathCounter(Stateful):
    """Counts the breaths of the last 32 s, the same for any chunking, gain, offset and polarity."""

    remembers = ("_resampler", "_drift_filter", "_band_filter", "_signal", "_breaths")

    def __init__(self, rate: float) -> None:
        # A slow stream is counted at its own rate: resampling would delay it by up to ten seconds.
        self._rate = min(rate, _RATE)
        self._resampler = Resampler(rate, self._rate)
        self._drift_filter = Filter(high_pass(0.03, self._rate))
        self._band_filter = Filter(
            high_pass(_SLOWEST, self._rate), low_pass(min(_FASTEST, 0.48 * self._rate), self._rate, order=4)
        )
        self._signal, self._breaths = (SlidingWindow(round(_SECONDS * self._rate)) for _ in range(2))

    def push(self, samples: Floats) -> None:
        slowed = self._resampler.push(samples)
        self._signal.push(self._drift_filter.push(slowed))
        self._breaths.push(self._band_filter.push(slowed))

    def reset(self) -> None:
        for part in (self._resampler, self._drift_filter, self._band_filter, self._signal, self._breaths):
            part.reset()

    def per_minute(self) -> float:
        """NaN where the signal is not like breathing."""
        wave = self._breaths.values
        turns = _turns(wave, _LEAST_SWING * wave.std()) if len(wave) else []
        if len(turns) < 4:
            return math.nan
        # Both peak to peak and trough to trough, so that polarity does not matter.
        lengths, depths = np.subtract(turns[2:], turns[:-2]) / self._rate, np.abs(np.diff(wave[turns]))
        share, irregularity = (
            wave.var() / self._signal.values.var(),
            lengths.std() / lengths.mean() + depths.std() / depths.mean(),
        )
        if not irregularity < np.interp(share, _SHARES, _MOST_IRREGULAR, left=0.0):
            return math.nan
        return float(60 / lengths.mean())


def _turns(wave: Floats, least_swing: float) -> list[int]:
    """The peaks and troughs that remain when the smallest swing is dropped until none is too small."""
    rising = wave[1:] > wave[:-1]
    turns: list[int] = (np.flatnonzero(rising[1:] != rising[:-1]) + 1).tolist()
    while len(turns) > 2:
        swings = np.abs(np.diff(wave[turns]))
        smallest = int(swings.argmin())
        if swings[smallest] >= least_swing:
            break
        # A swing at either end takes only its outer turn with it.
        del turns[smallest + (smallest == len(swings) - 1) : smallest + 1 + (smallest > 0)]
    return turns
