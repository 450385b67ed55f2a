"""Rhythm features from the intervals of an ECG's beats, whose shapes tell ectopic beats and artefacts from the rest.

Fibrillation changes every interval; ectopy changes a few, or repeats itself every second or third beat. The
thresholds were chosen by eye and by cross-validation on the CinC 2017 recordings.
"""

import math

import numpy as np

from streamd.features.heart.aligned_beats import AlignedBeats, Mask
from streamd.features.heart.statistics import PROFILE, correlation, profile_names, profiles, write
from streamd.methods.kernels import Floats, kernel

# What is measured at each interval. The first rows are its distances from those one, two and three before it.
_LAGS = 3
_BEND, _LEVEL, _EARLY, _NEAREST_PAIR, _MATCHES, _PAIR_MATCHES, _MEASURES = range(_LAGS, _LAGS + 7)
# Intervals are compared with this many others, so that the cost grows only in step with the window.
_REACH = 16
_CLOSE = 0.04
# Relative changes smaller than this are mostly the detector's jitter.
_RESOLUTION = 0.008
# In beats a minute. A linear classifier cannot otherwise learn that a rate may be too slow and too fast.
_RATE_STEPS = (45, 50, 55, 90, 100, 110)

_MEASURE_NAMES = ("step_1", "step_2", "step_3", "bend", "level", "earliness", "nearest_pair", "matches", "pair_matches")
NAMES = (
    *profile_names(*(f"{beats}_{measure}" for beats in ("all", "normal") for measure in _MEASURE_NAMES)),
    "log_heart_rate",
    "normal_interval_share",
    *(f"rate_above_{step}" for step in _RATE_STEPS),
    *(f"{beats}_{what}autocorrelation" for beats in ("all", "normal") for what in ("", "step_")),
    *("ectopic_share", "artefact_share", "ectopic_oddness", "ectopic_prematurity", "ectopic_oddness_if_calm"),
    *("calm_oddness", "calm_odd_interval", "calm_odd_compensation"),
)
_SUMMARIES = len(NAMES) - 2 * _MEASURES * PROFILE


@kernel
def describe(beats: AlignedBeats, out: Floats) -> Floats:
    """Everything twice: over all intervals, and over those between two clean beats of the usual shape.

    It writes the features at the start of `out`, and gives the rest of that.
    """
    table, found = np.full((2 * _MEASURES, len(beats.intervals)), np.nan), np.zeros(_SUMMARIES)
    _measure(beats.intervals, beats.usual, beats.alike, beats.calm, table, found)
    _find_oddest(beats.intervals, beats.usual, beats.likeness, beats.size, beats.calm, found[-8:])
    for row in range(len(table)):
        for i in range(table.shape[1]):
            table[row, i] = math.asinh(table[row, i] / _RESOLUTION)
    return write(write(out, profiles(table).ravel()), found)


@kernel
def _measure(intervals: Floats, usual: float, alike: Mask, calm: Mask, table: Floats, found: Floats) -> None:
    count, rate = len(intervals), 60 / usual
    logs, steps, sound = np.empty((2, count)), np.empty(count - 1), 0
    for i in range(count):
        between_sound = alike[i] and calm[i] and alike[i + 1] and calm[i + 1]
        logs[0, i] = math.log(intervals[i] / usual)
        logs[1, i] = logs[0, i] if between_sound else math.nan
        sound += between_sound
    found[0], found[1] = math.log(rate), sound / count
    for k in range(len(_RATE_STEPS)):
        found[2 + k] = math.tanh(12 * math.log(rate / _RATE_STEPS[k]))
    for which in range(2):
        series, place = logs[which], 2 + len(_RATE_STEPS) + 2 * which
        _compare(series, table[which * _MEASURES :])
        for i in range(count - 1):
            steps[i] = series[i + 1] - series[i]
        found[place], found[place + 1] = correlation(series[1:], series[:-1]), correlation(steps[1:], steps[:-1])


@kernel
def _compare(logs: Floats, measures: Floats) -> None:
    count = len(logs)
    for i in range(count):
        if math.isnan(logs[i]):
            continue
        measures[_LEVEL, i] = logs[i]
        for lag in range(1, min(i, _LAGS) + 1):
            measures[lag - 1, i] = abs(logs[i] - logs[i - lag])
        if 0 < i < count - 1 and not math.isnan(logs[i - 1] + logs[i + 1]):
            measures[_BEND, i] = abs(logs[i - 1] - 2.0 * logs[i] + logs[i + 1])
            measures[_EARLY, i] = min(logs[i - 1], logs[i + 1]) - logs[i]
        # How often an interval, and a pair of them, has a close match: the makings of sample entropy.
        tried = matches = pair_matches = 0.0
        nearest = 1.0
        for step in range(1, min(_REACH + 1, count)):
            other = i + step if i + step < count else i + step - count
            apart, before = abs(logs[i] - logs[other]), abs(logs[i - 1] - logs[other - 1])
            if not math.isnan(apart + before):
                tried += 1.0
                matches += apart < _CLOSE
                pair_matches += max(apart, before) < _CLOSE
                nearest = min(nearest, max(apart, before))
        if tried:
            measures[_NEAREST_PAIR, i] = nearest
            measures[_MATCHES, i] = _CLOSE * matches / tried
            measures[_PAIR_MATCHES, i] = _CLOSE * pair_matches / tried


@kernel
def _find_oddest(intervals: Floats, usual: float, likeness: Floats, size: Floats, calm: Mask, found: Floats) -> None:
    """The shares of ectopic and of splitting odd beats, the oddest ectopic one, and the oddest in calm signal.

    A ventricular beat has another shape, is early and is followed by a pause; an artefact splits an interval.
    """
    oddness = np.empty(len(size))
    for beat in range(len(size)):
        oddness[beat] = 1.0 - likeness[beat] + 0.5 * size[beat] * size[beat]
    for beat in range(1, len(intervals)):
        into, after = intervals[beat - 1] / usual, intervals[beat] / usual
        odd = math.sqrt(min(abs(oddness[beat]), 2.0))
        ectopic = into < 0.92 and into + after > 1.5 and after > 1.1 * into
        if odd > 0.4:
            found[0] += ectopic / len(intervals)
            found[1] += (into + after < 1.25) / len(intervals)
        if ectopic and max(oddness[beat - 1], oddness[beat + 1]) < 0.2 and odd > found[2]:
            found[2], found[3], found[4] = odd, odd * (1.0 - into), odd * calm[beat]
        if calm[beat] and odd > found[5]:
            found[5], found[6], found[7] = odd, odd * math.log(into), odd * math.log((into + after) / 2.0)
