"""Follows one stream from its first chunk to its last: its status, its timeline and its analysers."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import astuple
from typing import Any, ClassVar

from streamd.events import UNKNOWN, Decision, Event
from streamd.kinds import FUSED_KINDS
from streamd.monitor.emitter import EventEmitter
from streamd.monitor.fusion import SleepVotes
from streamd.monitor.pipeline import EpochEnd, Finding, Pipeline
from streamd.monitor.runner import Pause
from streamd.monitor.selection import AnalyzerSelector
from streamd.signals import Chunk, Stream
from streamd.state import State, Stateful
from streamd.stats import StatsCollector
from streamd.timeline.cadence import Cadence
from streamd.timeline.timeline import Gap, Samples, Start, Step, Timeline, WrongIndex
from streamd.timeline.usual import UsualChunks

Output = Event | EpochEnd | Pause

# These are declared or named, never identified, and so never in doubt.
_STATED_TYPES = ("rr", "hr")
# A known type is not withdrawn over a short disturbance, nor `unknown` repeated, within these seconds.
_TYPE_PATIENCE = 120.0


class StreamProcessor(Stateful):
    """All that is known of one stream: its Timeline orders the chunks, its Pipeline analyses them, and its
    EventEmitter makes events of what they find. It also tells when the stream has stalled or gone offline.
    """

    remembers = (
        "status",
        "last_seen",
        "finished",
        "_cadence",
        "_pace",
        "_shedding",
        "_started",
        "timeline",
        "emitter",
        "votes",
    )
    added = ("_pace",)
    renamed: ClassVar = {"emitter": "ledger", "votes": "ballots"}

    def __init__(
        self, stream: Stream, width: int, selector: AnalyzerSelector, collector: StatsCollector, key: str, time: float
    ) -> None:
        self._selector, self._collector = selector, collector
        self.status = "offline"
        self.last_seen: float | None = None
        self.finished = False
        self._pace = Cadence()
        self._cadence = 0.0  # Seconds from the latest message until the next is due.
        self._shedding = False
        self._started = False
        self._usual: UsualChunks | None = None
        self._due_instant = 0
        self.emitter = EventEmitter(stream.subject, stream.name, key)
        self.votes = SleepVotes()
        self._lay_out(stream, width, time)

    @property
    def live(self) -> bool:
        return self.status == "online" and not self.finished

    def push(self, chunk: Chunk, now: float | None, seen: float | None) -> Iterable[Output]:
        """`now` is the arrival time where the caller knows it, and `seen` the best guess of it."""
        if (usual := self._usual) is None or not usual.add(chunk, now, seen):
            return self._push_unusual(chunk, now, seen)
        self._collector.stats.samples += chunk.samples.size
        # Nearly every message ends here: it is in order, and completes no hop.
        return () if usual.instants < self._due_instant else self._complete_hop(usual, chunk)

    @property
    def quiet_until(self) -> float:
        """Before this time a tick finds nothing to do, unless something unusual comes first."""
        seen = self._usual.arrivals[-1][-1] if self._usual and self._usual.arrivals else self.last_seen
        if self.status != "online" or seen is None or self.timeline.is_waiting:
            return -math.inf
        return seen + self._selector.settings.stalled_after

    def resume(self, now: float, lossy: bool) -> None:
        self._expect_nothing()
        self.timeline.suspect |= lossy
        if self.status == "online":
            self.last_seen = now

    def tick(self, now: float) -> Iterator[Output]:
        self._catch_up()
        if now < self.quiet_until + self._cadence:
            return
        self._expect_nothing()
        yield from self._handle(self.timeline.tick(now))
        if self.last_seen is None:
            self.last_seen = now
        silence = self.silence(now)
        settings = self._selector.settings
        if self.status in ("online", "gap") and silence >= settings.stalled_after:
            yield from self._set_status("stalled", now - self.last_seen)
        if self.status == "stalled" and silence >= settings.offline_after:
            yield from self._set_status("offline", now - self.last_seen)
            yield from self._withdraw("offline", now - self.last_seen)

    def silence(self, now: float) -> float:
        """Seconds for which the next message has been overdue."""
        return 0.0 if self.last_seen is None else now - self.last_seen - self._cadence

    def lose(self, instants: int, now: float) -> Iterator[Output]:
        self._expect_nothing()
        self.last_seen = now
        yield from self._handle(self.timeline.release())
        if not self._shedding:
            self._shedding = True
            yield self._notice("overload", "Samples were dropped to keep up. Send fewer, or raise the backlog limit.")
        yield from self._handle(self.timeline.lose(instants))

    def finish(self) -> Iterator[Output]:
        self._expect_nothing()
        yield from self._handle(self.timeline.release())
        self.finished = True

    def report(self) -> dict[str, Any]:
        self._catch_up()
        latest = list(self.emitter.latest.values())
        channels = [
            {
                "name": name,
                "type": self.pipeline.type_of(column) or UNKNOWN,
                "latest": [event for event in latest if event.channel == name],
            }
            for column, name in enumerate(self.pipeline.names)
        ]
        return {
            "stream": self.stream.name,
            "subject": self.stream.subject,
            "status": self.status,
            "rate": self.stream.rate,
            "last_seen": self.last_seen,
            "channels": channels,
        }

    def state(self) -> State:
        self._catch_up()
        layout = {"stream": list(astuple(self.stream)), "width": len(self.pipeline.names), "change": self._change}
        return super().state() | layout | {"grid_rate": self.stream.grid_rate, "pipeline": self.pipeline.state()}

    @classmethod
    def restored(cls, state: State, selector: AnalyzerSelector, collector: StatsCollector) -> "StreamProcessor":
        processor = cls(Stream(*state["stream"]), state["width"], selector, collector, "", 0.0)
        processor.restore(state)
        stream = processor.stream
        # A slow heart rate that was stored at its own rate cannot go on at another.
        if state.get("grid_rate", stream.rate) == stream.grid_rate:
            processor.pipeline.restore(state["pipeline"])
        else:
            processor.pipeline.skip_to(processor.timeline.offset)
        processor._change = state["change"]
        return processor

    def _push_unusual(self, chunk: Chunk, now: float | None, seen: float | None) -> Iterator[Output]:
        self._expect_nothing()
        if change := self._layout_change(chunk):
            yield from self._handle(self.timeline.release())
            yield from self._withdraw("restarted", keep=chunk.stream.channel_names(chunk.samples.shape[1]))
            self._lay_out(chunk.stream, chunk.samples.shape[1], self.timeline.zero + self.timeline.offset, change)
        self._note_arrival(self.timeline.duration(chunk), seen)
        self.finished = self._shedding = False
        yield from self._handle(self.timeline.admit(chunk, now))
        if self._started:
            yield from self._set_status("online")
            self._expect(chunk)

    def _complete_hop(self, usual: UsualChunks, last: Chunk) -> Iterator[Output]:
        self._usual = None
        yield from self._analyse(self._take(usual))
        self._expect(last)

    def _expect(self, last: Chunk) -> None:
        self._usual, self._due_instant = self.timeline.expect(last), self.pipeline.due_instant

    def _expect_nothing(self) -> None:
        self._catch_up()
        self._usual = None

    def _catch_up(self) -> None:
        """Pass on the usual chunks that have been kept back. When this is done makes no difference to anything."""
        if self._usual and self._usual.arrivals:
            self.pipeline.hold(self._take(self._usual), self.timeline.offset)

    def _take(self, usual: UsualChunks) -> Samples:
        rate = self.stream.rate or math.nan
        *earlier, (_, latest, _, _, latest_seen) = usual.arrivals
        for _, count, _, _, seen in earlier:
            self._pace.note(count / rate, seen, self.last_seen)
            self.last_seen = seen
        self._note_arrival(latest / rate, latest_seen)
        taken = self.timeline.append(usual)
        usual.arrivals.clear()
        return taken

    def _note_arrival(self, seconds: float, seen: float | None) -> None:
        self._cadence = self._pace.excused(seconds, seen, self.last_seen, self.stream.is_heart_rate)
        self.last_seen = seen

    def _lay_out(self, stream: Stream, width: int, time: float, change: str | None = None) -> None:
        self.stream = stream
        self._change = change
        self.timeline = Timeline(stream, self._collector, time)
        self.pipeline = Pipeline(stream, width, self._selector, self._collector)

    def _layout_change(self, chunk: Chunk) -> str | None:
        old, new, width = self.stream, chunk.stream, chunk.samples.shape[1]
        if width != len(self.pipeline.names):
            return f"it went from {len(self.pipeline.names)} to {width} channels"
        if new.rate != old.rate:
            return f"its rate went from {old.rate or 0:g} to {new.rate or 0:g} Hz"
        # Senders often describe their channels in the first message only.
        if new.channels not in (None, old.channels) or new.types not in (None, old.types):
            return "its channels' names or types changed"
        return None

    def _handle(self, steps: Iterable[Step]) -> Iterator[Output]:
        for step in steps:
            if isinstance(step, Samples):
                if self.status != "online":
                    yield from self._set_status("online", offset=self.pipeline.offset)
                yield from self._analyse(step)
            elif isinstance(step, Start):
                yield from self._start(step.reason or self._change)
            elif isinstance(step, Gap):
                self.pipeline.skip_to(step.end)
                self.status = "gap"
                detail = {"samples": step.instants, "seconds": round(step.end - step.start, 6)}
                yield self._record("status", Decision("gap", detail=detail), step.end)
            elif isinstance(step, WrongIndex):
                if (last := self.emitter.last("notice")) is None or last.value != "wrong_index":
                    message = "The index seems to count messages, so samples are dropped as repeats. Count samples."
                    yield self._notice("wrong_index", message)
            else:
                declared, measured = self.stream.rate, round(step.measured, 2)
                message = (
                    f"The declared rate is {declared:g} Hz, but samples come at {measured:g} Hz. Correct the rate."
                )
                notice = Decision("wrong_rate", detail={"message": message, "declared": declared, "measured": measured})
                yield self._record("notice", notice, step.offset)

    def _analyse(self, samples: Samples) -> Iterator[Output]:
        for found in self.pipeline.extend(samples, self.timeline.offset):
            if not isinstance(found, Finding):
                yield found
            elif event := self._publish(found):
                yield event

    def _start(self, reason: str | None) -> Iterator[Event]:
        if self.pipeline.offset or self.timeline.offset:
            width = len(self.pipeline.names)
            self.pipeline = Pipeline(self.stream, width, self._selector, self._collector, self.timeline.offset)
        if reason and self._started:
            yield self._notice("restarted", f"The timeline starts again from zero, because {reason}.")
        self._started, self._change = True, None
        self.votes.clear()
        yield from self._set_status("online", offset=0.0)
        for column, name in enumerate(self.pipeline.names):
            if (stated := self.pipeline.type_of(column)) in _STATED_TYPES:
                yield self._record("signal_type", Decision(stated, 1.0), 0.0, name)

    def _publish(self, found: Finding) -> Event | None:
        channel = None if found.column is None else self.pipeline.names[found.column]
        if found.kind == "signal_type" and self._too_soon_for_unknown(found, channel):
            return None
        event = self._record(found.kind, found.decision, found.offset, channel, found.model_id, found.lifetime)
        if found.kind in FUSED_KINDS and found.model_id:
            self.votes.cast(event, self.pipeline.type_of(found.column or 0))
        return event

    def _too_soon_for_unknown(self, found: Finding, channel: str | None) -> bool:
        last = self.emitter.last(found.kind, channel)
        if found.decision.value != UNKNOWN or last is None or not 0 <= found.offset - last.offset < _TYPE_PATIENCE:
            return False
        return last.value == UNKNOWN or found.decision.detail.get("reason") == "clipped"

    def _set_status(self, status: str, silence: float = 0.0, offset: float | None = None) -> Iterator[Event]:
        if status != self.status:
            self.status = status
            yield self._record("status", Decision(status), self.timeline.offset + silence if offset is None else offset)

    def _withdraw(self, reason: str, silence: float = 0.0, keep: Iterable[str] | None = None) -> Iterator[Event]:
        """Replace standing decisions, which subscribers retain, with `unknown`."""
        self.votes.clear()
        self.pipeline.restate_quality()
        kept = set(keep or ())
        for place, event in list(self.emitter.latest.items()):
            stated = keep is None and event.kind == "signal_type" and event.value in _STATED_TYPES
            if event.kind in ("status", "notice") or event.channel in kept or stated:
                continue
            value = "missing" if event.kind == "quality" else UNKNOWN
            if event.value != value:
                decision = Decision(value, detail={"reason": reason})
                yield self._record(event.kind, decision, self.timeline.offset + silence, event.channel, event.model)
            if keep is not None:
                del self.emitter.latest[place]

    def _notice(self, code: str, message: str) -> Event:
        return self._record("notice", Decision(code, detail={"message": message}), self.timeline.offset)

    def _record(
        self,
        kind: str,
        decision: Decision,
        offset: float,
        channel: str | None = None,
        model: str | None = None,
        lifetime: float | None = None,
    ) -> Event:
        return self.emitter.record(kind, decision, max(0.0, offset), self.timeline.zero, channel, model, lifetime)
