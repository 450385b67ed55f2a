"""History after a simulated year of 100 subjects: its size, what writing it costs, and how soon its routes answer.

One subject's year goes through the store as events, with the daemon's tidying. The others are copies of its rows,
added a week at a time so that pages fill as they do in use.
"""

import sqlite3
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
from measurements import markdown_table
from support.daemons import DaemonProcess

from benchmarks.measuring import spell
from streamd.demo.past_nights import night_events, night_stages
from streamd.history.settings import HistorySettings
from streamd.history.store import HistoryStore
from streamd.history.trends import DAY, HOUR, MINUTE

SUBJECTS, DAYS, EPOCHS = 100, 365, 2880
DIFFERENT_DAYS = 14
FLICKER = 0.03
"""The share of epochs with a stray stage, by day and night, since each change of stage takes a row."""
# For each table: the column that says whose a row is, that of its time, and the seconds that this counts.
TABLES = {
    "scores": ("series", "start", 1),
    "minutes": ("series", "number", MINUTE),
    "hours": ("series", "number", HOUR),
    "nights": ("subject", "start", 1),
    "episodes": ("subject", "start", 1),
}


def table(_):
    now = int(time.time() // HOUR * HOUR)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "history.sqlite"
        _record_year(path, now)
        alone = path.stat().st_size
        _copy_to_others(path, now)
        size = max(alone, path.stat().st_size / SUBJECTS)
        with DaemonProcess(path.parent, "--state-dir", folder) as daemon:
            rows = [_timed(daemon, *route) for route in _routes(now)]
        with closing(HistoryStore(path)) as store:
            cost = _cost_of_an_event(store, now)
    header = ["route", "answer", "CPU, median", "CPU, most", "wall, median", "wall, most"]
    return (
        f"{markdown_table(header, rows)}\n\n"
        f"{size / 1e6:.1f} MB for each subject-year; {spell(cost)} of CPU for each event."
    )


def _day(random, hop):
    """From a device that is worn all day, and gives every kind."""
    stages = night_stages(random)
    stages += ["W"] * (EPOCHS - len(stages))
    stray = {"W": "N1", "N1": "W", "N2": "N3", "N3": "N2", "REM": "N1"}
    return night_events("0", 0, [stray[one] if random.random() < FLICKER else one for one in stages], random, hop)


def _moved(event, seconds):
    detail = event.detail
    if event.kind == "episode":
        detail = detail | {key: detail[key] + seconds for key in ("start", "end") if key in detail}
    return replace(
        event, time=event.time + seconds, valid_until=event.valid_until and event.valid_until + seconds, detail=detail
    )


def _record_year(path, now):
    random, kept = np.random.default_rng(0), HistorySettings()
    days = [_day(random, 60) for _ in range(DIFFERENT_DAYS)]  # More readings in a minute would take no more rows.
    with closing(HistoryStore(path)) as store:
        for ago in range(DAYS, 0, -1):
            start = now - ago * DAY
            store.record(_moved(event, start) for event in days[ago % DIFFERENT_DAYS])
            store.tidy("0", start + DAY * (1 - kept.max_days), start + DAY * (1 - kept.minute_days))


def _copy_to_others(path, now):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("CREATE TEMP TABLE others (n)")
        db.executemany("INSERT INTO others VALUES (?)", ((n,) for n in range(1, SUBJECTS)))
        (kinds,) = db.execute("SELECT count(*) FROM series").fetchone()
        db.execute("INSERT INTO subjects SELECT 1 + n, n, latest, NULL, NULL FROM subjects, others")
        db.execute("INSERT INTO series SELECT id + n * ?, 1 + n, kind FROM series, others", (kinds,))
        for name, (owner, moment, unit) in TABLES.items():
            step = kinds if owner == "series" else 1
            rest = ", ".join(row[1] for row in db.execute(f"PRAGMA table_info({name})") if row[1] != owner)
            originals = ", ".join(map(str, range(1, step + 1)))
            for week in range(now - (DAYS + 1) * DAY, now + DAY, 7 * DAY):
                db.execute(
                    f"INSERT INTO {name} SELECT {owner} + n * {step}, {rest} FROM others CROSS JOIN {name} "
                    f"WHERE {owner} IN ({originals}) AND {moment} >= ? AND {moment} < ?",
                    (week // unit, (week + 7 * DAY) // unit),
                )


def _routes(now):
    def last(days):
        return {"from": now - days * DAY, "to": now}

    return [
        ("`nights`, a year", "nights", {}),
        ("`episodes`, a year", "episodes", {}),
        ("`trend`, a day", "trend", last(1)),
        ("`trend`, two weeks", "trend", last(14)),
        ("`trend`, a year", "trend", last(DAYS)),
        ("`hypnogram`, a month", "hypnogram", last(34)),
    ]


def _clocks(daemon):
    """The daemon's CPU time, and the wall's."""
    threads = Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat")
    return np.array([sum(int(one.read_text().split()[0]) for one in threads) / 1e9, time.perf_counter()])


def _timed(daemon, title, route, query):
    """Each subject is asked for once, over HTTP."""
    tail, seconds = "&".join(f"{key}={value}" for key, value in query.items()), []
    for subject in range(SUBJECTS):
        began = _clocks(daemon)
        answer = daemon.text(f"/api/subjects/{subject}/{route}?{tail}")
        seconds.append(_clocks(daemon) - began)
        assert len(answer) > 10_000, answer
    return [
        title,
        f"{len(answer) / 1000:.0f} kB",
        *(spell(of(own)) for own in np.transpose(seconds) for of in (median, max)),
    ]


def _cost_of_an_event(store, now):
    """Ten more minutes of everyone, written each 30 s."""
    day = _day(np.random.default_rng(1), 10)
    pages = [
        [replace(_moved(one, now), subject=str(n)) for one in day if at < one.time <= at + 30 for n in range(SUBJECTS)]
        for at in range(0, 600, 30)
    ]
    began = time.thread_time()
    for page in pages:
        store.record(page, store.position)
    return (time.thread_time() - began) / sum(map(len, pages))
