import sqlite3
from contextlib import closing

import pytest
from support.events import event

from streamd.errors import ConfigError
from streamd.journal import database
from streamd.journal import journal as module
from streamd.journal.journal import Journal


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal.sqlite"


def fill(journal, count, **fields):
    events = [event(offset=float(number), **fields) for number in range(count)]
    journal.append((one, None) for one in events)
    return events


def read_all(journal, limit=1000, **filters):
    found, after = [], 0
    while (page := journal.read(after, limit, **filters)).entries:
        found += [entry.event for entry in page.entries]
        after = page.next
    return found


def test_an_event_is_on_disk_before_anyone_can_read_it(path):
    with closing(Journal(path)) as journal, closing(sqlite3.connect(path)) as outsider:
        events = fill(journal, 3)
        assert [row[0] for row in outsider.execute("SELECT id FROM events ORDER BY position")] == [
            one.id for one in events
        ]


@pytest.mark.parametrize("limit", [1, 7, 1000])
def test_pages_run_on_from_the_disk_into_memory(path, monkeypatch, limit):
    monkeypatch.setattr(module, "RECENT", 10)
    monkeypatch.setattr(database, "_SCANNED_AT_ONCE", 4)
    with closing(Journal(path)) as journal:
        events = fill(journal, 20) + fill(journal, 3, subject="x' OR 1=1 --", kind="class")
    with closing(Journal(path)) as journal:
        events += fill(journal, 25) + fill(journal, 2, subject="x' OR 1=1 --")
        assert read_all(journal, limit) == events
        assert read_all(journal, limit, subject="x' OR 1=1 --") == events[20:23] + events[-2:]
        assert read_all(journal, limit, subject="x' OR 1=1 --", kind="class") == events[20:23]
        assert journal.read(journal.position_of(events[4].id), 1).entries[0].event == events[5]


def test_a_position_from_an_earlier_journal_misses_nothing_of_the_next():
    earlier = Journal()
    fill(earlier, 50)
    later = Journal()
    events = fill(later, 2)
    assert [entry.event for entry in later.read(earlier.head, 10).entries] == events


def test_retention_by_age(path, monkeypatch):
    monkeypatch.setattr(module, "RECENT", 1)
    with closing(Journal(path)) as journal:
        fill(journal, 450)
        with closing(sqlite3.connect(path)) as outsider, outsider:
            outsider.execute("UPDATE events SET stored = stored - 3 * 86400")
        young = fill(journal, 5)
        journal.prune(days=2, most_bytes=1 << 30)
        assert read_all(journal) == young


def test_an_old_event_leaves_memory_too(path):
    with closing(Journal(path)) as journal:
        fill(journal, 5)
        journal.prune(days=1e-12, most_bytes=1 << 30)
        assert read_all(journal) == []
        later = fill(journal, 2)
        assert read_all(journal) == later


def test_retention_by_size_keeps_the_newest(path):
    with closing(Journal(path)) as journal:
        for _ in range(90):
            newest = fill(journal, 1000)
            journal.prune(days=30, most_bytes=1 << 20)
    assert path.stat().st_size < 1.5 * (1 << 20)
    with closing(Journal(path)) as journal:
        kept = read_all(journal)
    assert kept[-1000:] == newest and 20_000 < len(kept) < 90_000


def test_events_go_on_while_it_cannot_be_written_and_are_stored_afterwards(path):
    with closing(Journal(path)) as journal, closing(sqlite3.connect(path)) as outsider:
        events = fill(journal, 2)
        outsider.execute("BEGIN IMMEDIATE")
        events += fill(journal, 2) + fill(journal, 2)
        assert journal.problem and read_all(journal) == events
        outsider.rollback()
        journal.save()
        assert journal.problem is None
    with closing(Journal(path)) as journal:
        assert read_all(journal) == events


def test_a_damaged_journal_is_set_aside(path, caplog):
    path.write_bytes(b"not a database" * 100)
    with closing(Journal(path)) as journal:
        assert fill(journal, 1) == read_all(journal)
    assert path.with_suffix(".sqlite.damaged").read_bytes().startswith(b"not a database")
    assert "set aside" in caplog.text


def test_a_newer_journal_is_refused_and_left_alone(path):
    with closing(sqlite3.connect(path)) as newer:
        newer.execute("PRAGMA user_version = 3")
    before = path.read_bytes()
    with pytest.raises(ConfigError, match="newer streamd"):
        Journal(path)
    assert path.read_bytes() == before
