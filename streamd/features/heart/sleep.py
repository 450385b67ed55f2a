"""Version 1 of the heart's sleep features, kept for the models that were fitted on it. Version 2 is in epochs.py."""

import math

import numpy as np

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.heart import hrv_epoch as epoch
from streamd.methods.beats import BeatDetector
from streamd.methods.kernels import Floats
from streamd.methods.sliding_window import SlidingWindow
from streamd.state import Stateful

_MOST_INTERVALS = 600
# Time constants, in epochs.
_LATELY, _SHORT_BASELINE, _LONG_BASELINE, _SETTLING = 10, 20, 200, 40

_OF_ONE_EPOCH = 3 * epoch.LEVEL_COUNT + epoch.PATTERN_COUNT
SIZE = 2 * _OF_ONE_EPOCH + 1
DVV_COLUMNS = [stop - back for stop in (_OF_ONE_EPOCH, SIZE - 1) for back in range(epoch.DVV_COUNT, 0, -1)]


class HeartSleepFeatures(Extractor):
    """One epoch's patterns and its levels beside the wearer's own; their recent means; how new the wearer is."""

    signal_types = ("ecg", "rr")
    remembers = ("_detector", "_last_beat", "_intervals", "_fresh", "_short", "_long", "_spread", "_lately", "_epochs")

    _last_beat: Floats
    _fresh: int

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        self._detector = None if given.stream_rate is None else BeatDetector(given.stream_rate)
        self._intervals = SlidingWindow(_MOST_INTERVALS)
        self._short = _FadingMean(epoch.LEVEL_COUNT, _SHORT_BASELINE)
        self._long = _FadingMean(epoch.LEVEL_COUNT, _LONG_BASELINE)
        self._spread = _FadingMean(epoch.LEVEL_COUNT, _LONG_BASELINE)
        self._epochs = 0
        self.interrupt()

    def push(self, samples: Floats) -> None:
        intervals = samples
        if self._detector is not None:
            beats = np.concatenate((self._last_beat, self._detector.push(samples)))
            intervals, self._last_beat = beats[1:] - beats[:-1], beats[-1:].copy()
        self._intervals.push(intervals)
        self._fresh = min(self._fresh + len(intervals), len(self._intervals.values))

    def vector(self) -> Floats:
        described = epoch.describe(self._intervals.values, self._fresh)
        self._fresh = 0
        if described is None:
            return np.full(SIZE, np.nan)
        levels, patterns, _ = described
        departures = levels - self._long.update(levels)
        scores = np.tanh(departures / (1.5 * (self._spread.update(np.abs(departures)) + epoch.LEAST_SPREADS)))
        now = np.concatenate((levels - self._short.update(levels), scores, np.abs(scores), patterns))
        # Recordings tend to begin awake, and the baselines mean little until they have settled.
        newness = math.exp(-self._epochs / _SETTLING)
        self._epochs += 1
        return np.concatenate((now, self._lately.update(now), [newness]))

    def feature_names(self) -> list[str]:
        views = ("vs_10min", "score", "score_size")
        now = [*(f"{name}_{view}" for view in views for name in epoch.LEVEL_NAMES), *epoch.PATTERN_NAMES]
        return [*now, *(f"{name}_lately" for name in now), "newness"]

    def interrupt(self) -> None:
        if self._detector is not None:
            self._detector.reset()
        self._last_beat = np.empty(0)
        self._intervals.reset()
        self._fresh = 0
        self._lately = _FadingMean(_OF_ONE_EPOCH, _LATELY)


class _FadingMean(Stateful):
    """An exponentially weighted mean of each column, passing over NaN."""

    remembers = ("_sums", "_weights")

    def __init__(self, width: int, epochs: int) -> None:
        self._kept = 1 - 1 / epochs
        self._sums, self._weights = np.zeros(width), np.zeros(width)

    def update(self, values: Floats) -> Floats:
        known = np.isfinite(values)
        self._sums = self._kept * self._sums + np.where(known, values, 0.0)
        self._weights = self._kept * self._weights + known
        return self._sums / np.where(self._weights, self._weights, np.nan)
