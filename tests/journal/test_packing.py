import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.events import event

from streamd.journal import database
from streamd.journal import journal as module
from streamd.journal.blocks import Block, pack
from streamd.journal.journal import Journal

NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
DETAILS = st.recursive(
    st.none() | st.text() | st.integers(-(2**63), 2**63) | NUMBERS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)
EVENTS = st.builds(
    event,
    id=st.text() | st.binary(min_size=12, max_size=12).map(bytes.hex),
    **dict.fromkeys(("subject", "kind", "value"), st.text()),
    **dict.fromkeys(("stream", "channel", "model"), st.none() | st.text()),
    **dict.fromkeys(("time", "offset"), NUMBERS),
    **dict.fromkeys(("valid_until", "confidence"), st.none() | NUMBERS),
    detail=st.dictionaries(st.text(), DETAILS, max_size=3),
)
SUBJECTS = ["bed1", "bed10", 'a"b', "é", "["]


@given(st.lists(st.tuples(st.integers(1, 2**62), EVENTS), min_size=1, max_size=5))
def test_a_block_gives_back_every_byte(entries):
    rows = [(position, one.to_json()) for position, one in entries]
    block = Block(*pack(rows))
    assert block.rows(block.matching(None, None)) == rows


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "RECENT", 10)
    monkeypatch.setattr(database, "SEGMENT_BYTES", 30_000)
    monkeypatch.setattr(database, "BLOCK_EVENTS", 25)
    return tmp_path / "journal.sqlite"


def fill(journal, count=500):
    events = [
        event(subject=SUBJECTS[n % 5], kind=("mode", "class")[n % 2], offset=10.0 * n, detail={"number": n / 8})
        for n in range(count)
    ]
    journal.append((one, None) for one in events)
    journal.prune(30, 1 << 30)
    return events


def read_all(journal, limit=1000, **filters):
    found, after = [], 0
    while (page := journal.read(after, limit, **filters)).entries:
        found += page.entries
        after = page.next
    return found


def change(path, statement):
    with closing(sqlite3.connect(path)) as outsider, outsider:
        return outsider.execute(statement).fetchall()


@pytest.mark.parametrize("limit", [1, 7, 1000])
def test_packed_events_are_read_and_found_like_any_other(path, limit):
    with closing(Journal(path)) as journal:
        events, positions = fill(journal), range(journal.head - 499, journal.head + 1)
    assert 10 < change(path, "SELECT count(*) FROM events")[0][0] < 150
    with closing(Journal(path)) as journal:
        assert [entry[:2] for entry in read_all(journal, limit)] == list(zip(positions, events, strict=True))
        for number, subject in enumerate(SUBJECTS):
            assert [entry.event for entry in read_all(journal, limit, subject=subject)] == events[number::5]
        assert [entry.event for entry in read_all(journal, limit, subject="bed1", kind="mode")] == events[::10]
        wanted = {one.id: position for one, position in zip(events[:limit], positions, strict=False)}
        assert journal.positions_of({*wanted, "none"}) == wanted
        assert journal.positions_of(wanted, SUBJECTS) == wanted and not journal.positions_of({events[0].id}, {"other"})


def test_a_few_events_are_packed_after_an_hour_and_pruned_by_age(path):
    with closing(Journal(path)) as journal:
        fill(journal, 20)
        change(path, "UPDATE events SET stored = stored - 3 * 86400")
        between = journal.head
        young = fill(journal, 20)
        assert change(path, "SELECT count(*) FROM events") == [(20,)] and len(read_all(journal)) == 40
        assert journal.position_before(0) == between - 20
        assert journal.position_before(change(path, "SELECT stored + 1 FROM blocks")[0][0]) == between
        journal.prune(2, 1 << 30)
        assert [entry.event for entry in read_all(journal)] == young


def test_damage_costs_only_the_events_that_it_hits(path, caplog):
    with closing(Journal(path)) as journal:
        fill(journal, 50)
        change(path, "UPDATE events SET json = '{' WHERE position = (SELECT min(position) FROM events)")
        fill(journal)
    change(path, "UPDATE blocks SET data = substr(data, 1, 40) WHERE number = 1")
    with closing(Journal(path)) as journal:
        assert len(read_all(journal)) == 550 - 1 - 25
    assert "are dropped: 1" in caplog.text and "is skipped" in caplog.text


def test_erasing_keeps_the_rest_in_place_and_takes_events_meanwhile(path):
    with closing(Journal(path)) as journal:
        events, erased = fill(journal), []
        journal.marks["mqtt"] = 7
        before = [entry[:3] for entry in read_all(journal) if entry.event.subject != "bed1"]

        def write_meanwhile(gone):
            erased.append(gone)
            events.append(event(subject="new"))
            journal.append([(events[-1], None)])
            journal.prune(30, 1 << 30)

        journal.erase("bed1", write_meanwhile)
    assert sorted(erased, key=lambda one: one.offset) == events[:500:5] and b'"bed1"' not in path.read_bytes()
    with closing(Journal(path)) as journal:
        after = read_all(journal)
        assert [entry[:3] for entry in after[:400]] == before and journal.marks["mqtt"] == 7
        assert [entry.event for entry in after[400:]] == events[500:]
