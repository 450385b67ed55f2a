"""The course of the heart rate over the last minutes, beside the wearer's own last hours and day.

It needs only a rate for each 5 s, so a watch gives it as well as an ECG does. Rates are taken as logarithms. Nothing
here counts time: the past is a window of fixed length or a fading mean, so a third night is judged as
the first is.
"""

import math
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamd.methods.kernels import Floats, kernel, vector_kernel
from streamd.methods.sliding_window import SlidingWindow
from streamd.state import Stateful

STEP, POINTS = 5, 6
"""The seconds between two rates, and how many of them make an epoch."""

# Windows, pasts and floors were chosen on Walch's Apple Watch nights and MIT-BIH Polysomnographic.
_WINDOWS = {"30s": 6, "2min": 24, "5min": 60, "15min": 180}
_SHORT_PAST, _LONG_PAST = 60, 360  # Epochs: half an hour, and two sleep cycles.
_SURGE_EPOCHS = (2, 6, 20)
# Time constants in epochs. The last of the first row is the wearer's baseline.
_UNREST_EPOCHS, _DRIFT_EPOCHS = (3, 10, 30, 360), (3, 10, 30, 90, 270)
_UNRESTS = ("deviation", "step", "change_of_mean", "change_of_low")
# In points. Apnoeas make the rate repeat itself after 20 to 65 s. That is looked for over 6 minutes, less a 90 s mean.
_LAGS, _CYCLE_SPAN, _CYCLE_MEAN = (1, 3, 4, 6, 8, 10, 13), 72, 18
# The resting rate is the lowest tenth of a day's quarters of an hour. Without it, an afternoon passes for a night.
_QUARTER, _QUARTERS = 30, 96
# A watch rounds to whole beats a minute, so a spread below about half a percent is not seen.
_FLOOR = 0.005

_MEAN, _MEDIAN, _PEAK, _LOW, _TREND, _DEVIATION, _STEP, _IQR, _SKEWNESS, _AUTOCORRELATION = range(10)
# A column of the past holds an epoch's mean, and the three spreads of each window but the longest.
_RANKED_WINDOWS = 3
_PAST_ROWS = 1 + 3 * _RANKED_WINDOWS

_OF_A_WINDOW = (
    *("level_vs_30min", "level_vs_3h", "level_rank", "peak", "low", "low_vs_3h_low", "latest_vs_median", "trend"),
    *("peak_unscaled", "skewness", "autocorrelation", "smoothness"),
    *(f"{spread}{view}" for spread in ("deviation", "step", "iqr") for view in ("", "_rank")),
)
_OF_THE_WINDOWS = (
    *(f"rate_{name}_{window}" for window in _WINDOWS for name in _OF_A_WINDOW),
    *(f"rate_{STEP * back}s_ago" for back in range(POINTS)),
    *(f"rate_surges{view}_{epochs}_epochs" for epochs in _SURGE_EPOCHS for view in ("", "_unscaled")),
    "rate_usual_deviation",
)
NAMES = (
    *_OF_THE_WINDOWS,
    *(f"rate_{name}_vs_own_{epochs}_epochs" for name in _UNRESTS for epochs in _UNREST_EPOCHS[:-1]),
    *(f"rate_{name}_{epochs}_epochs" for name in ("wander", "wander_of_low") for epochs in _UNREST_EPOCHS[:-1]),
    *(f"rate_drift_{one}_vs_{other}_epochs" for one, other in combinations(_DRIFT_EPOCHS, 2)),
    *(f"rate_repeats_after_{STEP * lag}s" for lag in _LAGS),
    *("rate_cycle_size", "rate_level_5min", "rate_5min_vs_resting", "rate_15min_vs_resting"),
)


class RateCourse(Stateful):
    """Takes an epoch's rates, and gives the features in NAMES."""

    remembers = ("_series", "_past", "_surges", "_unrest", "_drift", "_quarters", "_into_quarter")

    def __init__(self) -> None:
        self._series = SlidingWindow(2 * max(_WINDOWS.values()))
        # Single precision halves a snapshot.
        self._past: NDArray[Any] = np.empty((_PAST_ROWS, 0), np.float32)
        self._surges = np.zeros((len(_SURGE_EPOCHS), 3))
        self._unrest = np.zeros((len(_UNRESTS), len(_UNREST_EPOCHS), 2))
        self._drift = np.zeros((len(_DRIFT_EPOCHS), 2))
        self._quarters, self._into_quarter = SlidingWindow(_QUARTERS - 1), 0

    def update(self, log_rates: Floats) -> Floats:
        self._series.push(log_rates)
        series, measures = self._series.values, np.empty((len(_WINDOWS), _AUTOCORRELATION + 1))
        for points, row in zip(_WINDOWS.values(), measures, strict=True):
            _measure(series, np.sort(series[-points:]), row)
        column = np.empty((_PAST_ROWS, 1), np.float32)
        column[0], column[1:, 0] = measures[0, _MEAN], measures[:_RANKED_WINDOWS, _DEVIATION : _IQR + 1].ravel()
        past = self._past = np.concatenate((self._past[:, 1 - _LONG_PAST :], column), axis=1)
        features = np.empty(len(NAMES))
        short, long = np.sort(past[0, -_SHORT_PAST:]), np.sort(past[0])
        _relate(log_rates, measures, past, short, long, self._surges, features)
        at = len(_OF_THE_WINDOWS)
        at += _follow(series, measures, self._unrest, self._drift, features[at:])
        _cycles(series, features[at:])
        recent, quarter = measures[2:, _MEAN].tolist()
        resting = self._resting(quarter)
        features[-3:] = recent, math.asinh(10 * (recent - resting)), math.asinh(10 * (quarter - resting))
        return features

    def _resting(self, latest_quarter: float) -> float:
        day = sorted((*self._quarters.values.tolist(), latest_quarter))
        self._into_quarter = (self._into_quarter + 1) % _QUARTER
        if not self._into_quarter:
            self._quarters.push(np.array([latest_quarter]))
        return float(day[len(day) // 10])


@kernel
def fade(mean: Floats, value: float, epochs: int) -> float:
    """Adds a value to an exponentially weighted mean, which is held as a sum and a weight."""
    mean[0], mean[1] = mean[0] * (1 - 1 / epochs) + value, mean[1] * (1 - 1 / epochs) + 1
    return float(mean[0] / mean[1])


@kernel
def _measure(series: Floats, ordered: Floats, out: Floats) -> None:
    """Of the window at the end of the series, whose values are also given in order."""
    count, first = len(ordered), len(series) - len(ordered)
    mean = before = squares = cubes = steps = lagged = 0.0
    for value in ordered:
        mean += value / count
    for i in range(first, len(series)):
        departure = series[i] - mean
        squares, cubes = squares + departure**2 / count, cubes + departure**3 / count
        steps += abs(series[i] - series[max(i - 1, first)]) / (count - 1)
        lagged += departure * (series[i - 2] - mean) / count if i >= first + 2 else 0.0
        before += series[max(i - count, i - first)] / count
    out[_MEAN], out[_MEDIAN], out[_PEAK], out[_LOW] = mean, ordered[count // 2], ordered[-1], ordered[count // 10]
    out[_TREND] = mean - before
    out[_DEVIATION], out[_STEP] = math.log(math.sqrt(squares) + _FLOOR), math.log(steps + 0.6 * _FLOOR)
    out[_IQR] = math.log(ordered[count - 1 - count // 4] - ordered[count // 4] + 2 * _FLOOR)
    variance = squares + (2 * _FLOOR) ** 2
    out[_SKEWNESS], out[_AUTOCORRELATION] = math.asinh(cubes / variance**1.5), lagged / variance


@vector_kernel
def _rank(past: Floats, value: float) -> float:
    """From -1 to 1. Near values count as ties, so that rounding cannot move it."""
    total = 0.0
    for other in past:
        total += min(max((value - other) / _FLOOR, -1.0), 1.0)
    return total / (len(past) + 1)


@kernel
def _relate(
    latest: Floats, measures: Floats, past: Floats, short: Floats, long: Floats, surges: Floats, out: Floats
) -> None:
    """`short` and `long` are the past's means in order. The unit is the wearer's usual deviation over 5 minutes."""
    usual = 0.0
    for deviation in past[_PAST_ROWS - 3]:
        usual += deviation / past.shape[1]
    unit, lately = math.exp(usual) + _FLOOR, short[len(short) // 2]
    at = 0
    for window in range(len(measures)):
        of = measures[window]
        for value in (
            math.asinh((of[_MEAN] - lately) / unit),
            math.asinh((of[_MEAN] - long[len(long) // 2]) / unit),
            _rank(past[0], of[_MEAN]),
            math.asinh((of[_PEAK] - lately) / unit),
            math.asinh((of[_LOW] - lately) / unit),
            math.asinh((of[_LOW] - long[len(long) // 10]) / unit),
            math.asinh(((measures[0, _MEAN] if window else latest[-1]) - of[_MEDIAN]) / unit),
            math.asinh(of[_TREND] / unit),
            math.asinh((of[_PEAK] - lately) / (10 * _FLOOR)),
            of[_SKEWNESS],
            of[_AUTOCORRELATION],
            of[_DEVIATION] - of[_STEP],
        ):
            out[at], at = value, at + 1
        for spread in range(3):
            earlier = past[1 + 3 * min(window, _RANKED_WINDOWS - 1) + spread]
            out[at], out[at + 1], at = of[_DEVIATION + spread], _rank(earlier, of[_DEVIATION + spread]), at + 2
    resting = measures[2, _MEDIAN]
    for back in range(POINTS):
        out[at], at = math.asinh((latest[-1 - back] - resting) / unit), at + 1
    # A movement lifts the rate far above that of the last 5 minutes: by 2.5 units, or by 8% for a whole epoch.
    scaled = max(0.0, (measures[0, _PEAK] - resting) / unit - 2.5)
    unscaled = max(0.0, measures[0, _MEAN] - resting - 0.08)
    for row in range(len(surges)):
        sums, kept = surges[row], math.exp(-1 / _SURGE_EPOCHS[row])
        sums[0], sums[1], sums[2] = kept * sums[0] + scaled, kept * sums[1] + unscaled, kept * sums[2] + 1
        out[at], out[at + 1], at = math.log(sums[0] / sums[2] + 0.03), math.log(sums[1] / sums[2] + 0.001), at + 2
    out[at] = usual


@kernel
def _follow(series: Floats, measures: Floats, unrest: Floats, drift: Floats, out: Floats) -> int:
    """Fading means of how restless the rate is, and of its lows. Gives the number of features that it wrote."""
    mean, low = measures[0, _MEAN], measures[0, _LOW]
    mean_before, low_before = 0.0, math.inf
    for value in series[-2 * POINTS :][:POINTS]:
        mean_before, low_before = mean_before + value / POINTS, min(low_before, value)
    changes = math.log(abs(mean - mean_before) + _FLOOR), math.log(abs(low - low_before) + _FLOOR)
    now, views, at = (measures[0, _DEVIATION], measures[0, _STEP], changes[0], changes[1]), len(_UNREST_EPOCHS) - 1, 0
    for kind in range(len(now)):
        own = fade(unrest[kind, views], now[kind], _UNREST_EPOCHS[views])
        for view in range(views):
            out[at], at = fade(unrest[kind, view], now[kind], _UNREST_EPOCHS[view]) - own, at + 1
    # In REM sleep the rate wanders from one epoch to the next by more than it varies within one.
    for between, within in ((2, 1), (3, 0)):
        for view in range(views):
            out[at], at = (unrest[between, view, 0] - unrest[within, view, 0]) / unrest[within, view, 1], at + 1
    for row in range(len(drift)):
        fade(drift[row], low, _DRIFT_EPOCHS[row])
    for one in range(len(drift)):
        for other in range(one + 1, len(drift)):
            lead = drift[one, 0] / drift[one, 1] - drift[other, 0] / drift[other, 1]
            out[at], at = math.asinh(lead / (4 * _FLOOR)), at + 1
    return at


@kernel
def _cycles(series: Floats, out: Floats) -> None:
    """The autocorrelation of the rate's swings at each lag, and then their size."""
    swings = series[-_CYCLE_SPAN:].copy()
    first, power = len(series) - len(swings), 0.0
    for i in range(len(swings)):
        before = series[max(0, first + i + 1 - _CYCLE_MEAN) : first + i + 1]
        for value in before:
            swings[i] -= value / len(before)
        power += swings[i] ** 2 / len(swings)
    power += (0.6 * _FLOOR) ** 2
    for place in range(len(_LAGS)):
        out[place] = 0.0
        for i in range(_LAGS[place], len(swings)):
            out[place] += swings[i] * swings[i - _LAGS[place]] / (len(swings) * power)
    out[len(_LAGS)] = math.log(power) / 2
