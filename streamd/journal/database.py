"""The SQLite file behind the journal.

New events are rows of JSON in `events`, as all were in version 1. Once there are enough, the oldest are packed into a
segment: rows of `blocks` that share their `last` position. A segment's events are sorted by subject before they are cut
into blocks, so that one subject's can be read without unpacking the rest.
"""

import logging
import sqlite3
import threading
from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from operator import itemgetter
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from streamd.errors import ConfigError
from streamd.events import Event
from streamd.journal.blocks import ID_BYTES, Block, Row, id_key, is_packable, pack
from streamd.system import sync_file, sync_folder

log = logging.getLogger(__name__)

VERSION = 2

SEGMENT_BYTES = 10 << 20
"""Of JSON: about 32,000 events. Fewer would part each of 1,000 subjects into pieces too small to pack well."""
SEGMENT_SECONDS = 3600.0
"""The longest that a segment spans, and so the longest that an event outstays its retention."""
BLOCK_EVENTS = 1000

_SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS events (
    position INTEGER PRIMARY KEY, stored REAL NOT NULL, id TEXT NOT NULL,
    subject TEXT NOT NULL, kind TEXT NOT NULL, json TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS marks (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
DROP INDEX IF EXISTS events_by_id;
DROP INDEX IF EXISTS events_by_subject;
CREATE TABLE blocks (
    number INTEGER PRIMARY KEY, first INTEGER NOT NULL, last INTEGER NOT NULL, stored REAL NOT NULL,
    subjects TEXT NOT NULL, ids BLOB NOT NULL, data BLOB NOT NULL
);
CREATE INDEX segments ON blocks (last, first, stored);
PRAGMA user_version = {VERSION};
COMMIT;
"""
_INSERT_ROW = "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)"
_INSERT_BLOCK = "INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?)"
_OLDEST = "position IN (SELECT position FROM events ORDER BY position LIMIT ?)"
_PRUNED_AT_ONCE = 200
_SCANNED_AT_ONCE = 10_000
_UNPACKED_BLOCKS = 64
"""Kept for readers who page through a segment. Two segments' worth."""
_SIDE_FILES = ("-wal", "-shm")


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def set_aside(path: Path) -> None:
    """Rename a damaged SQLite file and its side files."""
    for suffix in ("", *_SIDE_FILES):
        if (part := Path(f"{path}{suffix}")).exists():
            part.replace(f"{path}.damaged{suffix}")


class Database:
    """Events, and named marks that are committed with them. Any thread may call it, and none keeps another waiting.

    `packing`, `prune` and `erase` must not overlap.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._unpacked: OrderedDict[int, Block] = OrderedDict()
        # The size of the rows' JSON. Until they have been counted, there may be any amount.
        self._row_bytes = SEGMENT_BYTES
        self._open()

    def _open(self) -> None:
        if self._path:
            self._path.touch(0o600)  # SQLite gives its side files the same mode.
        try:
            self._connect(locking="NORMAL")
        except sqlite3.OperationalError:
            # Sharing the file takes a side file, for which a full disk has no room.
            self._connect(locking="EXCLUSIVE")

    def _connect(self, locking: str) -> None:
        self._db = sqlite3.connect(self._path or ":memory:", check_same_thread=False, timeout=0.2)
        try:
            self._db.execute(f"PRAGMA locking_mode = {locking}")
            self._prepare()
        except BaseException:
            self._db.close()
            raise

    def _prepare(self) -> None:
        version = self._number("PRAGMA user_version")
        if version > VERSION:
            raise ConfigError(
                f"{self._path} has format {version}, from a newer streamd; this one reads up to {VERSION}. "
                "Upgrade streamd, or use another state folder."
            )
        # In WAL mode a commit outlives the process without waiting for the disk, and a power cut corrupts nothing.
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 4194304;"
            "PRAGMA secure_delete = FAST; PRAGMA checkpoint_fullfsync = ON;"
        )
        if version < VERSION:
            self._db.executescript(_SCHEMA)

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def marks(self) -> dict[str, int]:
        return dict(self._all("SELECT name, value FROM marks"))

    def insert(self, rows: Sequence[tuple[int, Event, str]], marks: Mapping[str, int], now: float) -> None:
        with self._lock, self._db:
            self._db.executemany(
                _INSERT_ROW,
                [(position, now, event.id, event.subject, event.kind, json) for position, event, json in rows],
            )
            self._db.executemany("INSERT OR REPLACE INTO marks VALUES (?, ?)", marks.items())
            self._row_bytes += sum([len(json) for _, _, json in rows])

    def first_position(self) -> int:
        """No event that is kept lies before it. Zero when there are none."""
        with self._lock:
            packed = self._number("SELECT first FROM blocks ORDER BY last LIMIT 1")
            return packed or self._number("SELECT min(position) FROM events")

    def position_before(self, moment: float) -> int:
        """A position that parts the events stored before `moment` from the rest, to the nearest segment before."""
        query = "SELECT stored >= ? FROM events WHERE position > ? ORDER BY position LIMIT 1"
        with self._lock:
            if first := self._number("SELECT first FROM blocks WHERE stored >= ? ORDER BY last LIMIT 1", moment):
                return first - 1
            first, last = (self._number(f"SELECT {end}(position) FROM events") for end in ("min", "max"))
            if not last:
                return self._number("SELECT max(last) FROM blocks")
            positions = range(first - 1, last)
            return positions.start + bisect_left(positions, 1, key=lambda after: self._number(query, moment, after))

    def select(self, after: int, last: int, limit: int, subject: str | None, kind: str | None) -> tuple[list[Row], int]:
        """The first matching events of one stretch past a position, and where that stretch ends."""
        with self._lock:
            if not (segment := self._number("SELECT min(last) FROM blocks WHERE last > ?", after)):
                return self._select_rows(after, last, limit, subject, kind)
            query = "SELECT number FROM blocks WHERE last = ? AND instr(subjects, ?)"
            numbers = self._all(query, segment, "[" if subject is None else _quoted(subject))
        last = min(last, segment)
        blocks = [block for (number,) in numbers if (block := self._block(number))]
        chosen = [(block, block.matching(subject, kind) & (block.positions > after)) for block in blocks]
        if chosen:
            positions = np.sort(np.concatenate([block.positions[wanted] for block, wanted in chosen]))
            last = min([last, *positions[limit - 1 : limit].tolist()])
        return sorted(row for block, wanted in chosen for row in block.rows(wanted & (block.positions <= last))), last

    def _select_rows(
        self, after: int, last: int, limit: int, subject: str | None, kind: str | None
    ) -> tuple[list[Row], int]:
        if not (first := self._number("SELECT min(position) FROM events WHERE position > ?", after)):
            return [], last
        last = min(last, first + _SCANNED_AT_ONCE)
        wanted = {column: value for column, value in (("subject", subject), ("kind", kind)) if value is not None}
        conditions = "".join(f" AND {column} = ?" for column in wanted)
        query = f"SELECT position, json FROM events WHERE position > ? AND position <= ?{conditions} ORDER BY position"
        return self._all(f"{query} LIMIT ?", after, last, *wanted.values(), limit), last

    def positions_of(self, ids: Collection[str], subjects: Collection[str] | None) -> dict[str, int]:
        """Of those that are kept. An index would double the file, so this searches, from the newest event back."""
        found: dict[str, int] = {}
        missing = set(ids)
        before = self._number("SELECT max(position) FROM events") + 1
        query = "SELECT position, id FROM events WHERE position < ? ORDER BY position DESC LIMIT ?"
        while missing and (rows := self._all(query, before, BLOCK_EVENTS)):
            found |= {event_id: position for position, event_id in rows if event_id in missing}
            missing, before = missing - found.keys(), rows[-1][0]
        keys = {id_key(event_id): event_id for event_id in missing}
        for (segment,) in self._all("SELECT DISTINCT last FROM blocks ORDER BY last DESC") if keys else ():
            for number, names in self._all("SELECT number, subjects FROM blocks WHERE last = ?", segment):
                if subjects is not None and not any(name in subjects for name in msgspec.json.decode(names)):
                    continue
                held = b"".join(row[0] for row in self._all("SELECT ids FROM blocks WHERE number = ?", number))
                for key in _keys_among(keys, held):
                    if block := self._block(number):
                        found[keys.pop(key)] = int(block.positions[held.index(key) // ID_BYTES])
            if not keys:
                break
        return found

    def packing(self, most_bytes: int, now: float) -> Iterator[int]:
        """Pack the oldest rows, if they fill a segment. Yields now and then how many events it has done."""
        full = min(SEGMENT_BYTES, most_bytes // 8)
        oldest = self._all("SELECT stored FROM events ORDER BY position LIMIT 1")
        if not oldest or (self._row_bytes < full and abs(now - oldest[0][0]) < SEGMENT_SECONDS):
            return
        rows: list[tuple[str, int, str]] = []
        size, stored, last = 0, oldest[0][0], 0
        query = "SELECT position, stored, subject, json FROM events WHERE position > ? ORDER BY position LIMIT ?"
        more = True
        while more and (page := self._all(query, last, BLOCK_EVENTS)):
            for position, moment, subject, json in page:
                if not (more := size < full and abs(moment - oldest[0][0]) < SEGMENT_SECONDS):
                    break
                rows.append((subject, position, json))
                size, stored, last = size + len(json), max(stored, moment), position
            yield len(page) // 4
        if more and size < full and abs(now - oldest[0][0]) < SEGMENT_SECONDS:
            self._row_bytes = size
            return
        first, blocks = rows[0][1], []
        rows.sort(key=itemgetter(0))
        for start in range(0, len(rows), BLOCK_EVENTS):
            if packed := _packed(part := rows[start : start + BLOCK_EVENTS]):
                blocks.append((None, first, last, stored, *packed))
            yield len(part)
        with self._lock, self._db:
            self._db.execute("DELETE FROM events WHERE position <= ?", (last,))
            self._db.executemany(_INSERT_BLOCK, blocks)
            self._row_bytes = SEGMENT_BYTES

    def prune(self, stored_before: float, most_bytes: int) -> bool:
        """Delete some of the oldest events, if they are too old or too many. Says whether any went."""
        with self._lock, self._db:
            pages = self._number("PRAGMA page_count") - self._number("PRAGMA freelist_count")
            if pages * self._number("PRAGMA page_size") > most_bytes:
                stored_before = float("inf")
            if segment := self._number("SELECT min(last) FROM blocks"):
                query, given = "DELETE FROM blocks WHERE last = ? AND stored < ?", segment
            else:
                query, given = f"DELETE FROM events WHERE {_OLDEST} AND stored < ?", _PRUNED_AT_ONCE
            if deleted := self._db.execute(query, (given, stored_before)).rowcount:
                self._unpacked.clear()  # Their numbers may be given out again.
            return deleted > 0

    def erase(self, subject: str, replacing: "threading.Lock") -> Iterator[str]:
        """Replace the file by a copy that never held a subject, and yield the JSON of the events that are left out.

        Deleted rows would linger in free space. Events go on being inserted, and wait only for the files to be swapped,
        for which `replacing` is held.
        """
        assert self._path
        path = self._path.with_suffix(".partial")
        path.unlink(missing_ok=True)
        path.touch(0o600)
        try:
            with closing(sqlite3.connect(path)) as copy:
                copy.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {_SCHEMA}")
                yield from self._copy_blocks(copy, subject)
                copied, left_out = self._copy_rows(copy, subject, 0)
                yield from left_out
                copy.commit()
                sync_file(path)
                with replacing, self._lock:
                    _, left_out = self._copy_rows(copy, subject, copied)
                    copy.executemany("INSERT INTO marks VALUES (?, ?)", self.marks().items())
                    copy.commit()
                    copy.close()
                    self._replace_by(path, self._path)
            yield from left_out
        finally:
            path.unlink(missing_ok=True)

    def _copy_blocks(self, copy: sqlite3.Connection, subject: str) -> Iterator[str]:
        for (number,) in self._all("SELECT number FROM blocks"):
            [row] = self._all("SELECT * FROM blocks WHERE number = ?", number)
            if _quoted(subject) not in row[4]:
                copy.execute(_INSERT_BLOCK, row)
            elif block := self._block(number):
                yield from (json for _, json in block.rows(block.matching(subject, None)))
                others = [name for name in msgspec.json.decode(row[4]) if name != subject]
                if kept := block.rows(~block.matching(subject, None)):
                    copy.execute(_INSERT_BLOCK, (*row[:4], _quoted(others), *pack(kept)))

    def _copy_rows(self, copy: sqlite3.Connection, subject: str, after: int) -> tuple[int, list[str]]:
        """Gives the last position that there was, and what it left out."""
        left_out: list[str] = []
        while rows := self._all(
            "SELECT * FROM events WHERE position > ? ORDER BY position LIMIT ?", after, BLOCK_EVENTS
        ):
            copy.executemany(_INSERT_ROW, [row for row in rows if row[3] != subject])
            left_out += [row[5] for row in rows if row[3] == subject]
            after = rows[-1][0]
        return after, left_out

    def _replace_by(self, new: Path, path: Path) -> None:
        sync_file(new)
        if self._number("PRAGMA wal_checkpoint(TRUNCATE)"):
            raise sqlite3.OperationalError("another program is reading the journal")
        self._db.close()
        self._unpacked.clear()
        try:
            for suffix in _SIDE_FILES:  # They remain if another program has the file open.
                Path(f"{path}{suffix}").unlink(missing_ok=True)
            new.replace(path)
            sync_folder(path.parent)
        finally:
            self._open()

    def _block(self, number: int) -> Block | None:
        """None if it has been pruned since, or is damaged."""
        with self._lock:
            if number not in self._unpacked:
                try:
                    for ids, data in self._all("SELECT ids, data FROM blocks WHERE number = ?", number):
                        self._unpacked[number] = Block(ids, data)
                except ValueError as error:
                    log.error("Part of the journal cannot be read and is skipped: %s", error)
                if len(self._unpacked) > _UNPACKED_BLOCKS:
                    self._unpacked.popitem(last=False)
            return self._unpacked.get(number)

    def _all(self, query: str, *arguments: str | float) -> list[Any]:
        with self._lock:
            return self._db.execute(query, arguments).fetchall()

    def _number(self, query: str, *arguments: str | float) -> int:
        """Zero when there is no answer."""
        return next((int(row[0] or 0) for row in self._all(query, *arguments)), 0)


def _quoted(names: str | list[str]) -> str:
    return msgspec.json.encode(names).decode()


def _packed(rows: list[tuple[str, int, str]]) -> tuple[str, bytes, bytes] | None:
    """A block's subjects, ids and data, from rows of subject, position and JSON."""
    try:
        return _quoted(sorted({subject for subject, _, _ in rows})), *pack([row[1:] for row in rows])
    except (TypeError, ValueError):
        sound = [row for row in rows if is_packable(row[2])]
        log.error("Events in the journal that cannot be read, and are dropped: %d", len(rows) - len(sound))
        return _packed(sound) if 0 < len(sound) < len(rows) else None


def _keys_among(keys: Collection[bytes], held: bytes) -> Iterable[bytes]:
    if len(keys) < 10:  # Searching for a few is quicker than taking the block's ids apart.
        return [key for key in keys if key in held]
    return {key for key in np.frombuffer(held, f"V{ID_BYTES}").tolist() if key in keys}
