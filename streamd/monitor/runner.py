"""Feeds one analyser, hop by hop, and asks it to decide where the signal is good enough."""

import math
from collections.abc import Sequence
from typing import ClassVar, cast

import numpy as np

from streamd.analyzers.base import Analyzer, Decision
from streamd.analyzers.quality import Quality
from streamd.analyzers.query import Query, QueryingAnalyzer
from streamd.events import UNKNOWN
from streamd.features.context import SOURCE_HOP, SharedSource
from streamd.kinds import KINDS
from streamd.methods.kernels import Floats
from streamd.methods.missing import held_over
from streamd.monitor.sample_buffer import SampleBuffer
from streamd.state import State, Stateful

_ROUNDING = 1e-6


class Turn(int):
    """An analyser's place in the order of running."""


Pause = Turn | Query
"""Where a stream's analysis can wait for that of others. Whoever has only one stream passes over it."""

_TURNS = {kind: Turn(place) for place, kind in enumerate(KINDS, start=1)}
_FIRST_TURN, _LAST_TURN = Turn(0), Turn(len(KINDS) + 1)


class HopSchedule(Stateful):
    """The offsets at which something is due: the multiples of its hop, counted from the stream's start."""

    remembers = ("position", "_count")

    def __init__(self, hop: float, start: float) -> None:
        self._hop = hop
        self.move_to(start)

    def move_to(self, offset: float) -> None:
        self.position = offset
        self._count = max(1, math.floor(offset / self._hop + _ROUNDING) + 1)
        self.due = self._count * self._hop

    def step(self) -> tuple[float, float]:
        span = self.position, self.due
        self.position = self.due
        self._count += 1
        self.due = self._count * self._hop
        return span

    def restore(self, state: State) -> None:
        super().restore(state)
        self.due = self._count * self._hop


class SourceFeeder(Analyzer):
    """Lets a shared source be scheduled as an analyser is. It decides nothing."""

    hop, window = SOURCE_HOP, math.inf

    def __init__(self, source: SharedSource, name: str) -> None:
        self.kind = name  # type: ignore[misc]
        self._source = source

    def push(self, samples: Floats) -> None:
        self._source.push(samples)

    def decide(self) -> list[Decision]:
        return []

    def interrupt(self) -> None:
        self._source.interrupt()

    def state(self) -> State:
        return self._source.state()

    def restore(self, state: State) -> None:
        self._source.restore(state)


class AnalyzerRunner(Stateful):
    """One analyser with its schedule. It keeps bad signal from the analyser, and says `unknown` in its place."""

    remembers = ("schedule", "analyzer", "_since", "_resting")
    renamed: ClassVar = {"schedule": "grid"}

    def __init__(self, analyzer: Analyzer, column: int | None, start: float, reads_sources: bool = False) -> None:
        self.analyzer = analyzer
        in_halves = isinstance(analyzer, QueryingAnalyzer) and type(analyzer).decide is QueryingAnalyzer.decide
        self.querying = cast(QueryingAnalyzer, analyzer) if in_halves else None
        self.turn = _FIRST_TURN if type(analyzer) is SourceFeeder else _TURNS.get(analyzer.kind, _LAST_TURN)
        self.reads_sources = reads_sources
        self.column = column
        """None for an analyser of the whole stream."""
        self.schedule = HopSchedule(analyzer.hop, start)
        self._since = start
        self._resting = True

    def interrupt(self, resume_at: float) -> None:
        self.analyzer.interrupt()
        self.schedule.move_to(resume_at)
        self._since, self._resting = resume_at, True

    def first_needed(self, buffer: SampleBuffer) -> float:
        """The offset from which the next hop reads samples."""
        if self.analyzer.reads_samples or not buffer.is_sampled:
            return self.schedule.position
        return max(self.schedule.position, self.schedule.due - SOURCE_HOP)

    def feed(self, buffer: SampleBuffer, qualities: Sequence[Quality]) -> list[Decision] | None:
        """Feed the hop that is due. Gives None if the analyser is now to decide, or else what stands in for that."""
        analyzer, first, column = self.analyzer, self.first_needed(buffer), self.column
        start, end = self.schedule.step()
        if self._resting or column is None or not qualities[column].is_good_after(min(start, end - analyzer.window)):
            return self._feed_warily(buffer, qualities if column is None else [qualities[column]], start, first, end)
        if len(samples := buffer.values(first, end, column)):
            analyzer.push(samples)
        return None if buffer.spans(self._since, end, analyzer.window) else []

    def _feed_warily(
        self, buffer: SampleBuffer, judged: Sequence[Quality], start: float, first: float, end: float
    ) -> list[Decision] | None:
        analyzer = self.analyzer
        # Where there is no signal the analyser rests, and starts afresh after it: no filter sees the step.
        dead = [until for quality in judged if (until := quality.dead_until(start, end)) is not None]
        if dead and not self._resting:
            analyzer.interrupt()
        samples = buffer.values(max([first, *dead]), end, self.column)
        if self.column is not None and judged[0].may_be_steady:
            samples = held_over(samples) if np.isfinite(samples).any() else samples[:0]
        elif dead or self._resting:
            samples = _without_lead_in(samples)
        self._resting = (bool(dead) or self._resting) and not len(samples)
        if len(samples):
            analyzer.push(samples)
        if not buffer.spans(self._since, end, analyzer.window):
            return []
        tolerated = ("noisy",) * (not analyzer.minds_noise) + ("clipped",) * (not analyzer.minds_clipping)
        faults = (quality.fault(end - analyzer.window + _ROUNDING, end, tolerated) for quality in judged)
        fault = next(filter(None, faults), None)
        # A short window can close before the first block of quality does.
        if fault is None and self._resting:
            fault = "flat"
        if fault is None:
            return None
        analyzer.skip()
        return [Decision(UNKNOWN, detail={"reason": fault})]


def _without_lead_in(samples: Floats) -> Floats:
    """Level the end of a missing or flat stretch with the signal that follows. Empty if none follows."""
    if len(samples) < 2:
        return samples[:0] if np.isnan(samples).any() else samples
    if samples.ndim == 1 and abs(samples[1] - samples[0]) > 0:
        return samples
    levelled = samples.reshape(len(samples), -1).copy()
    for series in levelled.T:
        moving = np.flatnonzero(np.isfinite(series) & (series != series[0]))
        if not len(moving):
            return samples[:0]
        if moving[0] > 2 or np.isnan(series[0]):
            series[: moving[0]] = series[moving[0]]
    return levelled.reshape(samples.shape)
