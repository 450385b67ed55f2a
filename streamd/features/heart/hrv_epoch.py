"""Heart rate variability (HRV) of the beats that lead up to the end of one epoch.

Asleep, the heart slows, and follows a steady breath or the cycle of apnoeas. Awake, it wanders.
Intervals are taken as logarithms, so that every measure of variation is relative to the rate.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamd.features.heart import hrv_spectrum
from streamd.features.heart.statistics import correlation, median
from streamd.methods.dvv import curve
from streamd.methods.kernels import Floats, kernel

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
_GRID = np.arange(1 - hrv_spectrum.SPAN * hrv_spectrum.RATE, 1) / hrv_spectrum.RATE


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
    if fresh < _LEAST_BEATS:
        return None
    times = intervals.cumsum()
    times -= times[-1]
    logs = _log_without_ectopy(intervals)
    sound = _believable(logs) & (times > -hrv_spectrum.SPAN)
    first = max(len(times) - fresh, int(times.searchsorted(-_EPOCH, "right")))
    latest, kept = logs[first:], sound[first:]
    epoch = latest[kept]
    if len(epoch) < max(_LEAST_BEATS, _LEAST_SHARE * len(latest)) or intervals[first:] @ kept < _LEAST_SECONDS:
        return None
    steps = np.abs(latest[1:] - latest[:-1])
    # Steps of zero do not count: mending makes them, out of fibrillation too.
    if 2 * np.count_nonzero(steps > _ERRATIC) > np.count_nonzero(steps):
        return None
    return _describe_sound(times[sound], logs[sound], epoch)


def _log_without_ectopy(intervals: Floats) -> Floats:
    """An ectopic beat comes early and the next one late, which leaves their mean close to the sinus interval."""
    mended = np.maximum(intervals, _RESOLUTION)
    for early in 1 + ((mended[1:-1] < _EARLY * mended[:-2]) & (mended[2:] > _LATE * mended[1:-1])).nonzero()[0]:
        mended[early] = mended[early + 1] = (mended[early] + mended[early + 1]) / 2
    return np.log(mended)


def _believable(logs: Floats) -> NDArray[np.bool_]:
    sound = np.empty(len(logs), bool)
    _mark_believable(logs, sound)
    return sound


@kernel
def _mark_believable(logs: Floats, sound: NDArray[np.bool_]) -> None:
    """A missed or false beat gives an interval far from the median of the five around it."""
    for i in range(len(logs)):
        first = min(max(i - 2, 0), len(logs) - 5)
        longer = shorter = 0
        for other in range(first, first + 5):
            longer += logs[other] >= logs[i] + 0.2
            shorter += logs[other] <= logs[i] - 0.2
        sound[i] = longer < 3 and shorter < 3 and math.log(_SHORTEST) < logs[i] < math.log(_LONGEST)


def _describe_sound(times: Floats, logs: Floats, epoch: Floats) -> EpochFeatures:
    series = np.interp(_GRID[_GRID.searchsorted(times[0] - 0.4) :], times, logs)
    breath, spectral = hrv_spectrum.analyse(series)
    depth = np.abs(breath) + 1e-5
    pace, *regularity = hrv_spectrum.regularity(breath[_last(_EPOCH)], depth[_last(_EPOCH)], series)
    sums = series.cumsum()
    smooth = (sums[16:] - sums[:-16]) / 16
    steps, ordered = epoch[1:] - epoch[:-1], np.sort(epoch)
    now, minute, whole, stepping = map(_moments, (epoch, smooth[_last(60)], smooth, steps))

    sizes = (now.deviation, _moments(np.abs(steps)).mean, median(depth[_last(_EPOCH)]))
    log_sizes = [math.log(size + _RESOLUTION) for size in sizes]
    tenth = len(epoch) // 10
    levels = [now.mean, ordered[tenth], ordered[-1 - tenth], minute.most, pace, *log_sizes]

    # The young vary several times as much as the old, so sizes are stated against the wearer's own breath or sway.
    breath_size = float(median(depth)) + _RESOLUTION
    sway = _moments(series[_last(180)]).deviation + _RESOLUTION
    landmarks = (minute.most, minute.least, whole.most, whole.least, smooth[-1])
    patterns = [
        log_sizes[0] - math.log(breath_size),
        *((landmark - now.mean) / sway for landmark in landmarks),
        correlation(epoch[1:], epoch[:-1]),
        correlation(steps[1:], steps[:-1]),
        stepping.skewness,
        *_swings(series[_last(60)], breath_size),
        *_swings(series[_last(180)], breath_size),
        *regularity,
        *hrv_spectrum.regularity(breath, depth, series)[1:],
        *spectral,
        *(curve(logs[-_DVV_BEATS:], 3, 2.0, 5)[1:-1] if len(logs) > _DVV_BEATS // 2 else [np.nan] * DVV_COUNT),
    ]
    return EpochFeatures(np.array(levels), np.array(patterns), series)


def _swings(series: Floats, unit: float) -> list[float]:
    """An arousal speeds the heart abruptly, and it slows again by degrees."""
    level, change = _moments(series), _moments(series[6:] - series[:-6])
    sizes = (level.deviation, -change.least, change.most)
    return [level.skewness, change.skewness, *(math.log((max(size, 0.0) + _RESOLUTION) / unit) for size in sizes)]


def _moments(values: Floats) -> _Moments:
    return _Moments(*_measure(values))


@kernel
def _measure(values: Floats) -> tuple[float, float, float, float, float]:
    mean = squares = cubes = 0.0
    least = most = values[0]
    for value in values:
        mean, least, most = mean + value / len(values), min(least, value), max(most, value)
    for value in values:
        square = (value - mean) * (value - mean) / len(values)
        squares, cubes = squares + square, cubes + square * (value - mean)
    return mean, math.sqrt(squares), math.asinh(cubes / (squares + _RESOLUTION**2) ** 1.5), least, most


def _last(seconds: int) -> slice:
    return slice(-seconds * hrv_spectrum.RATE, None)
