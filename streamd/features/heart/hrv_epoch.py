"""Heart rate variability (HRV) of the beats that lead up to the end of one epoch.

Asleep, the heart slows, and follows a steady breath or the cycle of apnoeas. Awake, it wanders.
Intervals are taken as logarithms, so that every measure of variation is relative to the rate.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamd.features.heart import hrv_spectrum
from streamd.features.heart.hrv_spectrum import Complexes
from streamd.features.heart.statistics import correlation, write
from streamd.methods.dvv import curve
from streamd.methods.kernels import Floats, kernel
from streamd.methods.sorting import long_median, sorted_median

DVV_COUNT = 3
# RSA is respiratory sinus arrhythmia, the breath's imprint on the intervals.
LEVEL_NAMES = (
    *("interval_mean", "interval_low_decile", "interval_high_decile", "interval_peak_1min"),
    *("rsa_pace", "sdnn", "successive_difference", "rsa_depth"),
)
_SWING_NAMES = ("skewness", "slope_skewness", "deviation_vs_rsa", "acceleration_vs_rsa", "deceleration_vs_rsa")
PATTERN_NAMES = (
    *("sdnn_vs_rsa", "slowest_1min", "fastest_1min", "slowest_4min", "fastest_4min", "latest_8s"),
    *("interval_autocorrelation", "difference_autocorrelation", "difference_skewness"),
    *(f"{name}_{span}" for span in ("1min", "3min") for name in _SWING_NAMES),
    *(f"{name}_{span}" for span in ("30s", "2min") for name in hrv_spectrum.REGULARITY_NAMES),
    *hrv_spectrum.SPECTRAL_NAMES,
    *(f"dvv_{point}" for point in range(DVV_COUNT)),
)
LEVEL_COUNT, PATTERN_COUNT = len(LEVEL_NAMES), len(PATTERN_NAMES)
LEAST_SPREADS = np.repeat([0.02, 0.1], 4)
"""For each level, a change that is small for anyone: four are heart rates, and the others vary more."""

# The limits and thresholds of this module were chosen by eye on MIT-BIH Polysomnographic.
_EPOCH = 30
_SHORTEST, _LONGEST = 0.27, 2.2
_LEAST_BEATS, _LEAST_SHARE, _LEAST_SECONDS = 10, 0.7, 15.0
# Sinus rhythm does not change by this much from one beat to the next. Noise and fibrillation do.
_ERRATIC = 0.15
# An ectopic beat's interval against the one before, and its compensatory pause against that.
_EARLY, _LATE = 0.83, 1.3
# Variation below this is the rounding of the device's clock.
_RESOLUTION = 0.002
_DVV_BEATS = 120
_POINTS, _SMOOTHED = hrv_spectrum.SPAN * hrv_spectrum.RATE, 8 * hrv_spectrum.RATE


class EpochFeatures(NamedTuple):
    levels: Floats
    """These differ more between people than between states, and mean something only beside the wearer's own."""
    patterns: Floats
    """These hold for anyone. They end with the DVV curve, and are NaN where the past is still too short."""
    series: Floats
    """The logarithms of the sound intervals, on the grid of `hrv_spectrum`."""


class _Moments(NamedTuple):
    mean: float
    deviation: float
    skewness: float
    least: float
    most: float


def describe(intervals: Floats, fresh: int) -> EpochFeatures | None:
    """The last `fresh` intervals came in this epoch. None where they hold too little sinus rhythm."""
    logs, series = np.empty(len(intervals)), np.empty(_POINTS)
    sound, in_epoch, points = _select(intervals, fresh, logs, series)
    if not sound:
        return None
    logs, series, levels, patterns = logs[:sound], series[:points], np.empty(LEVEL_COUNT), np.empty(PATTERN_COUNT)
    breath = hrv_spectrum.analyse(series, patterns[-DVV_COUNT - len(hrv_spectrum.SPECTRAL_NAMES) :])
    _describe_sound(logs[-in_epoch:], series, breath, levels, patterns)
    patterns[-DVV_COUNT:] = curve(logs[-_DVV_BEATS:], 3, 2.0, 5)[1:-1] if sound > _DVV_BEATS // 2 else np.nan
    return EpochFeatures(levels, patterns, series)


@kernel
def _select(intervals: Floats, fresh: int, logs: Floats, series: Floats) -> tuple[int, int, int]:
    """Writes the logarithms of the sound intervals, and their series. Gives how many there are, how many of them lie
    in the epoch, and the points of the series; or zeros.
    """
    if fresh < _LEAST_BEATS:
        return 0, 0, 0
    every, times, elapsed = _log_without_ectopy(intervals), np.empty(len(intervals)), 0.0
    for i in range(len(intervals)):
        times[i] = elapsed = elapsed + intervals[i]
    sound = latest = in_epoch = steps = erratic = 0
    seconds = 0.0
    for i in range(len(intervals)):
        time = times[i] - elapsed
        is_latest = i >= len(intervals) - fresh and time > -_EPOCH
        if is_latest and latest:
            # Steps of zero do not count: mending makes them, out of fibrillation too.
            steps, erratic = steps + (every[i] != every[i - 1]), erratic + (abs(every[i] - every[i - 1]) > _ERRATIC)
        latest += is_latest
        if time > -hrv_spectrum.SPAN and _is_believable(every, i):
            logs[sound], times[sound], sound = every[i], time, sound + 1
            in_epoch, seconds = in_epoch + is_latest, seconds + is_latest * intervals[i]
    if in_epoch < max(_LEAST_BEATS, _LEAST_SHARE * latest) or seconds < _LEAST_SECONDS or 2 * erratic > steps:
        return 0, 0, 0
    return sound, in_epoch, _interpolate(times[:sound], logs, series)


@kernel
def _log_without_ectopy(intervals: Floats) -> Floats:
    """An ectopic beat comes early and the next one late, which leaves their mean close to the sinus interval."""
    given = np.empty(len(intervals))
    for i in range(len(given)):
        given[i] = _RESOLUTION if intervals[i] < _RESOLUTION else intervals[i]
    mended = given.copy()
    for i in range(len(given)):
        if 0 < i < len(given) - 1 and given[i] < _EARLY * given[i - 1] and given[i + 1] > _LATE * given[i]:
            mended[i] = mended[i + 1] = (mended[i] + mended[i + 1]) / 2
        mended[i] = math.log(mended[i])
    return mended


@kernel
def _is_believable(logs: Floats, i: int) -> bool:
    """A missed or false beat gives an interval far from the median of the five around it."""
    first, longer, shorter = min(max(i - 2, 0), len(logs) - 5), 0, 0
    for other in range(first, first + 5):
        longer += logs[other] >= logs[i] + 0.2
        shorter += logs[other] <= logs[i] - 0.2
    return bool(longer < 3 and shorter < 3 and math.log(_SHORTEST) < logs[i] < math.log(_LONGEST))


@kernel
def _interpolate(times: Floats, logs: Floats, series: Floats) -> int:
    """Onto the grid, from just before the first beat up to time zero. Gives the number of points."""
    points = beat = 0
    for step in range(1 - _POINTS, 1):
        time = step / hrv_spectrum.RATE
        while beat < len(times) - 1 and times[beat + 1] <= time:
            beat += 1
        series[points] = logs[beat]
        if beat < len(times) - 1 and time > times[beat]:
            series[points] += (logs[beat + 1] - logs[beat]) / (times[beat + 1] - times[beat]) * (time - times[beat])
        points += time >= times[0] - 0.4
    return points


@kernel
def _describe_sound(epoch: Floats, series: Floats, breath: Complexes, levels: Floats, patterns: Floats) -> None:
    depth, smooth, ordered = np.empty(len(breath)), np.empty(len(series) - _SMOOTHED), epoch.copy()
    for i in range(len(depth)):
        depth[i] = math.sqrt(breath[i].real ** 2 + breath[i].imag ** 2) + 1e-5
    for i in range(len(smooth)):
        smooth[i] = 0.0
        for k in range(1, _SMOOTHED + 1):
            smooth[i] += series[i + k] / _SMOOTHED
    sorted_median(ordered)
    steps, tenth, mean_step = _changes(epoch, 1), len(epoch) // 10, 0.0
    for step in steps:
        mean_step += abs(step) / len(steps)
    now, minute, whole = _moments(epoch), _moments(_last(smooth, 60)), _moments(smooth)
    pace, regular_now = hrv_spectrum.regularity(_last(breath, _EPOCH), _last(depth, _EPOCH), series)
    sizes = write(levels, (now.mean, ordered[tenth], ordered[-1 - tenth], minute.most, pace))
    for k, size in enumerate((now.deviation, mean_step, long_median(_last(depth, _EPOCH)))):
        sizes[k] = math.log(size + _RESOLUTION)

    # The young vary several times as much as the old, so sizes are stated against the wearer's own breath or sway.
    breath_size, sway = long_median(depth) + _RESOLUTION, _moments(_last(series, 180)).deviation + _RESOLUTION
    patterns[0] = sizes[0] - math.log(breath_size)
    for k, landmark in enumerate((minute.most, minute.least, whole.most, whole.least, smooth[-1])):
        patterns[1 + k] = (landmark - now.mean) / sway
    patterns[6], patterns[7] = correlation(epoch[1:], epoch[:-1]), correlation(steps[1:], steps[:-1])
    patterns[8] = _moments(steps).skewness
    rest = write(write(patterns[9:], _swings(_last(series, 60), breath_size)), _swings(_last(series, 180), breath_size))
    write(write(rest, regular_now), hrv_spectrum.regularity(breath, depth, series)[1])


@kernel
def _swings(series: Floats, unit: float) -> tuple[float, ...]:
    """An arousal speeds the heart abruptly, and it slows again by degrees."""
    level, change = _moments(series), _moments(_changes(series, 6))
    return (
        level.skewness,
        change.skewness,
        math.log((level.deviation + _RESOLUTION) / unit),
        math.log((max(-change.least, 0.0) + _RESOLUTION) / unit),
        math.log((max(change.most, 0.0) + _RESOLUTION) / unit),
    )


@kernel
def _changes(values: Floats, lag: int) -> Floats:
    changes = np.empty(len(values) - lag)
    for i in range(len(changes)):
        changes[i] = values[i + lag] - values[i]
    return changes


@kernel
def _moments(values: Floats) -> _Moments:
    mean = squares = cubes = 0.0
    least = most = values[0]
    for value in values:
        mean, least, most = mean + value / len(values), min(least, value), max(most, value)
    for value in values:
        square = (value - mean) * (value - mean) / len(values)
        squares, cubes = squares + square, cubes + square * (value - mean)
    return _Moments(mean, math.sqrt(squares), math.asinh(cubes / (squares + _RESOLUTION**2) ** 1.5), least, most)


@kernel
def _last(values: NDArray[Any], seconds: int) -> NDArray[Any]:
    return values[-seconds * hrv_spectrum.RATE :]
