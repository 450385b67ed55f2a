"""Keeps history up with the journal, in a thread of its own."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TypeVar

from streamd.errors import HistoryError
from streamd.events import Event
from streamd.history.settings import HistorySettings
from streamd.history.store import HistoryStore
from streamd.history.trends import DAY, HOUR
from streamd.journal.database import is_damage, set_aside
from streamd.journal.journal import RECENT, Journal
from streamd.limits import MIB

log = logging.getLogger(__name__)

T = TypeVar("T")

WRITE_SECONDS = 30.0
"""Or as soon as a page of events waits. The journal holds them meanwhile, and writing seldom spares a flash disk."""
TIDY_SECONDS = 3600.0
"""In this time every subject is tidied once."""
MEMORY_BYTES = 32 * MIB
"""Without a state folder, history is kept for fewer days once it has grown to this."""

_PAGE = 1000
_PAGES_BEFORE_ANSWERING = 50
_GLANCE_SECONDS = 0.5
_BURST = 500  # Events between two glances.


class HistoryKeeper:
    """Feeds the store from the journal, from the position that the store holds: no event is missed or taken twice.

    Any thread may `use` it. Trouble with the file stops nothing else: it shows in `problem`, and is tried again.
    """

    def __init__(self, path: Path | None, journal: Journal, settings: HistorySettings) -> None:
        self.settings = settings
        """May be replaced while it runs."""
        self.problem: str | None = None
        self._path, self._journal = path, journal
        self._lock = threading.RLock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)
        self._store: HistoryStore | None = None
        self._position = 0
        self._ongoing_at_start: tuple[int, Collection[tuple[str, str, float]]] | None = None
        self._untidy: list[str] = []
        self._tidied_at_once = 1
        self._began, self._share_of_days = time.monotonic(), 1.0
        self._try(lambda store: None)

    def start(self, ongoing: Collection[tuple[str, str, float]]) -> None:
        """`ongoing` has the subject, value and start of each episode that analysis knows of at the journal's head."""
        self._ongoing_at_start = self._journal.head, ongoing
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        self._try(self._catch_up_briefly)
        with self._lock:
            self._close_store()

    def use(self, job: Callable[[HistoryStore], T], *, complete: bool = False) -> T:
        """Run a job on the store, once it has the journal's events: all if `complete`, else a moment's worth."""
        with self._lock:
            while self._try(self._catch_up_briefly) and complete:
                pass
            try:
                return job(self._opened())
            except (sqlite3.Error, OSError) as error:
                self._fail(error)
                raise HistoryError(f"History cannot be read: {error}. See the daemon's log.") from error

    def _run(self) -> None:
        due = time.monotonic() + WRITE_SECONDS
        head = self._journal.head
        while not self._stopping.wait(_GLANCE_SECONDS):
            before, head = head, self._journal.head
            # A burst of events goes to those who wait for it first, for as long as the journal has it in memory.
            if head - before >= _BURST and head - self._position < RECENT - 2 * _PAGE:
                continue
            if time.monotonic() >= due:
                due = time.monotonic() + WRITE_SECONDS
                self._try(self._catch_up)
                self._try(self._tidy)
            # The pause gives those who ask a turn.
            while not self.problem and self._journal.head - self._position >= _PAGE and not self._stopping.wait(0.001):
                self._try(self._catch_up)

    def _try(self, job: Callable[[HistoryStore], T]) -> T | None:
        with self._lock:
            try:
                return job(self._opened())
            except (sqlite3.Error, OSError) as error:
                self._fail(error)
                return None

    def _catch_up_briefly(self, store: HistoryStore) -> bool:
        return all(self._catch_up(store) for _ in range(_PAGES_BEFORE_ANSWERING))

    def _catch_up(self, store: HistoryStore) -> bool:
        """Record one page of events. Says whether more are waiting."""
        if self._ongoing_at_start and self._position >= self._ongoing_at_start[0]:
            store.end_lost_episodes(self._ongoing_at_start[1])
            self._ongoing_at_start = None
        head = self._ongoing_at_start[0] if self._ongoing_at_start else self._journal.head
        if self._position < head:
            limit = min(_PAGE, head - self._position)
            page = self._journal.read(self._position, limit) if self.settings.enabled else None
            onward = page.next if page else head
            _record(store, [entry.event for entry in page.entries] if page else [], onward)
            self._position = onward
            if self.problem:
                log.info("History is being written again.")
            self.problem = None
        return self._position < head or self._ongoing_at_start is not None

    def _tidy(self, store: HistoryStore) -> None:
        if not self._untidy:
            self._untidy = list(store.subjects())
            self._tidied_at_once = 1 + int(len(self._untidy) * WRITE_SECONDS / TIDY_SECONDS)
            if self._path is None and store.size > MEMORY_BYTES:
                filled_in = max(time.monotonic() - self._began, 6 * HOUR) / DAY / self.settings.minute_days
                self._share_of_days = 0.7 * min(self._share_of_days, filled_in)
        now, days = time.time(), (self.settings.max_days, self.settings.minute_days)
        keep_from, keep_minutes_from = (now - DAY * self._share_of_days * kept for kept in days)
        for _ in range(min(self._tidied_at_once, len(self._untidy))):
            store.tidy(self._untidy.pop(), keep_from, keep_minutes_from)
        if self._position >= self._journal.head:  # No event may come to show that a problem is over.
            self.problem = None

    def _opened(self) -> HistoryStore:
        if self._store is None:
            self._store = HistoryStore(self._path)
            # A power cut can leave the journal shorter than history remembers it.
            self._position, self.problem = min(self._store.position, self._journal.head), None
        return self._store

    def _close_store(self) -> None:
        if self._store:
            self._store.close()
            self._store = None

    def _fail(self, error: sqlite3.Error | OSError) -> None:
        if not self.problem:
            log.error("Cannot keep history: %s. It will catch up from the journal once that is put right.", error)
        self.problem = f"History cannot be written: {error}."
        if self._path and isinstance(error, sqlite3.Error) and is_damage(error):
            self._close_store()
            try:
                set_aside(self._path)
                log.warning(
                    "History is damaged, and is set aside as %s.damaged. It is rebuilt from the journal.", self._path
                )
            except OSError as failure:
                log.error("Cannot set the damaged history aside: %s", failure)


def _record(store: HistoryStore, events: list[Event], position: int | None) -> None:
    """An event that cannot be kept costs no other."""
    try:
        store.record(events, position)
    except (LookupError, TypeError, ValueError, ArithmeticError):
        if len(events) == 1:
            log.exception("A %s event cannot be kept in history, and is skipped", events[0].kind)
        else:
            _record(store, events[: len(events) // 2], None)
            _record(store, events[len(events) // 2 :], None)
        store.record((), position)
