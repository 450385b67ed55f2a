import sys
from contextlib import closing

import pytest
from support.engines import Engines, analyse, by_subject, receive, ward
from support.monitoring import of_kind
from support.power import Disk
from support.waiting import wait_until

from streamd.config.config import JournalSettings
from streamd.journal.journal import Journal

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the imitation needs Linux")

PIECES = ward(2, 100)
NEVER, ALWAYS = JournalSettings(sync_seconds=3600), JournalSettings(sync_seconds=0)
LUCK = pytest.mark.parametrize("luck", [(), ("*-wal",), ("*.log",)], ids=["nothing", "journal", "log"])
"""What the system had written of its own accord."""


@pytest.fixture
def start(tmp_path):
    with Engines(tmp_path.resolve()) as engines:
        yield engines.start


@pytest.fixture
def disk(tmp_path, monkeypatch):
    """That of the first engine."""
    with closing(Disk(tmp_path.resolve() / "0", monkeypatch)) as disk:
        yield disk


def journalled(disk, folder):
    disk.cut(folder)
    with closing(Journal(folder / "journal.sqlite")) as journal:
        return [entry.event for entry in journal.read(0, 10_000).entries]


def test_what_was_not_synced_is_lost_and_shows_as_a_gap(disk, start):
    first = start(journal=NEVER)
    synced = analyse(first, PIECES[:40])
    first.checkpoints.sync()
    assert len(analyse(first, PIECES[40:70])) > len(synced)
    second = start(damage=disk.cut)
    assert analyse(second) == synced
    analyse(second, PIECES[70:])
    second.tick(PIECES[-1].time + 2)  # Until then, what is missing might only be late.
    gaps = of_kind(analyse(second), "status", value="gap")
    assert [gap.detail["seconds"] for gap in gaps] == [30, 30]


def test_by_default_everything_is_synced_unasked_and_an_idle_disk_is_left_alone(disk, start, tmp_path):
    engine = start()
    events = analyse(engine, PIECES[:40])
    folders = (tmp_path / f"cut-{number}" for number in range(10**6))
    wait_until(lambda: journalled(disk, next(folders)) == events)
    assert analyse(start(damage=disk.cut), PIECES[40:]) == analyse(engine, PIECES[40:])
    engine.checkpoints.sync()
    syncs = disk.syncs
    engine.checkpoints.sync_every(0.001)
    for _ in range(100):
        engine.tick(PIECES[-1].time)
    assert disk.syncs == syncs


def test_at_zero_no_event_can_be_read_before_it_is_synced(disk, start, tmp_path):
    engine, seen = start(journal=ALWAYS), []
    sync = engine.journal.before_publishing

    def cut_just_before_publishing():
        visible = engine.journal.head
        sync()
        assert engine.journal.head == visible
        seen.append(journalled(disk, tmp_path / f"cut-{len(seen)}"))

    engine.journal.before_publishing = cut_just_before_publishing
    for piece in PIECES[:60]:
        assert analyse(engine, [piece]) == seen[-1]
    assert len(seen) > 4


@LUCK
@pytest.mark.parametrize("snapshot", [False, True])
def test_whatever_reached_the_disk_samples_sent_again_complete_it_and_double_nothing(disk, start, luck, snapshot):
    first = start(journal=NEVER)
    analyse(first, PIECES[:40])
    receive(first, PIECES[40:50])
    first.checkpoint() if snapshot else first.checkpoints.sync()
    analyse(first, PIECES[50:80])
    second = start(damage=lambda path: disk.cut(path, luck))
    found = analyse(second, PIECES[80 if luck == ("*.log",) else 50 :])
    assert by_subject(found) == by_subject(analyse(first, PIECES[80:]))
