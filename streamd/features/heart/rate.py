"""The heart rate of a short window, where its beats support one.

The thresholds were chosen on half of the BIDMC patients and of MIT-BIH Supraventricular Arrhythmia, with and without
added noise and swings.
"""

import math

import numpy as np

from streamd.features.heart.beat_source import LONGEST_INTERVAL, TRUSTED, BeatSource
from streamd.features.heart.motion import is_motion
from streamd.methods.kernels import Floats, kernel
from streamd.methods.sorting import sorted_median

# The mean trust of a window in which any intervals are believed, and of one in which only steady ones are.
_CLEAN = 0.8
_LEAST_TRUST = {"ecg": 0.6, "pulse": 0.3, "rr": 0.5}
# Of the trusted pulses of a window; and of the beats that merely keep the earlier pace.
_LEAST_PULSE_LIKENESS, _LEAST_PACED_LIKENESS = 0.88, 0.8
_PACE_SECONDS = 40.0
# The edges of quick breaths can pass for slow beats. Their sharpness is about 0.3, and a QRS complex's 0.6 to 1.4.
_SHORTEST_BREATH, _BLUNTEST_QRS = 1.2, 0.45


def heart_rate(source: BeatSource, seconds: float, wary: bool) -> float:
    """Beats a minute over the last `seconds`, or NaN. Be `wary` where the window before gave none: motion lasts."""
    beats, signal_type = source.recent(_PACE_SECONDS, pending=True), source.signal_type
    first = int(beats.times.searchsorted(source.clock - seconds, "right"))
    is_pulse, columns = signal_type == "pulse", (beats.intervals, beats.trust, beats.likeness, first, seconds)
    interval, trust, likeness, steady = _trusted_interval(*columns, signal_type != "ecg")
    if trust < (_LEAST_TRUST[signal_type] if steady else _CLEAN) or (is_pulse and likeness < _LEAST_PULSE_LIKENESS):
        interval = _paced_interval(*columns)
    if math.isnan(interval) or (is_pulse and is_motion(source, interval, wary)):
        return math.nan
    if signal_type == "ecg" and _are_breaths(source.signal, source.places(beats.times[first:]), interval):
        return math.nan
    return 60.0 / interval


@kernel
def _trusted_interval(
    intervals: Floats, trust: Floats, likeness: Floats, first: int, seconds: float, may_miss: bool
) -> tuple[float, float, float, bool]:
    """The mean interval between the trusted beats from `first` on, their trust and likeness, and if they are steady."""
    usable, count, alike, trusted = np.empty(len(intervals)), 0, 0.0, 0.0
    for i in range(first, len(intervals)):
        trusted += trust[i] / (len(intervals) - first)
        if min(trust[i], trust[max(i - 1, 0)]) >= TRUSTED and intervals[i] <= LONGEST_INTERVAL:
            usable[count], count, alike = intervals[i], count + 1, alike + likeness[i]
    if count < 3:
        return np.nan, 0.0, 0.0, False
    usual, regular, regular_span, span = sorted_median(usable[:count]), 0, 0.0, 0.0
    for interval in usable[:count]:
        span += interval
        if abs(interval - usual) < 0.2 * usual:
            regular, regular_span = regular + 1, regular_span + interval
    if regular < 0.75 * count or regular_span < 0.3 * seconds:
        return span / count, trusted if span >= 0.6 * seconds else 0.0, alike / count, False
    # A strap can miss a beat, and an early beat may make no pulse. The intervals are now sorted.
    kept = count
    while may_miss and usable[kept - 1] > 1.6 * usual:
        kept -= 1
    # Without the shortest and longest fifths, an ectopic beat at the window's edge does not move the rate.
    cut = kept // 5
    return usable[cut : kept - cut].mean(), trusted, alike / count, True


@kernel
def _paced_interval(intervals: Floats, trust: Floats, likeness: Floats, first: int, seconds: float) -> float:
    """The mean of the intervals that keep the pace of earlier, trusted beats, if they fill 40% of the window."""
    earlier, count = np.empty(first), 0
    for i in range(1, first):
        if min(trust[i], trust[i - 1]) >= TRUSTED and intervals[i] <= LONGEST_INTERVAL:
            earlier[count], count = intervals[i], count + 1
    if count < max(10, first // 2):
        return np.nan
    pace, span, count = sorted_median(earlier[:count]), 0.0, 0
    for i in range(first, len(intervals)):
        if abs(intervals[i] - pace) < 0.07 * pace and likeness[i] >= _LEAST_PACED_LIKENESS:
            span, count = span + intervals[i], count + 1
    return span / count if span >= 0.4 * seconds else np.nan


@kernel
def _are_breaths(signal: Floats, places: Floats, interval: float) -> bool:
    """Whether slow beats are too blunt for an ECG. Sharpness is the curvature around them over the slope there."""
    if interval < _SHORTEST_BREATH:
        return False
    slopes = curvatures = 0.0
    for place in places:
        for k in range(max(1, int(place) - 10), min(len(signal) - 1, int(place) + 10)):
            slopes += (signal[k] - signal[k - 1]) ** 2
            curvatures += (signal[k + 1] - 2.0 * signal[k] + signal[k - 1]) ** 2
    return math.sqrt(curvatures / slopes) < _BLUNTEST_QRS
