"""The Pipeline, which is the one scheduler of analysis: it runs a stream's analysers in the order of their hops."""

import math
from collections.abc import Generator, Iterator
from dataclasses import astuple, dataclass
from typing import ClassVar

from streamd.analyzers.quality import GOOD, Quality, block_seconds
from streamd.analyzers.signal_type import RECHECK_SECONDS, TypeAnalyzer
from streamd.events import UNKNOWN, Decision
from streamd.kinds import FUSED_KINDS
from streamd.monitor.analyzer_set import AnalyzerSet
from streamd.monitor.runner import AnalyzerRunner, HopSchedule, Pause, SourceFeeder
from streamd.monitor.sample_buffer import SampleBuffer
from streamd.monitor.selection import AnalyzerSelector, ChannelView
from streamd.signals import Stream
from streamd.state import State, Stateful
from streamd.stats import StatsCollector
from streamd.timeline.timeline import Samples

EPOCH = 30.0
"""Seconds in an epoch of sleep scoring (AASM)."""
HOPS_OF_VALIDITY = 3
"""A decision expires after this many of its hops, so that one or two late messages do not void it."""

# How long an unidentified channel's samples are kept for its analysers, in seconds and in values.
_LONGEST_REPLAY, _LARGEST_REPLAY = 300.0, 4_000_000


@dataclass(slots=True)
class Finding:
    """A decision with its place in the stream: what the EventEmitter makes an event of."""

    kind: str
    offset: float
    column: int | None
    decision: Decision
    model_id: str | None = None
    lifetime: float | None = None


@dataclass(frozen=True, slots=True)
class EpochEnd:
    """Everything up to the end of an epoch is decided, so the subject's sleep can be fused."""

    offset: float


class Pipeline(Stateful):
    """One stream's analysers, and the samples that wait for them.

    At each offset where something falls due it judges quality, then checks the channels' types, which may change the
    choice of analysers, and then feeds the shared sources and runs the other analysers.
    """

    remembers = ("_buffer", "_blocks", "_epochs", "_qualities", "_identified", "_noticed")
    renamed: ClassVar = {"_buffer": "_tape"}

    def __init__(
        self, stream: Stream, width: int, selector: AnalyzerSelector, collector: StatsCollector, start: float = 0.0
    ) -> None:
        self._name, self._rate = stream.name, stream.grid_rate
        self._selector, self._collector = selector, collector
        self.names = stream.channel_names(width)
        self._declared = selector.declared_types(stream, width)
        self._identified: list[str | None] = [None] * width
        self._noticed: list[str] = []
        self._buffer = SampleBuffer(self._rate, width)
        self._qualities = [Quality(self._rate, declared) for declared in self._declared]
        self._blocks = HopSchedule(block_seconds(self._rate), start)
        self._epochs = HopSchedule(EPOCH * (1 if self.keeps_epochs else 10**6), start)
        self._buffer.restart(start)
        self._analyzers = AnalyzerSet(self._rate, width)
        self._waiting: list[Finding] = []
        self._reselect(start)

    @property
    def offset(self) -> float:
        return self._buffer.end

    @property
    def keeps_epochs(self) -> bool:
        """Whether the stream is sampled fast enough to mark each epoch's end."""
        return block_seconds(self._rate) <= EPOCH

    def judges(self, kind: str) -> bool:
        return kind not in self._selector.unpublished and bool(self._analyzers.columns_of([kind]))

    def type_of(self, column: int) -> str | None:
        return self._declared[column] or self._identified[column]

    @property
    def due_instant(self) -> int:
        """For a waveform: until so many of its samples have come, `extend` has nothing to do but keep them."""
        return 0 if self._waiting else round(self._due * (self._rate or 0.0))

    def hold(self, samples: Samples, end: float) -> None:
        """As `extend`, for samples that end before `due_instant`."""
        self._buffer.append(samples, end)

    def extend(self, samples: Samples, end: float) -> Iterator[Finding | EpochEnd | Pause]:
        """Take samples up to the offset `end`, and run whatever falls due within them."""
        self._buffer.append(samples, end)
        if not self._waiting and not self._buffer.reaches(self._due, end):
            return
        next_hop = self._next_hop
        yield from self._take_waiting()
        while self._buffer.reaches(self._due, end):
            yield from self._advance(self._due)
        # Between hops the analysers still need most of what they did.
        if self._next_hop != next_hop or end - self._buffer.start > EPOCH:
            self._buffer.forget_before(self._oldest_needed())

    def skip_to(self, offset: float) -> None:
        """Pass over a gap."""
        self._buffer.restart(offset)
        self._blocks.move_to(offset)
        self._epochs.move_to(offset)
        for quality in self._qualities:
            quality.interrupt()
        for runner in self._analyzers.runners.values():
            runner.interrupt(offset)
        self._plan()

    def restate_quality(self) -> None:
        """Have the next block's quality reported even if it has not changed."""
        for quality in self._qualities:
            quality.verdict = None

    def state(self) -> State:
        return super().state() | {"runners": self._analyzers.state(), "waiting": list(map(astuple, self._waiting))}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._analyzers = AnalyzerSet(self._rate, len(self.names))
        self._waiting = [
            Finding(kind, offset, column, Decision(*decision), *rest)
            for kind, offset, column, decision, *rest in state.get("waiting", ())
        ]
        saved = state["runners" if "runners" in state else "slots"]  # Version 1's name.
        # An analyser that was not running before starts with the next sample.
        self._reselect(self.offset, {int(key.split()[1]) for key in saved if key.split()[0] in FUSED_KINDS})
        for key, cause in self._analyzers.restore(saved, self.offset).items():
            runner = self._analyzers.runners[key]
            kind = runner.analyzer.kind
            message = f"The {kind} analyser {cause}, and starts afresh. The others go on."
            self._waiting.append(_notice("analyzer_reset", message, self.offset, runner.column, kind=kind))
        self._plan()

    def _advance(self, offset: float) -> Iterator[Finding | EpochEnd | Pause]:
        findings = self._judge_quality() if self._blocks.due <= offset else []
        yield from findings
        # Of many channels, only some judge sleep, and the choice follows their quality.
        rechoose = bool(findings) and len(self.names) > self._selector.settings.sleep_channels
        if rechoose or self._next_hop <= offset:
            yield from self._run_analyzers(offset, rechoose)
        if self._epochs.due <= offset:
            yield EpochEnd(self._epochs.step()[1])
        self._plan()

    def _run_analyzers(self, offset: float, rechoose: bool) -> Iterator[Finding | Pause]:
        replays: dict[int | None, float] = {}
        retyped = set()
        for key, runner in list(self._analyzers.runners.items()):
            if type(runner.analyzer) is not TypeAnalyzer or runner.schedule.due > offset or runner.column is None:
                continue
            before, held_from = self.type_of(runner.column), self._held_from(runner)
            for finding in (yield from self._run(key)):
                yield finding
                yield from self._note_type(finding, runner.column, runner.analyzer)
            if self.type_of(runner.column) != before:
                replays[runner.column] = held_from if before else self._replay_start(offset)
                retyped |= {runner.column} if before else set()
        if rechoose or replays:
            self._reselect(offset, replays=replays)
            yield from self._take_waiting()
        # Analysers that replay held samples lag behind. They catch up hop by hop, since one may read another.
        while (due := self._earliest_hop()) <= offset:
            turn = None
            for key in list(self._analyzers.runners):
                if (runner := self._analyzers.runners[key]).schedule.due != due:
                    continue
                if runner.turn is not turn:
                    yield (turn := runner.turn)
                if findings := (yield from self._run(key)):
                    # The time before a change of type has had its decisions: that replay only fills the windows.
                    muted = due < offset and runner.column in retyped and runner.analyzer.expires
                    yield from [found for found in findings if found.kind == "notice"] if muted else findings

    def _judge_quality(self) -> list[Finding]:
        began = self._collector.timer()
        start, end = self._blocks.step()
        findings = []
        for column, quality in enumerate(self._qualities):
            before = quality.verdict
            absent = self._buffer.absent(start, end, column)
            quality.judge(self._buffer.values(start, end, column), absent, start, end, self.type_of(column) == "emg")
            if quality.verdict is not None and quality.verdict != before:
                findings.append(Finding("quality", end, column, Decision(quality.verdict)))
        self._collector.stats.seconds["quality"] += self._collector.timer() - began
        return findings

    def _run(self, key: str) -> Generator[Pause, None, list[Finding]]:
        runner, findings, timer = self._analyzers.runners[key], [], self._collector.timer
        analyzer, offset, column = runner.analyzer, runner.schedule.due, runner.column
        kind, context, began = analyzer.kind, self._analyzers.contexts[column], timer()
        context.move_to(offset)
        try:
            decisions = runner.feed(self._buffer, self._qualities)
            if decisions is None and runner.querying:
                if query := runner.querying.query():
                    began -= timer()
                    yield query
                    began += timer()
                decisions = runner.querying.conclude(query)
            elif decisions is None:
                decisions = analyzer.decide()
        except Exception as error:  # One analyser's fault must not stop the others, nor other streams.
            if not self._selector.contains_faults:
                raise
            decisions = [] if isinstance(analyzer, SourceFeeder) else [Decision(UNKNOWN, detail={"reason": "error"})]
            self._analyzers.start_afresh(key, offset)
            message = f"The {kind} analyser failed ({error!r:.200}) and starts afresh. Please report this."
            if self._first_time(f"failed {key}"):
                self._collector.fail(f"{self._name}: {message}")
                findings.append(_notice("analyzer_failed", message, offset, column))
        self._collector.stats.seconds[kind] += timer() - began
        if decisions:
            context.note(kind, decisions)
            hop = RECHECK_SECONDS if kind == "signal_type" else analyzer.hop
            lifetime = HOPS_OF_VALIDITY * hop if analyzer.expires else None
            for decision in () if kind in self._selector.unpublished else decisions:
                findings.append(Finding(kind, offset - decision.age, column, decision, analyzer.model_id, lifetime))
        return findings

    def _note_type(self, finding: Finding, column: int, analyzer: TypeAnalyzer) -> Iterator[Finding]:
        found, declared = finding.decision.value, self._declared[column]
        if finding.kind != "signal_type" or found == UNKNOWN:
            return
        self._identified[column] = found
        if declared and analyzer.compare_with(declared):
            message = f"It is declared as {declared} but looks like {found}. Check the sensor, or its name and type."
            yield _notice("type_mismatch", message, finding.offset, column, declared=declared, identified=found)

    def _reselect(
        self, offset: float, sleep_columns: set[int] | None = None, replays: dict[int | None, float] | None = None
    ) -> None:
        """Bring the running analysers in line with the channels' types and quality.

        Sleep is judged from `sleep_columns` so far. `replays` has where new analysers begin, by column.
        """
        if sleep_columns is None:
            sleep_columns = self._analyzers.columns_of(FUSED_KINDS)
        views = [
            ChannelView(name, self.type_of(column), quality.verdict in (None, GOOD), column in sleep_columns)
            for column, (name, quality) in enumerate(zip(self.names, self._qualities, strict=True))
        ]
        specs = list(self._selector.specs(self._rate, views))
        for spec in specs:
            if spec.refusal and self._first_time(f"refused {spec.model.id if spec.model else spec.key}"):
                self._waiting.append(_notice(*spec.refusal, offset, spec.column))
        for runner in self._analyzers.update(
            (spec for spec in specs if not spec.refusal),
            [view.type for view in views],
            lambda column: (replays or {}).get(column, offset),
        ):
            analyzer, stopped = runner.analyzer, Decision(UNKNOWN, detail={"reason": "stopped"})
            if analyzer.kind not in self._selector.unpublished:
                self._waiting.append(Finding(analyzer.kind, offset, runner.column, stopped, analyzer.model_id, 0.0))
        self._plan()

    def _earliest_hop(self) -> float:
        return min([math.inf, *[runner.schedule.due for runner in self._analyzers.runners.values()]])

    def _plan(self) -> None:
        self._next_hop = self._earliest_hop()
        self._due = min(self._blocks.due, self._epochs.due, self._next_hop)

    def _replay_start(self, offset: float, seconds: float = _LONGEST_REPLAY) -> float:
        return max(self._buffer.start, offset - min(seconds, _LARGEST_REPLAY / len(self.names) / (self._rate or 1.0)))

    def _held_from(self, runner: AnalyzerRunner) -> float:
        """The offset from which a runner needs samples: for itself, or for the analysers of a type that it may name."""
        position, column = runner.schedule.position, runner.column or 0
        if type(runner.analyzer) is not TypeAnalyzer or self._declared[column]:
            return runner.first_needed(self._buffer)
        if self._identified[column] is None:
            return self._replay_start(position)
        return self._replay_start(position, runner.analyzer.held_seconds)

    def _oldest_needed(self) -> float:
        # A runner needs nothing from before its position, unless it may yet name a type.
        oldest = self._blocks.position
        for runner in self._analyzers.runners.values():
            if runner.schedule.position < oldest or type(runner.analyzer) is TypeAnalyzer:
                oldest = min(oldest, self._held_from(runner))
        return oldest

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
