"""The course of the heart rate over the last minutes, beside the wearer's own last hours.

It needs only a rate for each 5 s, so a watch gives it as well as an ECG does. Rates are taken as logarithms. Nothing
here counts time: the past is a window of fixed length, so a third night is judged as the first is.
"""

import math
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
NAMES = (
    *(f"rate_{name}_{window}" for window in _WINDOWS for name in _OF_A_WINDOW),
    *(f"rate_{STEP * back}s_ago" for back in range(POINTS)),
    *(f"rate_surges{view}_{epochs}_epochs" for epochs in _SURGE_EPOCHS for view in ("", "_unscaled")),
    "rate_usual_deviation",
)


class RateCourse(Stateful):
    """Takes an epoch's rates, and gives the features in NAMES."""

    remembers = ("_series", "_past", "_surges")

    def __init__(self) -> None:
        self._series = SlidingWindow(2 * max(_WINDOWS.values()))
        # Single precision halves a snapshot.
        self._past: NDArray[Any] = np.empty((_PAST_ROWS, 0), np.float32)
        self._surges = np.zeros((len(_SURGE_EPOCHS), 3))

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
        return features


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
