"""Chunks in, events out."""

import math
import secrets
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from streamd.analyzers.base import Analyzer
from streamd.errors import ArgumentError, SnapshotError
from streamd.events import Event
from streamd.monitor.emitter import digest
from streamd.monitor.runner import Pause
from streamd.monitor.selection import AnalyzerSelector, build_selectors
from streamd.monitor.settings import Settings
from streamd.monitor.stream_processor import StreamProcessor
from streamd.monitor.subject import Subject
from streamd.monitor.warmup import warm_up
from streamd.signals import Chunk, Stream, unix_seconds
from streamd.state import STATE_ERRORS, pack, unpack
from streamd.stats import Stats, StatsCollector

SNAPSHOT_VERSION = 2


class Monitor:
    """Turns chunks of samples into events. Once built it does no I/O and reads no clock; it is not thread-safe.

    Every `now` is in Unix seconds. The same calls with the same `now` give the same events, ids included.
    `analyzers` are your own, to run beside the built-in ones.
    `timer`, such as `time.perf_counter`, is used only to add up the time that each analyser takes.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        analyzers: Sequence[type[Analyzer]] = (),
        timer: Callable[[], float] | None = None,
    ) -> None:
        if not isinstance(settings, Settings | None):
            raise ArgumentError('A Monitor takes Settings, as in Monitor(Settings(emit=["trend"])).')
        self._settings = settings or Settings()
        self._shared_selector, self._personal_selectors = build_selectors(self._settings, analyzers)
        self._collector = StatsCollector(timer)
        self._subjects: dict[str, Subject] = {}
        self._last_tick: float | None = None

    def push(self, chunk: Chunk, now: float | None = None) -> list[Event]:
        """Take a chunk that arrived at `now`, and give the events that it completes."""
        if not isinstance(chunk, Chunk):
            raise ArgumentError("push takes a Chunk, as in push(Chunk(stream, samples)).")
        if not (now is None or (type(now) is float and math.isfinite(now))):
            now = unix_seconds(now)
        events: list[Event] = []
        if work := self._take(chunk, now, events):
            deque(work, maxlen=0)
        return events

    def tick(self, now: float, waiting: Iterable[tuple[str, str]] = ()) -> list[Event]:
        """Notice silent streams, and stop waiting for late chunks. Call it about once a second.

        `waiting` gives the subject and device of streams whose chunks the caller has yet to push.
        """
        queued = {(subject, device) for subject, device in waiting}
        now = unix_seconds(now)
        went_back, self._last_tick = now < (self._last_tick or now), now
        events = []
        for name, subject in [pair for pair in self._subjects.items() if pair[1].quiet_until <= now or went_back]:
            events += subject.tick(now, self._settings.forget_after, queued)
            if not subject.processors:
                del self._subjects[name]
        return events

    def lose(self, stream: Stream, instants: int, now: float) -> list[Event]:
        """Report samples that the caller dropped, under overload, at this place in the stream."""
        subject, processor = self._find(stream, stream.width or 1, now, None)
        return subject.collect(processor, processor.lose(instants, now))

    def flush(self, stream: Stream | None = None) -> list[Event]:
        """Say that one stream, or every stream, has ended: what waits for a late chunk is analysed; episodes end."""
        events = []
        for subject in self._subjects.values():
            for processor in subject.processors.values():
                if stream is None or (stream.subject, stream.device) == _identity(processor):
                    events += subject.finish(processor)
        return events

    def forget(self, subject: str) -> None:
        """Drop all that is remembered of a subject, without an event."""
        self._subjects.pop(subject, None)

    def subjects(self) -> list[str]:
        return list(self._subjects)

    def snapshot(self, subjects: Iterable[str] | None = None) -> bytes:
        """All that is remembered of everyone, or of those of these subjects that are known."""
        names = self._subjects if subjects is None else subjects
        states = {name: self._subjects[name].state() for name in names if name in self._subjects}
        return pack({"version": SNAPSHOT_VERSION, "last_tick": self._last_tick, "subjects": states})

    def restore(self, snapshot: bytes) -> None:
        """Add or replace the subjects that a snapshot holds. Analysers that its settings did not have start afresh."""
        if not isinstance(snapshot, bytes | bytearray | memoryview):
            raise ArgumentError("restore takes the bytes that snapshot() gave.")
        state = unpack(snapshot)
        if state.get("version") not in range(1, SNAPSHOT_VERSION + 1):
            raise SnapshotError(
                f"The snapshot has version {state.get('version')!r:.20}, and the newest known is {SNAPSHOT_VERSION}. "
                "Upgrade streamd, or start without it."
            )
        try:
            subjects = {
                name: Subject.restored(name, saved, self._selector(name), self._collector)
                for name, saved in state["subjects"].items()
            }
            self._last_tick = state["last_tick"]
        except STATE_ERRORS as error:
            raise SnapshotError(f"The snapshot is incomplete ({error!r:.100}). Start without it.") from error
        self._subjects |= subjects

    def resume(self, now: float, lossy: bool = False) -> None:
        """Restart the silence timers, so that the caller's own downtime is not blamed on the streams.

        `lossy` says that samples may have gone astray: a stream that cannot show otherwise gets a gap.
        """
        for subject in self._subjects.values():
            subject.quiet_until = -math.inf
            for processor in subject.processors.values():
                processor.resume(now, lossy)

    def warm_up(self) -> None:
        """Compile every kernel that these settings can need, so that no later call has to."""
        warm_up([self._shared_selector, *self._personal_selectors.values()])

    def streams(self) -> list[dict[str, Any]]:
        """Each stream's status, channels and latest events, and its subject's `episodes` while any last."""
        return [report for subject in self._subjects.values() for report in subject.reports()]

    def statuses(self) -> dict[tuple[str, str], str]:
        return {_identity(processor): processor.status for processor in self._processors()}

    def take_stats(self) -> Stats:
        """What has been analysed, bridged and dropped since the last call."""
        return self._collector.take()

    def _take(self, chunk: Chunk, now: float | None, events: list[Event]) -> Iterator[Pause] | None:
        """The work that a chunk calls for, if any. As it is done, it adds to `events`."""
        if not len(chunk.samples):
            return None
        subject = self._subjects.get(chunk.stream.subject)
        if subject is None or (processor := subject.processors.get(chunk.stream.device)) is None:
            subject, processor = self._find(chunk.stream, chunk.samples.shape[1], now, chunk)
        output = processor.push(chunk, now, self._seen_at(chunk) if now is None else now)
        return subject.follow(processor, output, events) if output else None

    def _processors(self) -> Iterator[StreamProcessor]:
        return (processor for subject in self._subjects.values() for processor in subject.processors.values())

    def _selector(self, subject: str) -> AnalyzerSelector:
        return self._personal_selectors.get(subject, self._shared_selector)

    def _find(
        self, stream: Stream, width: int, now: float | None, first: Chunk | None
    ) -> tuple[Subject, StreamProcessor]:
        subject = self._subjects.get(stream.subject)
        if subject is None or stream.device not in subject.processors:
            # With no arrival time, nothing but chance tells this run's events from an earlier one's.
            moment = secrets.token_hex() if now is None else now
            key = digest(stream.subject, stream.device, moment, first and first.samples[:16].tobytes())
            selector = self._selector(stream.subject)
            subject = self._subjects.setdefault(stream.subject, Subject(stream.subject, digest(key), selector))
            time = self._last_tick or 0.0 if now is None else now
            subject.processors[stream.device] = StreamProcessor(stream, width, selector, self._collector, key, time)
        return subject, subject.processors[stream.device]

    def _seen_at(self, chunk: Chunk) -> float | None:
        """The earliest that a chunk can have arrived, for callers who do not say."""
        end = None if chunk.time is None else chunk.time + len(chunk.samples) / (chunk.stream.rate or 1.0)
        return max((moment for moment in (end, self._last_tick) if moment is not None), default=None)


def _identity(processor: StreamProcessor) -> tuple[str, str]:
    return processor.stream.subject, processor.stream.device
