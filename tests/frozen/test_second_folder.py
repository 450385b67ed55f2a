"""A state folder with journal format 2 and snapshot version 2, as after a crash; and the notes of `streamd erase`."""

import shutil

import pytest
from support.engines import Engines, analyse
from support.frozen import BUNDLED_THEN, FROZEN, PATIENT, START, assert_same_answers, rest_of_the_signals, stored_events

from streamd import Settings
from streamd.maintenance.erase_notes import OutputPlaces, Postponed, Request
from streamd.recorder.folder import file_name_part

FOLDER = FROZEN.parent / "2" / "folder"
CRASHED_AT = 165


def test_the_journal_is_whole_and_the_streams_go_on(tmp_path, caplog):
    journalled, expected = (stored_events(FOLDER / f"{name}.jsonl") for name in ("journalled", "following"))
    settings = Settings(bundled=False, models=BUNDLED_THEN, **PATIENT)
    with Engines(tmp_path) as engines:
        engine = engines.start(damage=lambda path: shutil.copytree(FOLDER / "state", path), analysis=settings)
        for number, chunk in enumerate(rest_of_the_signals(CRASHED_AT)):
            engine.inbox.put(chunk, START + CRASHED_AT + 5 * (1 + number // 4))
            engine.work()
        events = analyse(engine)
    found = events[len(journalled) :]
    assert events[: len(journalled)] == journalled and not caplog.records
    assert_same_answers(found, expected)
    for kind in ("heart_rate", "hrv", "breathing_rate"):
        new, old = (
            {(e.stream, e.offset): e.detail.get("number", 0) for e in own if e.kind == kind}
            for own in (found, expected)
        )
        assert old and new == pytest.approx(old, rel=0.05)


def test_an_erase_that_was_left_unfinished_is_still_understood():
    assert Request.read(FOLDER / "erase/erase-0.request").subject == "bed1"
    note = Postponed.read(FOLDER / "erase/erase-1.postponed")
    assert note.recordings and note.is_subject("Zoë") and note.is_file_name_part(file_name_part("Zoë"))
    places = OutputPlaces.read(FOLDER / "erase/outputs.json")
    assert (places.recordings, places.broker.broker.username) == (["/var/lib/streamd/recordings"], "streamd")
