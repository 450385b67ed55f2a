"""Analysis behind an interface of plain data, so that it can live in this process or in others."""

import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, cast

from streamd.errors import SnapshotError, describe
from streamd.events import Event
from streamd.monitor.batch import BatchMonitor
from streamd.monitor.settings import Settings
from streamd.shards.calls import Call, Flush, Forget, Lose, Push, Restore, Resume, StreamKey, Tick, subject_of

# In streams, chosen by eye: listing every status takes time in proportion to their number.
_LISTED_AT_ANY_STEP, _LISTED_PER_SECOND = 100, 200


@dataclass
class Outcome:
    """What came of some calls. Counts are of values: instants times channels."""

    events: list[tuple[Event, float]] = field(default_factory=list)
    """Each with the Unix time at which its cause arrived."""
    samples: int = 0
    bridged: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    seconds: Counter[str] = field(default_factory=Counter)
    failures: list[str] = field(default_factory=list)
    statuses: dict[StreamKey, str] | None = None
    """Of every stream, unless none has changed. With many streams, a change may be told a little later."""
    replaced_workers: int = 0


class Shard(ABC):
    """Analyses a set of subjects, driven by plain-data calls.

    The same calls on the same snapshots give the same events. Not thread-safe.
    """

    workers = 0
    """How many other processes do its work."""
    on_progress: Callable[[], None] = staticmethod(lambda: None)
    """Called now and then during a call that takes long for a good reason."""
    on_answer: Callable[[], None] = staticmethod(lambda: None)
    """Called, in any thread, when there is something to `collect`."""

    @property
    def open_steps(self) -> int:
        """The steps that were begun since the oldest that has yet to be collected in full, with that one."""
        return 0

    @abstractmethod
    def warm_up(self) -> None: ...

    @abstractmethod
    def apply(self, calls: Sequence[Call]) -> Outcome:
        """Make a step, and wait for it. No earlier one may be open."""

    def begin(self, calls: Sequence[Call]) -> Outcome | None:
        """Begin a step, and give what has come of it and of earlier ones so far. Without workers, that is all."""
        return self.apply(calls)

    def collect(self, *, wait: bool = False) -> Outcome | None:
        """What has come of the open steps since the last call. With `wait`, none is left open."""
        return None

    def is_busy(self, subject: str) -> bool:
        """Whether a call or a snapshot for this subject would have to wait."""
        return False

    @abstractmethod
    def subjects(self) -> list[str]:
        """May name some that have been forgotten since."""

    @abstractmethod
    def snapshot(self, subjects: Sequence[str], *, promptly: bool = False) -> dict[str, bytes | None]:
        """One for each subject, or None where it is not known. `promptly` leaves out those of a lost worker."""

    @abstractmethod
    def streams(self) -> list[dict[str, Any]]: ...

    def close(self) -> None:  # noqa: B027 (only workers need it)
        pass


class LocalShard(Shard):
    """A Shard that is one Monitor in this process."""

    def __init__(self, settings: Settings) -> None:
        self._monitor = BatchMonitor(settings, timer=time.perf_counter)
        self._failures: list[str] = []
        self._statuses_changed, self._listed, self._listed_at = False, 0, 0.0

    def warm_up(self) -> None:
        self._monitor.warm_up()

    def apply(self, calls: Sequence[Call]) -> Outcome:
        outcome = Outcome()

        def note_fault(call: Call, error: Exception) -> None:
            self._failures.append(f"{subject_of(call) or 'A timer'}: analysis failed ({describe(error)})")
            if isinstance(call, Push):
                outcome.dropped["error"] += call.chunk.samples.size

        for kind, alike in groupby(calls, type):
            if kind is Push:
                outcome.events += self._monitor.push_all(cast(list[Push], list(alike)), note_fault)
                continue
            for call in alike:
                try:
                    self._make(call, outcome)
                    self._note_for_statuses(call)
                except Exception as error:  # A fault on one stream must not stop the others.
                    note_fault(call, error)
        stats = self._monitor.take_stats()
        outcome.samples, outcome.bridged = stats.samples, stats.bridged
        outcome.dropped.update(stats.dropped)
        outcome.seconds.update(stats.seconds)
        outcome.failures, self._failures = self._failures + stats.failures, []
        self._statuses_changed |= any(event.kind == "status" for event, _ in outcome.events)
        # While a large fleet starts, every step changes some. Listing them all then waits for the next tick.
        if self._statuses_changed and (self._listed < _LISTED_AT_ANY_STEP or not all(type(c) is Push for c in calls)):
            outcome.statuses = self._monitor.statuses()
            self._statuses_changed, self._listed = False, len(outcome.statuses)
        return outcome

    def subjects(self) -> list[str]:
        return self._monitor.subjects()

    def snapshot(self, subjects: Sequence[str], *, promptly: bool = False) -> dict[str, bytes | None]:
        return {subject: self._snapshot(subject) if self._monitor.knows(subject) else None for subject in subjects}

    def streams(self) -> list[dict[str, Any]]:
        return self._monitor.streams()

    def _note_for_statuses(self, call: Call) -> None:
        """A tick can forget a stream without an event. The more streams there are, the more seldom we look."""
        if not isinstance(call, Tick):
            self._statuses_changed = True
        elif abs(call.now - self._listed_at) * _LISTED_PER_SECOND >= self._listed:
            self._statuses_changed, self._listed_at = True, call.now

    def _snapshot(self, subject: str) -> bytes:
        try:
            return self._monitor.snapshot([subject])
        except Exception as error:
            self._failures.append(f"{subject}: no snapshot could be taken ({describe(error)})")
            return b""

    def _make(self, call: Call, outcome: Outcome) -> None:
        monitor, events = self._monitor, []
        match call:
            case Lose(_, now, stream, instants, values):
                outcome.dropped["overload"] += values
                events = monitor.lose(stream, instants, now)
            case Tick(now, waiting):
                events = monitor.tick(now, waiting)
            case Flush(now):
                events = monitor.flush()
            case Resume(now, lossy):
                monitor.resume(now, lossy)
            case Forget(subject):
                monitor.forget(subject)
            case Restore(subject, snapshot):
                try:
                    monitor.restore(snapshot)
                except SnapshotError as error:
                    self._failures.append(f"{subject}: its snapshot does not fit, so it starts afresh. ({error})")
        if events:
            outcome.events += [(event, now) for event in events]
