"""Files that format 1 wrote, from made-up signals. Never write them again: every later release must open them whole."""

import shutil
from contextlib import closing
from pathlib import Path

from support.engines import Engines, analyse
from support.monitoring import START

from streamd import Chunk, Event, Stream
from streamd.config.config import load_config
from streamd.config.preflight import check_file
from streamd.journal.journal import Journal

FROZEN = Path(__file__).parent / "1" / "formats"
JOURNALLED = [Event.from_json(line) for line in (FROZEN / "events.jsonl").read_text().splitlines()]


def test_the_configuration_means_what_it_did():
    config = load_config(FROZEN / "streamd.toml")
    assert check_file(FROZEN / "streamd.toml")["state"] == str(FROZEN / "state")
    assert (config.mqtt.routes[0].rate, config.lsl.outlets[0].subject) == (25, "bed1")
    assert (config.analysis.forget_after, config.limits.streams, config.journal.max_bytes) == (2400, 10, 10_000_000)


def test_the_journal_keeps_its_events_and_how_far_they_were_delivered(tmp_path):
    with closing(Journal(Path(shutil.copy(FROZEN / "state/journal.sqlite", tmp_path)))) as journal:
        assert [entry.event for entry in journal.read(0, 100).entries] == JOURNALLED
        assert [entry.event for entry in journal.read(journal.marks["mqtt"], 100).entries] == JOURNALLED[-2:]


def test_the_streams_go_on_from_the_snapshot_and_the_log(tmp_path, caplog):
    """The daemon had crashed with steps logged but not journalled, and with one chunk still waiting."""
    config = load_config(FROZEN / "streamd.toml")
    with Engines(tmp_path) as engines:
        engine = engines.start(damage=lambda path: shutil.copytree(FROZEN / "state", path), analysis=config.analysis)
        assert engine.statuses == dict.fromkeys([("bed1", "belt"), ("bed2", "pair"), ("bed2", "strap")], "online")
        events = analyse(engine, [Chunk(Stream("bed1", "belt", 25, ["Resp"]), [0.0] * 250, 47 * 25, START + 47)])
    assert not caplog.records and events[: len(JOURNALLED)] == JOURNALLED
    assert [(event.device, event.value, event.offset) for event in events[len(JOURNALLED) :]] == [
        ("pair", "gap", 30),
        ("pair", "online", 30),
        ("pair", "gap", 40),
        ("pair", "online", 40),
        ("belt", "flat", 45),
    ]
