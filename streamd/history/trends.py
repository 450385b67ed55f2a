"""Trends of the vital signs: the tables of minutes and hours, and how they are written and read."""

import sqlite3
from collections.abc import Iterable
from typing import Any

MINUTE, HOUR, DAY = 60, 3600, 86_400
TABLES = {"minutes": MINUTE, "hours": HOUR}
MOST_POINTS = 1500
"""So a day comes by the minute."""

# `number` counts minutes or hours from 1970. Readings are whole tenths, which SQLite stores in two bytes, not eight.
# `slots` has a bit for each 10 s of the minute: only a slot's first reading counts, whatever the leads and replays.
SCHEMA = """
CREATE TABLE minutes (
    series INTEGER, number INTEGER, count INTEGER NOT NULL, sum INTEGER NOT NULL, min INTEGER NOT NULL,
    max INTEGER NOT NULL, slots INTEGER NOT NULL, PRIMARY KEY (series, number)
) WITHOUT ROWID;
CREATE TABLE hours (
    series INTEGER, number INTEGER, count INTEGER NOT NULL, sum INTEGER NOT NULL, min INTEGER NOT NULL,
    max INTEGER NOT NULL, PRIMARY KEY (series, number)
) WITHOUT ROWID;
"""

_TENTHS, _SLOT = 10, 10
_STEPS = (MINUTE, 2 * MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, DAY, 7 * DAY)
_ADD = "count = count + 1, sum = sum + excluded.sum, min = min(min, excluded.min), max = max(max, excluded.max)"
_ADD_TO_MINUTE = (
    "INSERT INTO minutes VALUES (:series, :minute, 1, :value, :value, :value, :slot) "
    f"ON CONFLICT (series, number) DO UPDATE SET {_ADD}, slots = slots | :slot WHERE NOT slots & :slot"
)
_ADD_TO_HOUR = (
    "INSERT INTO hours VALUES (:series, :minute / 60, 1, :value, :value, :value) "
    f"ON CONFLICT (series, number) DO UPDATE SET {_ADD}"
)


def is_storable(number: object) -> bool:
    return isinstance(number, int | float) and abs(number) < 1e12


def record(db: sqlite3.Connection, series: int, readings: Iterable[tuple[float, float]]) -> None:
    """Add readings, each a time and a number."""
    for time, number in readings:
        minute, second = divmod(round(time) - 1, MINUTE)  # A reading is about the seconds before its time.
        row = {"series": series, "minute": minute, "value": round(_TENTHS * number), "slot": 1 << second // _SLOT}
        if db.execute(_ADD_TO_MINUTE, row).rowcount:
            db.execute(_ADD_TO_HOUR, row)


def read(db: sqlite3.Connection, series: int | None, start: float | None, end: float | None) -> dict[str, Any]:
    """The `step`, and the `points` of a span, which by default is all that is stored. A point's time is its start."""
    first, last = _extent(db, series, start, end)
    by_minute = last - first <= MOST_POINTS * _STEPS[_STEPS.index(HOUR) - 1] and _has_minutes(db, series, first, last)
    table = "minutes" if by_minute else "hours"
    unit = TABLES[table]
    step = next((step for step in _STEPS if step >= unit and last - first <= step * MOST_POINTS), _STEPS[-1])
    rows = db.execute(
        f"SELECT number / :units, sum(sum), sum(count), min(min), max(max) FROM {table} "
        "WHERE series = :series AND number >= :first AND number < :last GROUP BY 1 ORDER BY 1",
        {"series": series, "units": step // unit, "first": first // unit, "last": last / unit},
    )
    points = [
        {"time": number * step, "mean": round(total / count / _TENTHS, 2), "min": low / _TENTHS, "max": high / _TENTHS}
        for number, total, count, low, high in rows
    ]
    return {"step": step, "points": points}


def prune(db: sqlite3.Connection, series: int, keep_from: float, keep_minutes_from: float) -> None:
    """An hour keeps all its minutes or none."""
    db.execute("DELETE FROM hours WHERE series = ? AND number < ?", (series, max(0, keep_from) // HOUR))
    db.execute("DELETE FROM minutes WHERE series = ? AND number < ?", (series, max(0, keep_minutes_from) // HOUR * 60))


def _extent(db: sqlite3.Connection, series: int | None, start: float | None, end: float | None) -> tuple[float, float]:
    """The span, with what is left open filled in from what is stored."""
    first, last = (
        db.execute(f"SELECT {edge}(number) FROM hours WHERE series = ?", (series,)).fetchone()[0] or 0
        for edge in ("min", "max")
    )
    return first * HOUR if start is None else start, (last + 1) * HOUR if end is None else end


def _has_minutes(db: sqlite3.Connection, series: int | None, start: float, end: float) -> bool:
    """Whether the oldest hour of a span that has readings still has its minutes."""
    query = "SELECT min(number) FROM {} WHERE series = ? AND number >= ? AND number < ?"
    hour = db.execute(query.format("hours"), (series, start // HOUR, end / HOUR)).fetchone()[0]
    return (
        hour is None
        or db.execute(query.format("minutes"), (series, 60 * hour, 60 * hour + 60)).fetchone()[0] is not None
    )
