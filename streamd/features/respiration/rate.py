"""The breathing rate of a respiration signal, by counting its breaths.

The thresholds were chosen on half of the BIDMC patients, beside belts of other kinds and noise.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamd.methods.filters import Filter, high_pass, low_pass
from streamd.methods.kernels import Floats, kernel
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
# Slow noise is always irregular, at about 0.7; breathing only now and then. So the recent windows count too.
_CLEAR_SHARE, _REGULAR, _MOST_USUAL = 0.8, 0.45, 0.56


class BreathCounter(Stateful):
    """Counts the breaths of the last 32 s, the same for any chunking, gain, offset and polarity."""

    remembers = ("_resampler", "_drift_filter", "_band_filter", "_signal", "_breaths", "_usual_irregularity")

    def __init__(self, rate: float) -> None:
        # A slow stream is counted at its own rate: resampling would delay it by up to ten seconds.
        self._rate = min(rate, _RATE)
        self._resampler = Resampler(rate, self._rate)
        self._drift_filter = Filter(high_pass(0.03, self._rate))
        self._band_filter = Filter(
            high_pass(_SLOWEST, self._rate), low_pass(min(_FASTEST, 0.48 * self._rate), self._rate, order=4)
        )
        self._signal, self._breaths = (SlidingWindow(round(_SECONDS * self._rate)) for _ in range(2))
        self._usual_irregularity = 0.5

    def push(self, samples: Floats) -> None:
        slowed = self._resampler.push(samples)
        self._signal.push(self._drift_filter.push(slowed))
        self._breaths.push(self._band_filter.push(slowed))

    def reset(self) -> None:
        for part in (self._resampler, self._drift_filter, self._band_filter, self._signal, self._breaths):
            part.reset()

    def per_minute(self) -> float:
        """NaN where the signal is not like breathing. Ask once for each window."""
        wave = self._breaths.values
        length, irregularity = _measure(wave) if len(wave) else (math.nan, math.nan)
        if math.isnan(length):
            return math.nan
        self._usual_irregularity += 0.3 * (min(irregularity, 1.0) - self._usual_irregularity)
        share = wave.var() / self._signal.values.var()
        most = np.interp(share, _SHARES, _MOST_IRREGULAR, left=0.0)
        # All the power of a very slow stream lies in the band, whatever it holds.
        in_doubt = share < _CLEAR_SHARE or self._rate < 2.0
        like_noise = in_doubt and irregularity > _REGULAR and self._usual_irregularity > _MOST_USUAL
        return 60 * self._rate / length if irregularity < most and not like_noise else math.nan


@kernel
def _measure(wave: Floats) -> tuple[float, float]:
    """The breaths' mean length in samples, and their irregularity. NaN for fewer than one and a half."""
    turns = _turns(wave, _LEAST_SWING * wave.std())
    if len(turns) < 4:
        return np.nan, np.nan
    lengths, depths = np.empty(len(turns) - 2), np.empty(len(turns) - 1)
    for i in range(len(depths)):
        depths[i] = abs(wave[turns[i + 1]] - wave[turns[i]])
    # Both peak to peak and trough to trough, so that polarity does not matter.
    for i in range(len(lengths)):
        lengths[i] = turns[i + 2] - turns[i]
    return lengths.mean(), lengths.std() / lengths.mean() + depths.std() / depths.mean()


@kernel
def _turns(wave: Floats, least_swing: float) -> NDArray[np.int64]:
    """The peaks and troughs that remain when the smallest swing is dropped until none is too small."""
    turns, count = np.empty(len(wave), np.int64), 0
    for i in range(1, len(wave) - 1):
        if (wave[i] > wave[i - 1]) != (wave[i + 1] > wave[i]):
            turns[count], count = i, count + 1
    while count > 2:
        smallest, size = -1, least_swing
        for i in range(count - 1):
            swing = abs(wave[turns[i + 1]] - wave[turns[i]])
            if swing < size:
                smallest, size = i, swing
        if smallest < 0:
            break
        # A swing at either end takes only its outer turn with it.
        dropped = 2 if 0 < smallest < count - 2 else 1
        for i in range(smallest + (smallest == count - 2), count - dropped):
            turns[i] = turns[i + dropped]
        count -= dropped
    return turns[:count]
