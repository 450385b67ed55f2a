"""The features of the heart for each 30 s epoch, computed once for a channel's sleep, stage and apnoea models.

The course of the heart rate is the base, for every input. Where there are beats, their variability is added.
"""

import math

import numpy as np

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.heart import hrv_epoch, hrv_spectrum, rate_course
from streamd.features.heart.beat_source import BEAT_TYPES, SHORTEST_INTERVAL, TRUSTED, BeatSource, shared_beats
from streamd.features.heart.rate_course import POINTS, STEP, RateCourse, fade
from streamd.methods.kernels import Floats, kernel
from streamd.methods.sliding_window import SlidingWindow
from streamd.methods.sorting import sorted_median
from streamd.state import Stateful

EPOCH = STEP * POINTS

# A reader with a hop of a minute finds two epochs due.
_MOST_DUE = 2
# As much of an epoch as hrv_epoch wants to be sinus rhythm.
_LEAST_TRUSTED_SHARE = 0.7
# Beats are smoothed as a watch smooths them: a mean over these seconds, of which each 5 s takes up this share. That
# gives healthy sleepers' beats about the spectrum of Walch's watches, and lets what was learnt from those carry over.
_WATCH_SECONDS, _WATCH_UPTAKE = 10, 0.3
# An interval is mended if that brings it this close to the median of so many around it. Set by eye on Apnea-ECG.
_CLOSE, _NEIGHBOURS, _MOST_MISSED = 0.12, 15, 3
# Time constants in epochs, chosen on MIT-BIH Polysomnographic: two fading means, and the wearer's own baseline.
_RECENT, _LASTING, _BASELINE = 4, 14, 240

_MEASURES = (*hrv_epoch.PATTERN_NAMES, *hrv_epoch.LEVEL_NAMES)
_VIEWS = ("", "_recent", "_lasting")
_HRV_NAMES = tuple(f"{name}{view}{own}" for own in ("_vs_own", "") for name in _MEASURES for view in _VIEWS)

NAMES = (*rate_course.NAMES, *_HRV_NAMES)
RATE_COLUMNS = (0, len(rate_course.NAMES))
RELATIVE_HRV_COLUMNS = (RATE_COLUMNS[1], len(NAMES) - len(_VIEWS) * hrv_epoch.LEVEL_COUNT)
"""All but the absolute levels, which differ more between people than between wake and sleep."""


class HeartEpochFeatures(Extractor):
    """Reads the channel's HeartEpochs. For type `hr`, the columns of HRV are NaN."""

    signal_types, reads_samples = BEAT_TYPES, False
    remembers = ("_read_at",)

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        context = given.channel
        beats = None if context.signal_type == "hr" else shared_beats(context)
        self._epochs = context.shared("heart-epochs", lambda: HeartEpochs(beats, context.rate))
        self._read_at = -1.0

    def push(self, samples: Floats) -> None:
        """The shared sources have been given them."""

    def vector(self) -> Floats:
        # No interval ends within a long pause, and the epoch before must not be judged twice.
        stale, self._read_at = self._read_at == self._epochs.clock, self._epochs.clock
        return np.full(len(NAMES), np.nan) if stale else self._epochs.latest()

    def feature_names(self) -> tuple[str, ...]:
        return NAMES

    def interrupt(self) -> None:
        """The shared sources have been told."""


class HeartEpochs(Stateful):
    """A shared source: the features of the latest epoch, from a channel's beats or else from its reported rates."""

    remembers = ("_reported", "_samples", "_course", "_watch", "_means", "_described_at", "_features")

    def __init__(self, beats: BeatSource | None, rate: float | None) -> None:
        self._beats, self._rate = beats, rate or 1.0
        self._reported, self._samples = SlidingWindow(math.ceil(_MOST_DUE * EPOCH * self._rate)), 0
        self._course, self._watch = RateCourse(), math.nan
        self._means = np.zeros((0 if beats is None else len(_MEASURES), 4, 2))
        self.interrupt()

    @property
    def clock(self) -> float:
        return self._samples / self._rate if self._beats is None else self._beats.clock

    def push(self, samples: Floats) -> None:
        if self._beats is None:
            self._reported.push(samples)
            self._samples += len(samples)

    def interrupt(self) -> None:
        """The course of the rate is kept: most gaps are short, and what came before is still the best comparison."""
        self._reported.reset()
        self._described_at = self.clock
        self._features: Floats = np.full(len(NAMES), np.nan)

    def latest(self) -> Floats:
        """Of the epoch that ends now; all NaN if it cannot be judged. The array is shared: do not write to it."""
        if (elapsed := self.clock - self._described_at) > 0:
            for back in reversed(range(min(max(round(elapsed / EPOCH), 1), _MOST_DUE))):
                self._features = np.full(len(NAMES), np.nan)
                if self._beats is None:
                    self._describe_rates(back * EPOCH)
                else:
                    self._describe_beats(self._beats, back * EPOCH)
            self._described_at = self.clock
        return self._features

    def _describe_rates(self, ago: float) -> None:
        rates = self._reported.values
        edges = len(rates) - self._rate * (ago + STEP * np.arange(POINTS, -1, -1))
        if len(rates) and edges[1] > -1 and rates.min() > 0:
            self._features[slice(*RATE_COLUMNS)] = self._course.update(_means(np.log(rates), edges[:-1], edges[1:]))

    def _describe_beats(self, source: BeatSource, ago: float) -> None:
        beats, end = source.recent(ago + hrv_spectrum.SPAN + STEP), source.clock - ago
        first, stop = beats.times.searchsorted((end - EPOCH, end), "right").tolist()
        if np.count_nonzero(beats.trust[first:stop] >= TRUSTED) <= _LEAST_TRUSTED_SHARE * (stop - first):
            return
        # The first beat after a gap has no interval.
        start = int(math.isnan(beats.intervals[0]))
        mended = np.empty((_MOST_MISSED + 1) * stop)
        count, fresh = _mend(beats.intervals[start:stop], first - start, np.empty(_NEIGHBOURS), mended)
        described = hrv_epoch.describe(mended[:count], fresh)
        if described is None:
            return
        ends = len(described.series) - hrv_spectrum.RATE * STEP * np.arange(POINTS - 1.0, -1, -1)
        rates = math.log(60) - _means(described.series, ends - hrv_spectrum.RATE * _WATCH_SECONDS, ends)
        for point, rate in enumerate(rates.tolist()):
            rates[point] = self._watch = (
                rate if math.isnan(self._watch) else self._watch + _WATCH_UPTAKE * (rate - self._watch)
            )
        self._features[slice(*RATE_COLUMNS)] = self._course.update(rates)
        measures = np.concatenate((described.patterns, described.levels))
        _add_views(measures, self._means, self._features[RATE_COLUMNS[1] :])


@kernel
def _mend(intervals: Floats, first_fresh: int, scratch: Floats, out: Floats) -> tuple[int, int]:
    """Divides an interval that spans missed beats, and joins the two around a false one.

    Gives the number of intervals that it wrote, and how many of them come from `first_fresh` on.
    """
    count = fresh = i = 0
    while i < len(intervals):
        interval, parts, is_fresh = intervals[i], 1, i >= first_fresh
        if count and len(intervals) >= len(scratch) and abs(interval - out[count - 1]) > _CLOSE * interval:
            around = min(max(i - len(scratch) // 2, 0), len(intervals) - len(scratch))
            for place in range(len(scratch)):
                scratch[place] = intervals[around + place]
            usual = max(sorted_median(scratch), SHORTEST_INTERVAL)
            beats = round(min(interval / usual, _MOST_MISSED + 1.0))
            if beats > 1 and abs(interval / beats - usual) < _CLOSE * usual:
                parts = beats
            elif i + 1 < len(intervals) and abs(interval + intervals[i + 1] - usual) < _CLOSE * usual:
                interval, i = interval + intervals[i + 1], i + 1
        for _ in range(parts):
            out[count], count = interval / parts, count + 1
        fresh, i = fresh + parts * is_fresh, i + 1
    return count, fresh


def _means(values: Floats, starts: Floats, stops: Floats) -> Floats:
    means = np.empty(len(starts))
    _average(values, starts, stops, means)
    return means


@kernel
def _average(values: Floats, starts: Floats, stops: Floats, means: Floats) -> None:
    """The mean between each two fractional places. Before the first value, that one stands."""
    for span in range(len(means)):
        start, stop, total = starts[span], stops[span], 0.0
        for place in range(math.floor(start), math.ceil(stop)):
            total += values[min(max(place, 0), len(values) - 1)] * (min(place + 1, stop) - max(place, start))
        means[span] = total / (stop - start)


@kernel
def _add_views(measures: Floats, means: Floats, out: Floats) -> None:
    """Each measure with its two fading means: first against the wearer's own baseline and spread, then as they are."""
    for number in range(len(measures)):
        value, own = measures[number], means[number]
        if math.isnan(value):
            continue
        views = (value, fade(own[0], value, _RECENT), fade(own[1], value, _LASTING))
        baseline = fade(own[2], value, _BASELINE)
        spread = 1.5 * fade(own[3], abs(value - baseline), _BASELINE) + 0.02
        for view in range(3):
            out[3 * number + view] = math.tanh((views[view] - baseline) / spread)
            out[3 * (len(measures) + number) + view] = views[view]
