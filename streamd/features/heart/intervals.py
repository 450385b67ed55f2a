"""Heart rhythm from beat intervals alone: how irregular the last 30 and 90 s are, and whether that has a pattern.

Fibrillation changes every interval at random. Ectopy and sinus arrhythmia can change them as much, but they repeat
themselves, or leave a steady rhythm between the early beats. Intervals are compared by their logarithms, so that a
difference is a share of the interval. The constants were chosen on Long Term AF and VitalDB Arrhythmia.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.heart.beat_source import LONGEST_INTERVAL, SHORTEST_INTERVAL, TRUSTED, Beats, shared_beats
from streamd.features.heart.statistics import PROFILE_NAMES, profiles
from streamd.methods.kernels import Floats, kernel
from streamd.methods.lanes import greater, if_less, lesser, load, spread, store
from streamd.methods.sorting import sorted_median

WINDOW, CONTEXT = 30.0, 90.0
"""The seconds that a decision is about, and those that it may look back on."""

# What is measured at each interval.
_MEASURES = (
    "step_1",  # Its distance from the interval one, two and three before it, and from the nearest of four.
    "step_2",
    "step_3",
    "nearest_step",
    "level",
    "spread",
    "bend",
    "nearest_pair",  # How closely the last two, and three, intervals recur elsewhere.
    "nearest_triple",
    "prediction_error",  # Against what followed the closest match of the two intervals before it.
    "sinus_step",  # The step from the last interval that was neither early nor the pause after an early one.
    "matches",
    "pause",  # After an early beat, against the interval before that beat.
)
_NEAREST_STEP, _LEVEL, _SPREAD, _BEND, _PAIR, _TRIPLE, _PREDICTION, _SINUS_STEP, _MATCHES, _PAUSE = range(3, 13)
_QUANTILES = PROFILE_NAMES[1:6]
# What is measured of a whole span. The recurrences are the ratios whose logarithm is sample entropy.
_TOTALS = ("log_interval", "count", "autocorrelation_1", "autocorrelation_2", "autocorrelation_3",
           "step_autocorrelation", "step_skewness", "turning_points", "early_share", "sinus_share", "widest_gap",
           "pair_matches", "recurrence", "loose_recurrence")  # fmt: skip
_TURNS, _EARLY_SHARE, _SINUS_SHARE, _GAP, _PAIR_MATCHES, _RECURRENCE, _LOOSE_RECURRENCE = range(7, 14)
_MEASURE_COUNT, _TOTAL_COUNT = len(_MEASURES), len(_TOTALS)

_SPANS = (f"{WINDOW:g}s", f"{CONTEXT:g}s")
NAMES = (
    *(f"rr_{span}_{measure}_{quantile}" for span in _SPANS for measure in _MEASURES for quantile in _QUANTILES),
    *(f"rr_{span}_{total}" for span in _SPANS for total in _TOTALS),
)

_LEAST_INTERVALS = 6
# Intervals are compared with this many on either side, so that the cost grows only in step with the rate.
_REACH = 48
_LANES = 4
# Further than any two logarithms of intervals are apart.
_FAR = 9.0
_CLOSE, _LOOSELY_CLOSE, _EARLY = 0.025, 0.06, 0.12
# Values are compressed beyond this size, so that a network sees small differences and large ones alike.
_RESOLUTION = 0.02
# With less of the window in usable intervals, a pulse is mostly movement. Chosen by eye on BIDMC with added noise.
_LEAST_COVERAGE = 0.6


class IntervalFeatures(Extractor):
    """The extractor `rhythm-rr`, for a chest strap's intervals or the beats of a pulse wave."""

    signal_types = ("rr", "pulse")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        self._source = shared_beats(given.channel)

    def push(self, samples: Floats) -> None:
        """The beats come from the shared source."""

    def vector(self) -> Floats:
        return describe(self._source.recent(CONTEXT, pending=True), self._source.clock)

    def feature_names(self) -> Sequence[str]:
        return NAMES

    def interrupt(self) -> None:
        """It keeps nothing of its own."""


def describe(beats: Beats, now: float) -> Floats:
    """The features of the intervals between trusted beats. All NaN where they cover too little of the window."""
    features = np.empty(len(NAMES))
    _describe(beats.times, beats.intervals, beats.trust, now, features)
    return features


@kernel
def _describe(times: Floats, intervals: Floats, trust: Floats, now: float, out: Floats) -> None:
    logs = np.empty(len(times))
    count, in_window, covered = _usable(times, intervals, trust, now, logs)
    out.fill(np.nan)
    if in_window < _LEAST_INTERVALS or covered < _LEAST_COVERAGE * WINDOW:
        return
    totals, quantiles = out[-2 * _TOTAL_COUNT :], out[: -2 * _TOTAL_COUNT].reshape(2, _MEASURE_COUNT, -1)
    for span in range(2):
        series = logs[0 if span else count - in_window : count]
        table = np.full((_MEASURE_COUNT, len(series)), np.nan)
        _measure(series, table, totals[span * _TOTAL_COUNT : (span + 1) * _TOTAL_COUNT])
        summary = profiles(table)
        for measure in range(_MEASURE_COUNT):
            for k in range(quantiles.shape[2]):
                quantiles[span, measure, k] = summary[measure, 1 + k]
    for k in range(len(out)):
        out[k] = math.asinh(out[k] / _RESOLUTION)


@kernel
def _usable(times: Floats, intervals: Floats, trust: Floats, now: float, logs: Floats) -> tuple[int, int, float]:
    """Fill `logs`. Gives their count, how many of them end in the window, and the seconds that those cover."""
    count, in_window, covered = 0, 0, 0.0
    for beat in range(1, len(times)):
        trusted = min(trust[beat - 1], trust[beat]) >= TRUSTED
        if trusted and SHORTEST_INTERVAL <= intervals[beat] <= LONGEST_INTERVAL and times[beat] > now - CONTEXT:
            logs[count] = math.log(intervals[beat])
            count += 1
            if times[beat] > now - WINDOW:
                in_window, covered = in_window + 1, covered + intervals[beat]
    return count, in_window, covered


@kernel
def _measure(logs: Floats, table: Floats, totals: Floats) -> None:
    count, ordered = len(logs), logs.copy()
    totals.fill(0.0)
    totals[0], totals[1] = sorted_median(ordered), count
    # Intervals that fall into families leave a gap between them. The extremes are left out, as they always do.
    first, last = count // 10, count - count // 10 - 1
    for k in range(first, last):
        totals[_GAP] = max(totals[_GAP], (ordered[k + 1] - ordered[k]) / (ordered[last] - ordered[first] + 0.02))
    _steps(logs, totals[0], table, totals)
    _correlations(logs, totals)
    _recurrences(logs, table, totals)


@kernel
def _steps(logs: Floats, median: float, table: Floats, totals: Floats) -> None:
    last_sinus, share = math.nan, 1.0 / (len(logs) - 2)
    for i in range(len(logs)):
        table[_LEVEL, i], table[_SPREAD, i] = logs[i] - median, abs(logs[i] - median)
        for lag in range(1, min(i, 3) + 1):
            table[lag - 1, i] = abs(logs[i] - logs[i - lag])
        if i >= 4:
            table[_NEAREST_STEP, i] = min(table[0, i], table[1, i], table[2, i], abs(logs[i] - logs[i - 4]))
        if i < 2:
            continue
        step, before = logs[i] - logs[i - 1], logs[i - 1] - logs[i - 2]
        table[_BEND, i] = abs(step - before)
        totals[_TURNS] += share * (step * before < 0)
        totals[_EARLY_SHARE] += share * (step < -_EARLY)
        if before < -_EARLY:
            table[_PAUSE, i] = step + before
        elif step >= -_EARLY:
            table[_SINUS_STEP, i], last_sinus = abs(logs[i] - last_sinus), logs[i]
            totals[_SINUS_SHARE] += share


@kernel
def _correlations(logs: Floats, totals: Floats) -> None:
    count, mean, variation = len(logs), logs.mean(), 1e-6
    for i in range(count):
        variation += (logs[i] - mean) ** 2
    for lag in range(1, 4):
        for i in range(lag, count):
            totals[1 + lag] += (logs[i] - mean) * (logs[i - lag] - mean) / variation
    products, squares, cubes = 0.0, 1e-6, 0.0
    for i in range(2, count):
        step = logs[i] - logs[i - 1]
        products, squares, cubes = products + step * (logs[i - 1] - logs[i - 2]), squares + step**2, cubes + step**3
    totals[5], totals[6] = products / squares, cubes / count / (squares / count) ** 1.5


@kernel
def _recurrences(logs: Floats, table: Floats, totals: Floats) -> None:
    """Compares each interval, with the two before it, to those within reach. LANES of them go side by side."""
    count = len(logs)
    width = count + 2 * _REACH + _LANES
    lagged, found = np.full((3, width), 2 * _FAR), np.empty((7, _LANES))
    for lag in range(3):
        for i in range(2, count):
            lagged[lag, _REACH + i] = logs[i - lag]
    zero, one, margin = spread(0.0, _LANES), spread(1.0, _LANES), spread(1e-9, _LANES)
    close, loosely_close = spread(_CLOSE, _LANES), spread(_LOOSELY_CLOSE, _LANES)
    sums = np.zeros(4)
    for first in range(2, count, _LANES):
        pair = triple = lead_up = error = spread(_FAR, _LANES)
        singles = pairs = loose_singles = loose_pairs = zero
        for step in range(max(-_REACH, 3 - _LANES - first), min(_REACH + 1, count - first)):
            if step:
                own, before = _apart(lagged, _REACH + first, step), _apart(lagged, width + _REACH + first, step)
                both, lead = greater(own, before), greater(before, _apart(lagged, 2 * width + _REACH + first, step))
                pair, triple = lesser(pair, both), lesser(triple, greater(own, lead))
                # The margin keeps rounding from choosing between matches that are equally close.
                bar = lead_up - margin
                lead_up, error = if_less(lead, bar, lead, lead_up), if_less(lead, bar, own, error)
                singles, pairs = singles + if_less(own, close, one, zero), pairs + if_less(both, close, one, zero)
                loose_singles = loose_singles + if_less(own, loosely_close, one, zero)
                loose_pairs = loose_pairs + if_less(both, loosely_close, one, zero)
        for row, lanes in enumerate((singles, pairs, loose_singles, loose_pairs, pair, triple, error)):
            store(found, row * _LANES, lanes)
        for i in range(first, min(first + _LANES, count)):
            lane = i - first
            table[_PAIR, i], table[_TRIPLE, i], table[_PREDICTION, i] = found[4, lane], found[5, lane], found[6, lane]
            table[_MATCHES, i] = found[0, lane] / (min(count, i + _REACH + 1) - max(2, i - _REACH) - 1)
            for row in range(len(sums)):
                sums[row] += found[row, lane]
    totals[_PAIR_MATCHES] = sums[1] / count / min(count, 2 * _REACH)
    totals[_RECURRENCE] = (sums[1] + 0.5) / (sums[0] + 2)
    totals[_LOOSE_RECURRENCE] = (sums[3] + 0.5) / (sums[2] + 2)


@kernel
def _apart(values: Floats, place: int, step: int) -> Any:
    these, those = load(values, place, _LANES), load(values, place + step, _LANES)
    return greater(these - those, those - these)
