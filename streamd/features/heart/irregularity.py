"""Rhythm features from the intervals of an ECG's beats, whose shapes tell ectopic beats and artefacts from the rest.

Fibrillation changes every interval; ectopy changes a few, or repeats itself every second or third beat. The
thresholds were chosen by eye and by cross-validation on the CinC 2017 recordings.
"""

import math

import numpy as np

from streamd.features.heart.aligned_beats import AlignedBeats
from streamd.features.heart.statistics import correlation, profile_names, profiles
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


def describe(beats: AlignedBeats) -> tuple[Floats, list[float]]:
    """Everything twice: over all intervals, and over those between two clean beats of the usual shape."""
    logs = np.log(beats.intervals / beats.usual)
    sound = beats.alike & beats.calm
    between_sound = sound[1:] & sound[:-1]
    table = np.full((2, _MEASURES, len(logs)), np.nan)
    rate = 60 / beats.usual
    found = [math.log(rate), np.count_nonzero(between_sound) / len(logs)]
    found += [math.tanh(12 * math.log(rate / step)) for step in _RATE_STEPS]
    for series, measures in zip((logs, np.where(between_sound, logs, np.nan)), table, strict=True):
        _compare(series, measures)
        steps = series[1:] - series[:-1]
        found += [correlation(series[1:], series[:-1]), correlation(steps[1:], steps[:-1])]
    found += _oddest_beat(beats)
    return profiles(np.arcsinh(table.reshape(-1, len(logs)) / _RESOLUTION)).ravel(), found


def _oddest_beat(beats: AlignedBeats) -> list[float]:
    """A ventricular beat has another shape, is early and is followed by a pause; an artefact splits an interval."""
    found = np.zeros(8)
    oddness = 1.0 - beats.likeness + 0.5 * beats.size * beats.size
    _find_oddest(beats.intervals / beats.usual, oddness, beats.calm.astype(np.float64), found)
    return list(found.tolist())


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
            other = (i + step) % count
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
def _find_oddest(intervals: Floats, oddness: Floats, calm: Floats, found: Floats) -> None:
    """The shares of ectopic and of splitting odd beats, the oddest ectopic one, and the oddest in calm signal."""
    for beat in range(1, len(intervals)):
        into, after = intervals[beat - 1], intervals[beat]
        odd = math.sqrt(min(abs(oddness[beat]), 2.0))
        ectopic = into < 0.92 and into + after > 1.5 and after > 1.1 * into
        if odd > 0.4:
            found[0] += ectopic / len(intervals)
            found[1] += (into + after < 1.25) / len(intervals)
        if ectopic and max(oddness[beat - 1], oddness[beat + 1]) < 0.2 and odd > found[2]:
            found[2], found[3], found[4] = odd, odd * (1.0 - into), odd * calm[beat]
        if calm[beat] and odd > found[5]:
            found[5], found[6], found[7] = odd, odd * math.log(into), odd * math.log((into + after) / 2.0)
