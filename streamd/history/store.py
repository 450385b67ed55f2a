"""The SQLite file that holds history."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from streamd.errors import ConfigError
from streamd.events import UNKNOWN, Event
from streamd.history import trends
from streamd.history.nights import REACH, find_nights
from streamd.kinds import kind_of
from streamd.reports.sleep import (
    CLOCK_SLACK,
    SCORED_KINDS,
    Score,
    Sleep,
    clipped,
    measure_sleep,
    overlay,
    score_of,
    score_of_start,
)

VERSION = 1
LAST_TIME = 2**40
"""Later than any time that is stored, in Unix seconds."""

# Only `subjects` holds a name. Times are Unix seconds. Nights are derived from the scores, and are out of date between
# `stale_from` and `stale_to`.
_SCHEMA = f"""
BEGIN;
CREATE TABLE marks (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
CREATE TABLE subjects (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, latest INTEGER NOT NULL, stale_from INTEGER, stale_to INTEGER
);
CREATE TABLE series (id INTEGER PRIMARY KEY, subject INTEGER NOT NULL, kind TEXT NOT NULL, UNIQUE (subject, kind));
CREATE TABLE scores (
    series INTEGER, start INTEGER, seconds INTEGER NOT NULL, value TEXT NOT NULL, rank INTEGER NOT NULL,
    PRIMARY KEY (series, start)
) WITHOUT ROWID;
CREATE TABLE nights (
    subject INTEGER, start INTEGER, end INTEGER NOT NULL, json TEXT NOT NULL, PRIMARY KEY (subject, start)
) WITHOUT ROWID;
CREATE TABLE episodes (
    subject INTEGER, start REAL, value TEXT, end REAL, reason TEXT, experimental INTEGER NOT NULL,
    PRIMARY KEY (subject, start, value)
) WITHOUT ROWID;
CREATE INDEX open_episodes ON episodes (subject) WHERE end IS NULL;
{trends.SCHEMA}
PRAGMA user_version = {VERSION};
COMMIT;
"""
_OF_SUBJECT = "series IN (SELECT id FROM series WHERE subject = :subject)"


class HistoryStore:
    """Turns events into history, and answers questions about it. One thread at a time may call it.

    Each change is one transaction, and an event that is recorded twice changes nothing the second time.
    """

    def __init__(self, path: Path | None = None) -> None:
        if path:
            path.touch(0o600)  # SQLite gives its side files the same mode.
        self._db = sqlite3.connect(path or ":memory:", check_same_thread=False, timeout=1.0)
        try:
            if (version := self._one("PRAGMA user_version")) > VERSION:
                raise ConfigError(
                    f"{path} has format {version}, from a newer streamd; this one reads up to {VERSION}. "
                    "Upgrade streamd, or use another state folder."
                )
            # What a power cut takes from here is read from the journal again, so no commit waits for the disk.
            self._db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 4194304;"
                "PRAGMA secure_delete = ON;"
            )
            if not version:
                self._db.executescript(_SCHEMA)
        except BaseException:
            self._db.close()
            raise

    def close(self) -> None:
        self._db.close()

    @property
    def position(self) -> int:
        """The place in the journal up to which events have been recorded."""
        return int(self._one("SELECT value FROM marks WHERE name = 'position'") or 0)

    @property
    def size(self) -> int:
        """Bytes in use."""
        pages = self._one("PRAGMA page_count") - self._one("PRAGMA freelist_count")
        return int(pages * self._one("PRAGMA page_size"))

    def record(self, events: Iterable[Event], position: int | None = None) -> None:
        """Take whatever of these events belongs in history, together with the journal's position after them."""
        by_subject = defaultdict(list)
        for event in events:
            if _belongs(event):
                by_subject[event.subject].append(event)
        with self._db:
            for name, own in by_subject.items():
                self._record(name, own)
            if position is not None:
                self._db.execute("INSERT OR REPLACE INTO marks VALUES ('position', ?)", (position,))

    def subjects(self) -> dict[str, int]:
        """The time of each one's latest event."""
        return dict(self._db.execute("SELECT name, latest FROM subjects ORDER BY name"))

    def nights(self, name: str, start: float = 0, end: float = LAST_TIME) -> list[str]:
        """The JSON of each night that overlaps a span, oldest first."""
        subject = self._subject(name)
        with self._db:
            self._refresh_nights(subject)
        query = "SELECT json FROM nights WHERE subject = ? AND end > ? AND start < ? ORDER BY start"
        return [text for (text,) in self._db.execute(query, (subject, start, end))]

    def episodes(self, name: str, start: float = 0, end: float = LAST_TIME) -> list[dict[str, Any]]:
        """Those that overlap a span, oldest first."""
        rows = self._db.execute(
            "SELECT value, start, end, reason, experimental FROM episodes "
            "WHERE subject = ? AND (end IS NULL OR end > ?) AND start < ? ORDER BY start",
            (self._subject(name), start, end),
        )
        return [
            {"value": value, "start": start, "end": end, "reason": reason, "experimental": bool(experimental)}
            for value, start, end, reason, experimental in rows
        ]

    def scores(self, name: str, start: float, end: float) -> dict[str, list[Score]]:
        """The hypnogram and the minutes of apnoea within a span, by kind."""
        found = self._all_scores(self._subject(name), start, end)
        return {kind: clipped(own, start, end) for kind, own in found.items()}

    def sleep(self, name: str, start: float, end: float) -> Sleep | None:
        """The figures of any span, be it a night or not."""
        return measure_sleep(self.scores(name, start, end), start, end)

    def trend(self, name: str, kind: str, start: float | None = None, end: float | None = None) -> dict[str, Any]:
        return trends.read(self._db, self._series(self._subject(name), kind), start, end)

    def end_lost_episodes(self, ongoing: Iterable[tuple[str, str, float]]) -> None:
        """End each open episode but these, by subject, value and start: no event will come to end it."""
        kept = set(ongoing)
        query = "SELECT name, value, start, id, latest FROM episodes JOIN subjects ON id = subject WHERE end IS NULL"
        with self._db:
            for name, value, start, subject, latest in self._db.execute(query).fetchall():
                if (name, value, start) not in kept:
                    self._db.execute(
                        "UPDATE episodes SET end = ?, reason = 'lost' WHERE subject = ? AND start = ? AND value = ?",
                        (max(start, latest), subject, start, value),
                    )

    def tidy(self, name: str, keep_from: float, keep_minutes_from: float) -> None:
        """Bring a subject's nights up to date, and delete what is too old: the name too, once nothing is left."""
        subject = self._subject(name)
        with self._db:
            self._refresh_nights(subject)
            if (self._one("SELECT latest FROM subjects WHERE id = ?", subject) or 0) < keep_from:
                self._delete(subject)
                return
            given = {"subject": subject, "from": keep_from}
            for table in ("nights", "episodes"):
                old = "subject = :subject AND start < :from AND end < :from"
                self._db.execute(f"DELETE FROM {table} WHERE {old}", given)
            # A night is kept whole or not at all.
            first_night = self._one("SELECT min(start) FROM nights WHERE subject = ?", subject)
            given["from"] = min(keep_from, first_night or keep_from)
            old = f"{_OF_SUBJECT} AND start < :from AND start + seconds <= :from"
            self._db.execute(f"DELETE FROM scores WHERE {old}", given)
            for (series,) in self._db.execute("SELECT id FROM series WHERE subject = ?", (subject,)).fetchall():
                trends.prune(self._db, series, keep_from, max(keep_from, keep_minutes_from))

    def erase(self, name: str) -> bool:
        """Remove all that is stored of a subject, and say whether there was any.

        What is deleted is overwritten, and SQLite's own log is emptied. It raises if a reader prevents that.
        """
        subject = self._subject(name)
        with self._db:
            self._delete(subject)
            # A page that was split keeps stale copies of rows, which only emptying the whole table overwrites.
            others = self._db.execute("SELECT * FROM subjects").fetchall()
            self._db.execute("DELETE FROM subjects")
            self._db.executemany("INSERT INTO subjects VALUES (?, ?, ?, ?, ?)", others)
        if self._one("PRAGMA wal_checkpoint(TRUNCATE)"):
            raise sqlite3.OperationalError("another program is reading history")
        return subject is not None

    def _record(self, name: str, events: Sequence[Event]) -> None:
        latest = round(max(event.time for event in events))
        query = (
            "SELECT subjects.id, kind, series.id FROM subjects LEFT JOIN series ON subject = subjects.id WHERE name = ?"
        )
        known = self._db.execute(query, (name,)).fetchall()
        subject = known[0][0] if known else self._insert("INSERT INTO subjects (name, latest) VALUES (?, 0)", name)
        series = {kind: number for _, kind, number in known}
        scores: dict[str, list[Score]] = defaultdict(list)
        readings: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for event in events:
            if event.kind == "episode":
                self._record_episode(subject, event)
            elif event.kind == "status":
                scores["mode"].append(score_of_start(event))
            elif event.kind not in SCORED_KINDS:
                readings[event.kind].append((event.time, event.detail["number"]))
            elif score := score_of(event):
                scores[event.kind].append(score)
        for kind in (kind for kind in (*readings, *scores) if kind not in series):
            series[kind] = self._insert("INSERT INTO series (subject, kind) VALUES (?, ?)", subject, kind)
        for kind, own in readings.items():
            trends.record(self._db, series[kind], own)
        for kind, new in scores.items():
            self._record_scores(series[kind], new)
        first = min((score.start for own in scores.values() for score in own), default=None)
        last = max((score.end for own in scores.values() for score in own), default=None)
        self._db.execute(
            "UPDATE subjects SET latest = max(latest, :latest), "
            "stale_from = coalesce(min(stale_from, :first), stale_from, :first), "
            "stale_to = coalesce(max(stale_to, :last), stale_to, :last) WHERE id = :subject",
            {"subject": subject, "latest": latest, "first": first, "last": last},
        )

    def _record_scores(self, series: int, new: Sequence[Score]) -> None:
        first, last = min(score.start for score in new), max(score.end for score in new)
        before = self._scores(series, first - CLOCK_SLACK - 1, last + CLOCK_SLACK)
        after = list(before)
        for score in new:
            overlay(after, score)
        for start in {score.start for score in before} - {score.start for score in after}:
            self._db.execute("DELETE FROM scores WHERE series = ? AND start = ?", (series, start))
        self._db.executemany(
            "INSERT OR REPLACE INTO scores VALUES (?, ?, ?, ?, ?)",
            ((series, start, end - start, value, rank) for start, end, value, rank in sorted({*after} - {*before})),
        )

    def _record_episode(self, subject: int, event: Event) -> None:
        """Episodes that overlap are one: a second device's backlog, or a recording sent again, repeats them."""
        detail = event.detail
        row = {"subject": subject, "value": event.value, "start": detail["start"], "end": detail.get("end")}
        row |= {"reason": detail.get("reason"), "experimental": bool(detail.get("experimental"))}
        same = "subject = :subject AND value = :value"
        if row["end"] is not None:
            self._db.execute(f"DELETE FROM episodes WHERE {same} AND start = :start AND end IS NULL", row)
            overlapping = f"{same} AND start < :end AND (end > :start OR start = :start)"
            query = f"SELECT start, end, reason, experimental FROM episodes WHERE {overlapping}"
            others = self._db.execute(query, row).fetchall()
            self._db.execute(f"DELETE FROM episodes WHERE {overlapping}", row)
            for start, end, reason, experimental in others:
                row |= {"start": min(start, row["start"]), "experimental": experimental and row["experimental"]}
                row |= {"end": end, "reason": reason} if end >= row["end"] and reason != "lost" else {}
        elif self._db.execute(
            f"SELECT 1 FROM episodes WHERE {same} AND start <= :start AND end > :start", row
        ).fetchone():
            return
        self._db.execute(
            "INSERT OR IGNORE INTO episodes VALUES (:subject, :start, :value, :end, :reason, :experimental)", row
        )

    def _refresh_nights(self, subject: int | None) -> None:
        stale = self._db.execute("SELECT stale_from, stale_to FROM subjects WHERE id = ?", (subject,)).fetchone()
        if not stale or stale[0] is None:
            return
        # New scores can lengthen, join or part the nights around them, so those are found again as a whole.
        given = {"subject": subject, "from": stale[0] - REACH, "to": stale[1] + REACH}
        touched = "FROM nights WHERE subject = :subject AND end >= :from AND start <= :to"
        first, last = self._db.execute(f"SELECT min(start), max(end) {touched}", given).fetchone()
        self._db.execute(f"DELETE {touched}", given)
        first, last = min(first or LAST_TIME, given["from"]), max(last or 0, given["to"])
        for night in find_nights(self._all_scores(subject, first - REACH, last + REACH)):
            if night["end"] >= given["from"] and night["start"] <= given["to"]:
                row = subject, night["start"], night["end"], json.dumps(night, separators=(",", ":"))
                self._db.execute("INSERT OR REPLACE INTO nights VALUES (?, ?, ?, ?)", row)
        self._db.execute("UPDATE subjects SET stale_from = NULL, stale_to = NULL WHERE id = ?", (subject,))

    def _all_scores(self, subject: int | None, start: float, end: float) -> dict[str, list[Score]]:
        return {kind: self._scores(self._series(subject, kind), start, end) for kind in SCORED_KINDS}

    def _scores(self, series: int | None, start: float, end: float) -> list[Score]:
        """Those that overlap a span, whole, and perhaps one before it."""
        rows = self._db.execute(
            "SELECT start, start + seconds, value, rank FROM scores WHERE series = :series AND start <= :end AND "
            "start >= coalesce((SELECT max(start) FROM scores WHERE series = :series AND start <= :start), :start) "
            "ORDER BY start",
            {"series": series, "start": start, "end": end},
        )
        return list(map(Score._make, rows))

    def _delete(self, subject: int | None) -> None:
        for table in ("scores", *trends.TABLES):
            self._db.execute(f"DELETE FROM {table} WHERE {_OF_SUBJECT}", {"subject": subject})
        for table in ("nights", "episodes", "series"):
            self._db.execute(f"DELETE FROM {table} WHERE subject = ?", (subject,))
        self._db.execute("DELETE FROM subjects WHERE id = ?", (subject,))

    def _subject(self, name: str) -> int | None:
        return self._one("SELECT id FROM subjects WHERE name = ?", name)  # type: ignore[no-any-return]

    def _series(self, subject: int | None, kind: str) -> int | None:
        return self._one("SELECT id FROM series WHERE subject = ? AND kind = ?", subject, kind)  # type: ignore[no-any-return]

    def _insert(self, statement: str, *values: object) -> int:
        return self._db.execute(statement, values).lastrowid or 0

    def _one(self, query: str, *values: object) -> Any:
        row = self._db.execute(query, values).fetchone()
        return row and row[0]


def _belongs(event: Event) -> bool:
    if not 0 <= event.time < LAST_TIME:
        return False
    if event.kind == "status":
        return event.value == "online"
    if event.kind == "episode":  # A stream's is from a user's own analyser of that name, and has other details.
        return event.stream is None
    if event.kind in SCORED_KINDS:
        return True
    return event.value != UNKNOWN and bool(kind_of(event.kind).unit) and trends.is_storable(event.detail.get("number"))
