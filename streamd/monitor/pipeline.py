"""Runs a stream's analysers in the order of their hops: quality, then type, then the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from streamd.analyzers.base import Decision
from streamd.analyzers.quality import GOOD, Quality, block_seconds
from streamd.analyzers.signal_type import RECHECK_SECONDS
from streamd.errors import ArgumentError
from streamd.events import UNKNOWN
from streamd.monitor.runner import AnalyzerRunner, HopSchedule
from streamd.monitor.sample_buffer import SampleBuffer
from streamd.monitor.selection import AnalyzerSelector, AnalyzerSpec, ChannelView
from streamd.signals import Stream
from streamd.state import State, Stateful
from streamd.stats import StatsCollector
from streamd.timeline.timeline import Samples

EPOCH = 30.0
HOPS_OF_VALIDITY = 3

# How long an unidentified channel's samples are kept for its analysers, in seconds and in values.
_LONGEST_REPLAY, _LARGEST_REPLAY = 300.0, 4_000_000


@dataclass(frozen=True, slots=True)
class Finding:
    kind: str
    offset: float
    column: int | None
    decision: Decision
    model_id: str | None = None
    lifetime: float | None = None


class Pipeline(Stateful):
    """Besides findings it yields a bare offset at the end of each epoch, once all that is due there is decided."""

    remembers = ("_buffer", "_blocks", "_epochs", "_qualities", "_identified", "_noticed")
    renamed: ClassVar = {"_buffer": "_tape"}

    def __init__(
        self, stream: Stream, width: int, selector: AnalyzerSelector, collector: StatsCollector, start: float = 0.0
    ) -> None:
        self._name, self._rate = stream.name, stream.rate
        self._selector, self._collector = selector, collector
        self.names = stream.channel_names(width)
        blind = selector.settings.blind and stream.rate is not None
        self._declared = (None,) * width if blind else stream.channel_types(width)
        self._identified: list[str | None] = [None] * width
        self._noticed: list[str] = []
        self._buffer = SampleBuffer(stream.rate, width)
        self._qualities = [Quality(stream.rate) for _ in range(width)]
        self._blocks = HopSchedule(block_seconds(stream.rate), start)
        self._epochs = HopSchedule(EPOCH * (1 if self.keeps_epochs else 10**6), start)
        self._buffer.restart(start)
        self._runners: dict[str, AnalyzerRunner] = {}
        self._specs: dict[str, AnalyzerSpec] = {}
        self._waiting: list[Finding] = []
        self._reselect(start)

    @property
    def offset(self) -> float:
        return self._buffer.end

    @property
    def keeps_epochs(self) -> bool:
        return block_seconds(self._rate) <= EPOCH

    @property
    def judges_sleep(self) -> bool:
        return any(runner.analyzer.kind == "mode" for runner in self._runners.values())

    def type_of(self, column: int) -> str | None:
        return self._declared[column] or self._identified[column]

    def extend(self, samples: Samples, end: float) -> Iterator[Finding | float]:
        self._buffer.append(samples, end)
        if not self._waiting and not self._buffer.reaches(self._due):
            return
        yield from self._take_waiting()
        while self._buffer.reaches(self._due):
            yield from self._advance(self._due)
        self._buffer.forget_before(self._oldest_needed())

    def skip_to(self, offset: float) -> None:
        self._buffer.restart(offset)
        self._blocks.move_to(offset)
        self._epochs.move_to(offset)
        for quality in self._qualities:
            quality.interrupt()
        for runner in self._runners.values():
            runner.interrupt(offset)
        self._plan()

    def restate_quality(self) -> None:
        """Have the next block's quality reported even if it has not changed."""
        for quality in self._qualities:
            quality.verdict = None

    def state(self) -> State:
        return super().state() | {"slots": {key: runner.state() for key, runner in self._runners.items()}}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._runners.clear()
        self._waiting.clear()
        saved: dict[str, Any] = state["slots"]
        sleeping = {int(key.split()[1]) for key in saved if key.startswith("mode ")}
        # An analyser that was not running before, such as a new model's, starts with the next sample.
        self._reselect(self._buffer.end, sleeping)
        for key, runner in self._runners.items():
            if key in saved:
                runner.restore(saved[key])
        self._plan()

    def _advance(self, offset: float) -> Iterator[Finding | float]:
        changed = False
        if self._blocks.due <= offset:
            for finding in self._judge_quality():
                changed |= len(self.names) > self._selector.settings.sleep_channels
                yield finding
        newly_typed = set()
        for key, runner in list(self._runners.items()):
            if runner.analyzer.kind != "signal_type" or runner.column is None or runner.schedule.due > offset:
                continue
            before = self.type_of(runner.column)
            for finding in self._run(key):
                yield finding
                yield from self._note_type(finding, runner.column)
            changed |= self.type_of(runner.column) != before
            if before is None:
                newly_typed.add(runner.column)
        if changed:
            self._reselect(offset, replayed=newly_typed)
            yield from self._take_waiting()
        for key in list(self._runners):
            while self._runners[key].schedule.due <= offset:
                yield from self._run(key)
        if self._epochs.due <= offset:
            yield self._epochs.step()[1]
        self._plan()

    def _judge_quality(self) -> Iterator[Finding]:
        began = self._collector.timer()
        start, end = self._blocks.step()
        findings = []
        for column, quality in enumerate(self._qualities):
            before = quality.verdict
            absent = int(self._buffer.absent(start, end, column).sum())
            quality.judge(self._buffer.values(start, end, column), absent, start, end, self.type_of(column) == "emg")
            if quality.verdict is not None and quality.verdict != before:
                findings.append(Finding("quality", end, column, Decision(quality.verdict)))
        self._collector.stats.seconds["quality"] += self._collector.timer() - began
        return iter(findings)

    def _run(self, key: str) -> Iterator[Finding]:
        runner = self._runners[key]
        analyzer, offset = runner.analyzer, runner.schedule.due
        began = self._collector.timer()
        try:
            decisions = runner.run(self._buffer, self._qualities)
        except Exception as error:  # One analyser's fault must not stop the others, nor other streams.
            decisions = [Decision(UNKNOWN, detail={"reason": "error"})]
            self._open(self._specs[key], offset)
            message = f"The {analyzer.kind} analyser failed ({error!r:.200}) and starts afresh. Please report this."
            if self._first_time(f"failed {key}"):
                self._collector.fail(f"{self._name}: {message}")
                yield _notice("analyzer_failed", message, offset, runner.column)
        self._collector.stats.seconds[analyzer.kind] += self._collector.timer() - began
        lifetime = HOPS_OF_VALIDITY * (RECHECK_SECONDS if analyzer.kind == "signal_type" else analyzer.hop)
        for decision in decisions:
            yield Finding(
                analyzer.kind,
                offset,
                runner.column,
                decision,
                analyzer.model_id,
                lifetime if analyzer.expires else None,
            )

    def _note_type(self, finding: Finding, column: int) -> Iterator[Finding]:
        found, declared = finding.decision.value, self._declared[column]
        if finding.kind != "signal_type" or found in (UNKNOWN, self._identified[column]):
            return
        self._identified[column] = found
        if declared not in (None, found):
            message = f"It is declared as {declared} but looks like {found}. Check the sensor, or its name and type."
            yield _notice("type_mismatch", message, finding.offset, column, declared=declared, identified=found)

    def _reselect(self, offset: float, sleeping: set[int] | None = None, replayed: set[int] | None = None) -> None:
        if sleeping is None:
            sleeping = {runner.column or 0 for runner in self._runners.values() if runner.analyzer.kind == "mode"}
        views = [
            ChannelView(name, self.type_of(column), quality.verdict in (None, GOOD), column in sleeping)
            for column, (name, quality) in enumerate(zip(self.names, self._qualities, strict=True))
        ]
        self._specs = {spec.key: spec for spec in self._selector.specs(self._rate, views)}
        running, self._runners = self._runners, {}
        for key, spec in self._specs.items():
            if key in running:
                self._runners[key] = running.pop(key)
            elif spec.refusal is None:
                self._open(spec, self._replay_start(offset) if spec.column in (replayed or ()) else offset)
            elif self._first_time(f"refused {spec.model.id if spec.model else key}"):
                self._waiting.append(_notice(*spec.refusal, offset, spec.column))
        for runner in running.values():
            stopped = Decision(UNKNOWN, detail={"reason": "stopped"})
            self._waiting.append(
                Finding(runner.analyzer.kind, offset, runner.column, stopped, runner.analyzer.model_id, 0.0)
            )
        self._plan()

    def _open(self, spec: AnalyzerSpec, start: float) -> None:
        assert spec.build is not None
        analyzer = spec.build()
        if not (analyzer.hop > 0 and analyzer.window >= 0):
            raise ArgumentError(f"The {spec.kind} analyser needs a hop above zero, and a window, in seconds.")
        self._runners[spec.key] = AnalyzerRunner(analyzer, spec.column, start)

    def _plan(self) -> None:
        self._due = min(self._blocks.due, self._epochs.due, *(runner.schedule.due for runner in self._runners.values()))

    def _replay_start(self, offset: float) -> float:
        seconds = min(_LONGEST_REPLAY, _LARGEST_REPLAY / len(self.names) / (self._rate or 1.0))
        return max(self._buffer.start, offset - seconds)

    def _oldest_needed(self) -> float:
        positions = [self._blocks.position, *(runner.schedule.position for runner in self._runners.values())]
        for runner in self._runners.values():
            if runner.analyzer.kind == "signal_type" and self.type_of(runner.column or 0) is None:
                positions.append(self._replay_start(runner.schedule.position))
        return min(positions)

    def _take_waiting(self) -> list[Finding]:
        taken, self._waiting = self._waiting, []
        return taken

    def _first_time(self, matter: str) -> bool:
        first = matter not in self._noticed
        if first:
            self._noticed.append(matter)
        return first


def _notice(code: str, message: str, offset: float, column: int | None, **detail: str | None) -> Finding:
    return Finding("notice", offset, column, Decision(code, detail={"message": message, **detail}))
