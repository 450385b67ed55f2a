"""The SQLite file behind the journal."""

import sqlite3
import threading
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from pathlib import Path

from streamd.errors import ConfigError
from streamd.events import Event

VERSION = 1

_SCHEMA = f"""
BEGIN;
CREATE TABLE events (
    position INTEGER PRIMARY KEY, stored REAL NOT NULL, id TEXT NOT NULL,
    subject TEXT NOT NULL, kind TEXT NOT NULL, json TEXT NOT NULL
);
CREATE INDEX events_by_id ON events (id);
CREATE INDEX events_by_subject ON events (subject);
CREATE TABLE marks (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
PRAGMA user_version = {VERSION};
COMMIT;
"""
_OLDEST = "position IN (SELECT position FROM events ORDER BY position LIMIT ?)"
_PRUNED_AT_ONCE = 200


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def set_aside(path: Path) -> None:
    """Rename a damaged SQLite file and its side files."""
    for suffix in ("", "-wal", "-shm"):
        if (part := Path(f"{path}{suffix}")).exists():
            part.replace(f"{path}.damaged{suffix}")


class Database:
    """Rows of events, and named marks that are committed with them. Any thread may call it; no call takes long."""

    def __init__(self, path: Path | None) -> None:
        self._lock = threading.Lock()
        if path:
            path.touch(0o600)  # SQLite gives its side files the same mode.
        try:
            self._connect(path, locking="NORMAL")
        except sqlite3.OperationalError:
            # Sharing the file takes a side file, for which a full disk has no room.
            self._connect(path, locking="EXCLUSIVE")

    def _connect(self, path: Path | None, locking: str) -> None:
        self._db = sqlite3.connect(path or ":memory:", check_same_thread=False, timeout=0.2)
        try:
            self._db.execute(f"PRAGMA locking_mode = {locking}")
            self._prepare(path)
        except BaseException:
            self._db.close()
            raise

    def _prepare(self, path: Path | None) -> None:
        version = self._number("PRAGMA user_version")
        if version > VERSION:
            raise ConfigError(
                f"{path} has format {version}, from a newer streamd; this one reads up to {VERSION}. "
                "Upgrade streamd, or use another state folder."
            )
        # In WAL mode a commit outlives the process without waiting for the disk, and a power cut corrupts nothing.
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 4194304;"
            "PRAGMA secure_delete = FAST;"
        )
        if not version:
            self._db.executescript(_SCHEMA)

    def marks(self) -> dict[str, int]:
        with self._lock:
            return dict(self._db.execute("SELECT name, value FROM marks"))

    def first_position(self, after: int) -> int:
        """Zero when there are no rows past `after`."""
        with self._lock:
            return self._number("SELECT min(position) FROM events WHERE position > ?", after)

    def position_of(self, event_id: str) -> int:
        """Zero when there is no such event."""
        with self._lock:
            return self._number("SELECT max(position) FROM events WHERE id = ?", event_id)

    def position_before(self, moment: float) -> int:
        """A position that parts the rows stored before `moment` from the rest. Bisection spares an index."""
        query = "SELECT stored >= ? FROM events WHERE position > ? ORDER BY position LIMIT 1"
        with self._lock:
            first, last = (self._number(f"SELECT {end}(position) FROM events") for end in ("min", "max"))
            positions = range(max(0, first - 1), last)
            return positions.start + bisect_left(positions, 1, key=lambda after: self._number(query, moment, after))

    def insert(self, rows: Iterable[tuple[int, Event, str]], marks: Mapping[str, int], now: float) -> None:
        with self._lock, self._db:
            self._db.executemany(
                "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)",
                ((position, now, event.id, event.subject, event.kind, json) for position, event, json in rows),
            )
            self._db.executemany("INSERT OR REPLACE INTO marks VALUES (?, ?)", marks.items())

    def select(self, after: int, last: int, limit: int, subject: str | None, kind: str | None) -> list[tuple[int, str]]:
        wanted = {column: value for column, value in (("subject", subject), ("kind", kind)) if value is not None}
        conditions = "".join(f" AND {column} = ?" for column in wanted)
        with self._lock:
            return self._db.execute(
                f"SELECT position, json FROM events WHERE position > ? AND position <= ?{conditions} "
                "ORDER BY position LIMIT ?",
                (after, last, *wanted.values(), limit),
            ).fetchall()

    def prune(self, stored_before: float, most_bytes: int) -> bool:
        """Delete a few of the oldest rows, if they are too old or too many. Says whether more may be due."""
        with self._lock, self._db:
            pages = self._number("PRAGMA page_count") - self._number("PRAGMA freelist_count")
            if pages * self._number("PRAGMA page_size") > most_bytes:
                stored_before = float("inf")
            deleted = self._db.execute(
                f"DELETE FROM events WHERE {_OLDEST} AND stored < ?", (_PRUNED_AT_ONCE, stored_before)
            )
            return deleted.rowcount == _PRUNED_AT_ONCE

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _number(self, query: str, *arguments: str | float) -> int:
        return int(self._db.execute(query, arguments).fetchone()[0] or 0)
