"""Every event, in order. Events are written here first, and each sink reads on from its own position."""

import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from streamd.errors import ConfigError
from streamd.events import Event
from streamd.journal.database import Database, is_damage, set_aside
from streamd.system import sync_file

log = logging.getLogger(__name__)

RECENT = 10_000
"""Events also held in memory: live readers never wait for the disk, and carry on when it is full."""

_PRUNINGS_AT_ONCE = 50
_PACKED_AT_ONCE = 500
"""Events, a few milliseconds of work, and twice as many again as have come since the last time."""


class Entry(NamedTuple):
    """An event with its position in the journal."""

    position: int
    event: Event
    json: str
    arrived: float | None = None
    """When the event's cause reached us; known only while it is recent."""


@dataclass(frozen=True)
class Page:
    """A run of entries, as one read gives them."""

    entries: list[Entry]
    next: int
    """The position to read on from."""


class Journal:
    """The ordered store of events: the newest in memory, and with a state folder all of them in SQLite.

    One thread writes, with `append`, `save` and `prune`. Any thread may read, `sync`, `erase` and set `marks`.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._recent: deque[Entry] = deque()
        self._syncing, self._rewriting = threading.Lock(), threading.Lock()
        self._packing: Iterator[int] | None = None
        self._oldest_kept = 0
        self.unsynced = True
        """Whether a power cut could take something that has been stored."""
        self.before_publishing: Callable[[], None] | None = None
        """Called when events have been stored, before any reader can see them."""
        self.problem: str | None = None
        try:
            self._database, self.marks = self._open()
        except (sqlite3.Error, OSError) as error:
            raise ConfigError(
                f"Cannot open the journal {path}: {error}. Free some space there, or use another state folder."
            ) from error
        # A new journal counts on from the clock, so a position from an earlier one is still in its past.
        self.head = self._saved = self._pruned_at = self.marks.setdefault("head", time.time_ns() // 1000)
        self._saved_marks: dict[str, int] = {}

    def _open(self) -> tuple[Database, dict[str, int]]:
        database = None
        try:
            database = Database(self._path)
            self._oldest_kept = database.first_position()
            return database, database.marks()
        except sqlite3.Error as error:
            if database:
                database.close()
            if not is_damage(error):
                raise
            return self._start_afresh(error), {}

    def _start_afresh(self, cause: sqlite3.Error) -> Database:
        if self._path:
            set_aside(self._path)
            log.warning("The journal is damaged (%s). It is set aside as %s.damaged.", cause, self._path)
        return Database(self._path)

    def append(self, events: Iterable[tuple[Event, float | None]]) -> None:
        """Store events, each with its time of arrival, together with the marks. Only then can readers see them."""
        entries: list[Entry] = []
        for event, arrived in events:
            try:
                entries.append(Entry(self.head + len(entries) + 1, event, event.to_json(), arrived))
            except (TypeError, ValueError):
                log.exception("A %s event of %s cannot be written as JSON", event.kind, event.subject)
        if not entries:
            return
        if not self.problem:  # Retrying is left to `save`, so that a failing disk does not slow each event.
            self._write(entries)
            if self.before_publishing:
                self.before_publishing()
        with self._lock:
            self._recent += entries
            self.head = entries[-1].position
            for _ in range(len(self._recent) - RECENT):
                self._recent.popleft()

    def save(self) -> None:
        """Store changed marks, and whatever an earlier failure left unstored."""
        if self.problem or self.marks != self._saved_marks:
            self._write(self._recent_after(self._saved)[1])

    def sync(self) -> None:
        """Have what is stored outlast a power cut. The writer does not wait meanwhile. Raises OSError."""
        with self._syncing:
            if self._path and self.unsynced:
                self.unsynced = False
                # Commits go to this file. SQLite itself syncs what it moves on from there.
                with suppress(FileNotFoundError):
                    sync_file(Path(f"{self._path}-wal"))

    def prune(self, days: float, most_bytes: int) -> None:
        """Delete what is past retention, and pack some of the rest. Call it often: it does a little each time."""
        if not self._rewriting.acquire(blocking=False):
            return
        try:
            for _ in range(_PRUNINGS_AT_ONCE):
                if not self._database.prune(time.time() - days * 86400, most_bytes):
                    break
            self._oldest_kept = self._database.first_position() or self._saved + 1
            if not self.problem:
                self._pack(most_bytes)
        except sqlite3.Error as error:
            self._fail(error)
            return
        finally:
            self._rewriting.release()
        with self._lock:
            while self._recent and self._recent[0].position < self._oldest_kept:
                self._recent.popleft()

    def _pack(self, most_bytes: int) -> None:
        allowance, self._pruned_at = _PACKED_AT_ONCE + 2 * (self.head - self._pruned_at), self.head
        while allowance > 0:
            resumed, self._packing = self._packing, self._packing or self._database.packing(most_bytes, time.time())
            if (done := next(self._packing, None)) is not None:
                allowance -= done + 1
                continue
            self._packing = None
            if not resumed:
                return

    def erase(self, subject: str, on_erased: Callable[[Event], None]) -> None:
        """Remove a subject's events from memory and from every byte of the file. Raises sqlite3.Error and OSError.

        It takes as long as copying the file. Others' events may be appended meanwhile, and keep their positions.
        """
        with self._rewriting:
            if self.problem:
                raise sqlite3.OperationalError("the journal cannot be written")
            self._packing = None
            with self._lock:
                self._recent.clear()
            for json in self._database.erase(subject, self._syncing):
                with suppress(ValueError):
                    on_erased(Event.from_json(json))

    def close(self) -> None:
        self.save()
        self._database.close()

    def _write(self, entries: list[Entry]) -> None:
        head = self.marks["head"] = entries[-1].position if entries else self.head
        marks = self.marks.copy()
        try:
            self._database.insert([entry[:3] for entry in entries], marks, time.time())
        except sqlite3.Error as error:
            self._fail(error)
            return
        if self.problem:
            log.info("The journal is being written again.")
        self._saved, self._saved_marks, self.problem = head, marks, None
        self.unsynced = True

    def _fail(self, error: sqlite3.Error) -> None:
        if not self.problem:
            log.error("Cannot write the journal: %s. Live events go on, and the newest %d are kept.", error, RECENT)
        self.problem, self._packing = f"The journal cannot be written: {error}.", None
        if is_damage(error):
            self._database.close()
            try:
                self._database = self._start_afresh(error)
            except (sqlite3.Error, OSError) as failure:
                log.error("Cannot start a new journal: %s. Put that right and restart streamd.", failure)

    def positions_of(self, ids: Collection[str], subjects: Collection[str] | None = None) -> dict[str, int]:
        """Of those events that are kept. An id that is not takes a search of all, or all of these subjects'."""
        found = {entry.event.id: entry.position for entry in self._recent_after(0)[1] if entry.event.id in ids}
        return found | self._database.positions_of({*ids} - found.keys(), subjects)

    def position_of(self, event_id: str) -> int | None:
        return self.positions_of({event_id}).get(event_id)

    def position_before(self, moment: float) -> int:
        """Where to read on from for the events stored since a Unix time."""
        try:
            return self._database.position_before(moment)
        except sqlite3.Error:
            return 0

    def in_memory(self, after: int) -> bool:
        """Whether reading on from here is free of disk access."""
        return after >= self.head - len(self._recent)

    def read(self, after: int, limit: int, subject: str | None = None, kind: str | None = None) -> Page:
        """The first `limit` matching events past a position, of those that are still kept."""
        entries: list[Entry] = []
        while len(entries) < limit:
            stored_up_to, recent = self._recent_after(after)
            if after >= stored_up_to:
                matching = (
                    entry
                    for entry in recent
                    if subject in (None, entry.event.subject) and kind in (None, entry.event.kind)
                )
                entries += islice(matching, limit - len(entries))
                after = recent[-1].position if recent else min(after, self.head)
                break
            stored, after = self._read_stored(after, stored_up_to, limit - len(entries), subject, kind)
            entries += stored
        return Page(entries, entries[-1].position if len(entries) == limit else after)

    def _read_stored(
        self, after: int, last: int, limit: int, subject: str | None, kind: str | None
    ) -> tuple[list[Entry], int]:
        """Search one stretch only, so that a rare subject in a large journal does not keep the writer waiting."""
        try:
            rows, last = self._database.select(after, last, limit, subject, kind)
            return [Entry(position, Event.from_json(json), json) for position, json in rows], last
        except (sqlite3.Error, ValueError) as error:
            log.error("Part of the journal cannot be read and is skipped: %s", error)
            return [], min(last, max(after, self._oldest_kept or last) + RECENT)

    def _recent_after(self, after: int) -> tuple[int, list[Entry]]:
        """The last position that is not in memory, and the entries in memory past `after`."""
        with self._lock:
            newest_first = list(islice(reversed(self._recent), min(max(0, self.head - after), RECENT)))
            return self.head - len(self._recent), newest_first[::-1]
