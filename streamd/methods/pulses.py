"""Streaming detection of heartbeats in a pulse wave (photoplethysmogram, PPG).

A beat is the steepest point of a systolic upstroke. A pulse rises faster than it falls, so the skewness of the
slope says which way is up. The thresholds were chosen by eye on half of the BIDMC patients.
"""

import math

import numpy as np

from streamd.methods.beats import RATE, accept_beat, beat_level, is_peak, ramp
from streamd.methods.filters import Filter, high_pass, low_pass
from streamd.methods.kernels import Floats, kernel
from streamd.state import Stateful

# Lengths are in samples at RATE.
_AHEAD, _KEPT, _REFRACTORY = 150, 1050, 20
_SETTLING = 15
DELAY = 7
"""How far the filter lags at an upstroke."""
_POWER_MEMORY, _SKEW_MEMORY = 200.0, 3000.0
_CLEAR_SKEW = 0.2
_ROUNDING = 1e-11

# What the detector knows so far, as places in one array.
_LAST_PLACE, _LAST_HEIGHT, _USUAL_INTERVAL = range(3)
_POWER, _WEIGHT, _SKEW, _COUNT, _UPWARD = range(5)


def pulse_filter() -> Filter:
    """Removes baseline wander, and what is too fast to be part of a pulse."""
    return Filter(high_pass(0.2, RATE), low_pass(7.0, RATE, order=4))


class PulseDetector(Stateful):
    """Finds beats in a signal at RATE, 1.6 s after they happen, the same for any chunking, gain and polarity."""

    remembers = ("_filter", "_last", "_slopes", "_upward", "_seen", "_pace", "_moments")

    def __init__(self) -> None:
        self._filter = pulse_filter()
        self.reset()

    def reset(self) -> None:
        self._filter.reset()
        self._last, self._seen = 0.0, 0
        self._slopes: Floats = np.empty(0)
        self._upward: Floats = np.empty(0)
        self._pace = np.array([-np.inf, 0.0, 0.8 * RATE])
        self._moments = np.zeros(5)

    def push(self, x: Floats) -> Floats:
        """Take finite samples; give the newly settled beats, in seconds from the first sample."""
        if not len(x):
            return np.empty(0)
        wave = self._filter.push(x)
        fresh, upward = wave - np.concatenate(((self._last,), wave[:-1])), np.empty(len(x))
        # Every threshold is relative, so the rounding errors of a flat line would pass for a signal.
        fresh[np.abs(fresh) < _ROUNDING * np.abs(x)] = 0.0
        _follow_polarity(fresh, self._moments, upward)
        settled = len(self._slopes) - _AHEAD
        slopes, upward = np.concatenate((self._slopes, fresh)), np.concatenate((self._upward, upward))
        self._slopes, self._upward = slopes[-_KEPT:].copy(), upward[-1:].copy()
        self._last, self._seen = float(wave[-1]), self._seen + len(x)
        return self._beats(slopes, upward, settled, len(slopes) - _AHEAD, self._pace)

    def pending(self) -> Floats:
        """The likely beats among the samples that are not yet settled. A later push has the last word on them."""
        length = len(self._slopes)
        return self._beats(self._slopes, self._upward, length - _AHEAD, length - _REFRACTORY, self._pace.copy())

    def _beats(self, slopes: Floats, upward: Floats, start: int, stop: int, pace: Floats) -> Floats:
        places = np.empty(len(slopes) // _REFRACTORY + 1)
        origin = self._seen - len(slopes)
        count = _pick(slopes, -slopes, upward, max(start, _SETTLING - origin), stop, origin, pace, places)
        return (places[:count] - DELAY) / RATE


@kernel
def _follow_polarity(slopes: Floats, moments: Floats, upward: Floats) -> None:
    """The running skewness of the slope, against its recent size, so that a large artefact counts for little."""
    for i in range(len(slopes)):
        moments[_WEIGHT] = min(moments[_WEIGHT] + 1.0, _POWER_MEMORY)
        moments[_POWER] += (slopes[i] ** 2 - moments[_POWER]) / moments[_WEIGHT]
        if moments[_POWER] > 0.0:
            score = min(3.0, max(-3.0, slopes[i] / math.sqrt(moments[_POWER])))
            moments[_SKEW] += score**3 * moments[_WEIGHT] - moments[_SKEW] / _SKEW_MEMORY
            moments[_COUNT] += moments[_WEIGHT] - moments[_COUNT] / _SKEW_MEMORY
        # Some sensors' pulses fall as fast as they rise. Either edge times those well, if it stays the same one.
        if moments[_WEIGHT] < _AHEAD or abs(moments[_SKEW]) > _CLEAR_SKEW * moments[_COUNT]:
            moments[_UPWARD] = np.sign(moments[_SKEW])
        upward[i] = moments[_UPWARD]


@kernel
def _pick(
    slopes: Floats, inverted: Floats, upward: Floats, start: int, stop: int, origin: int, pace: Floats, places: Floats
) -> int:
    """`upward` ends where `slopes` does. A candidate goes by the polarity at the end of its look ahead."""
    count = 0
    for i in range(start, stop):
        end = min(i + _AHEAD, len(slopes) - 1)
        if (slopes[i] - slopes[i - 1]) * (slopes[i + 1] - slopes[i]) > 0.0:
            continue
        rising = slopes if upward[end - len(slopes)] > 0.0 else inverted
        since = origin + i - pace[_LAST_PLACE]
        if since > _REFRACTORY and is_peak(rising, i) and rising[i] > _threshold(rising, i, end, since, pace):
            places[count] = accept_beat(rising, i, origin, pace)
            count += 1
    return count


@kernel
def _threshold(rising: Floats, i: int, end: int, since: float, pace: Floats) -> float:
    """How steep the upstroke at `i`, `since` samples after the last beat, must be to count as one."""
    level = max(beat_level(rising, end), 0.0)
    rival, horizon = i + _REFRACTORY, end - _REFRACTORY
    while rival < horizon and not (rising[rival] > min(rising[i], 0.5 * level) and is_peak(rising, rival)):
        rival += 1
    # A weak upstroke is believed where the rhythm would otherwise miss a beat, and not between two timely ones.
    missed = ramp((since + rival - i) / pace[_USUAL_INTERVAL], 1.2, 1.7)
    dicrotic_wave = (0.7 - 0.25 * missed) * min(pace[_LAST_HEIGHT], 1.5 * level) * (1.0 - ramp(since, 38.0, 60.0))
    return max(level * (0.5 - 0.35 * missed), dicrotic_wave)
