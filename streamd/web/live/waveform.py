"""The last seconds of a few channels of one stream, in a form that a browser can draw."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from streamd.analyzers.features import FeaturesAnalyzer
from streamd.methods.kernels import Floats
from streamd.methods.missing import held_over
from streamd.signals import Chunk
from streamd.stats import StatsCollector
from streamd.timeline.timeline import Gap, Samples, Start, Step, Timeline

MAX_CHANNELS = 8

_MOST_POINTS = 3000
"""In a window; past that, each run of samples is drawn as its lowest and its highest."""


def _window_seconds(rate: float | None) -> float:
    """About ten heartbeats, or eight breaths, or enough of a slow reading to show a trend."""
    if rate is None:
        return 60.0
    return 10.0 if rate >= 50 else max(30.0, 120 / rate)


class Waveform:
    """The recent samples of one stream, for one viewer.

    Chunks go through a Timeline of their own, so gaps, copies and late ones look as they do to the analysers.
    """

    def __init__(self, example: Chunk, first: int) -> None:
        self._rate, self._width = example.stream.grid_rate, example.samples.shape[1]
        self._first = first if first < self._width else 0
        self._timeline = Timeline(example.stream, StatsCollector())
        self._seconds = _window_seconds(self._rate)
        self._analyzer = FeaturesAnalyzer(self._rate) if self._rate else None
        self._kept = math.ceil(self._analyzer.window * (self._rate or 0)) if self._analyzer else 0
        self._unbroken = self._nothing = np.empty((0, min(MAX_CHANNELS, self._width - self._first)))
        self._fresh = 0  # Instants that have come since the last gap and are not yet among the unbroken.
        self._restarted = True
        self._times: list[Floats] = []
        self._values: list[Floats] = []

    def suits(self, chunk: Chunk) -> bool:
        return (chunk.stream.grid_rate, chunk.samples.shape[1]) == (self._rate, self._width)

    def push(self, chunk: Chunk, now: float) -> None:
        self._follow(self._timeline.admit(chunk, now))

    def news(self, now: float) -> dict[str, Any] | None:
        """The points since the last call, at most a window of them. NaN breaks the line."""
        self._follow(self._timeline.tick(now))
        if not self._times:
            return None
        times, values = np.concatenate(self._times), np.concatenate(self._values)
        self._times, self._values = [], []
        fresh, self._fresh = values[len(values) - min(self._fresh, self._kept) :], 0
        joined = np.concatenate((self._unbroken, fresh))
        self._unbroken = joined[max(0, len(joined) - self._kept) :]
        shown = times >= times[-1] - self._seconds
        restart, self._restarted = self._restarted, False
        times, values = self._thinned(times[shown], values[shown])
        return {
            "first": self._first,
            "window": self._seconds,
            "restart": restart,
            "times": times.round(4).tolist(),
            "values": [_shortened(column) for column in values.T],
        }

    def features(self) -> list[dict[str, Any] | None]:
        """For each channel, what `--emit features` would say of the last window; None while too much is missing.

        Each window is judged from scratch, so the cost does not grow with the stream's speed. Another thread may call.
        """
        return [self._features_of(column) for column in self._unbroken.T]

    def _features_of(self, samples: Floats) -> dict[str, Any] | None:
        if not self._analyzer or np.isfinite(samples).sum() <= 0.8 * len(samples):
            return None
        self._analyzer.interrupt()
        with np.errstate(all="ignore"):
            self._analyzer.push(held_over(samples))
            return self._analyzer.decide()[0].detail

    def _follow(self, steps: Iterable[Step]) -> None:
        for step in steps:
            if isinstance(step, Start):
                self._restarted, self._times, self._values = True, [], []
                self._unbroken, self._fresh = self._nothing, 0
            elif isinstance(step, Gap):
                self._add(np.array([(step.start + step.end) / 2]), np.full((1, self._nothing.shape[1]), np.nan))
                self._unbroken, self._fresh = self._nothing, 0
            elif isinstance(step, Samples):
                values = step.values[:, self._first : self._first + MAX_CHANNELS]
                self._fresh += len(values)
                if step.ends is not None:
                    self._add(step.ends, 1000 * values)
                else:
                    self._add(self._timeline.offset + np.arange(1 - len(values), 1) / (self._rate or 1), values)

    def _add(self, times: Floats, values: Floats) -> None:
        self._times.append(times)
        self._values.append(values)

    def _thinned(self, times: Floats, values: Floats) -> tuple[Floats, Floats]:
        in_window = (self._rate or 0) * self._seconds
        if in_window <= 2 * _MOST_POINTS:
            return times, values
        starts = np.arange(0, len(times), math.ceil(2 * in_window / _MOST_POINTS))
        extremes = np.stack((np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)), axis=1)
        return np.repeat(times[starts], 2), extremes.reshape(-1, values.shape[1])


def _shortened(values: Floats) -> list[float]:
    """Rounded to a ten-thousandth of their range, which no screen can tell and which halves the JSON."""
    finite = values[np.isfinite(values)]
    spread = float(finite.max()) - float(finite.min()) if len(finite) else 0.0
    rounded = values.round(4 - math.floor(math.log10(spread))) if 1e-15 < spread < 1e15 else values
    return list(rounded.tolist())
