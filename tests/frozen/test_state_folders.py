"""State folders that the first release's daemon left after a clean stop and after `kill -9`."""

import json
import shutil

import pytest
from support.daemons import DaemonThread
from support.frozen import (
    BUNDLED_THEN,
    END,
    FROZEN,
    PATIENT,
    START,
    assert_same_answers,
    rest_of_the_signals,
    stored_events,
)
from support.waiting import wait_until

from streamd import Event

STOPPED_AT = {"stopped": 125, "killed": 165}


def go_on(name, folder, **analysis):
    """Starts a daemon on a copy, checks that the journal is whole, and gives the events that follow."""
    shutil.copytree(FROZEN / name / "state", folder / "state")
    journalled = stored_events(FROZEN / name / "journalled.jsonl")
    with DaemonThread(
        state_dir=str(folder / "state"), journal={"max_days": 365_000}, analysis=PATIENT | analysis
    ) as daemon:
        for chunk in rest_of_the_signals(STOPPED_AT[name]):
            daemon.feed(chunk)
        wait_until(lambda: not daemon.daemon.engine.inbox.values)
        daemon.json("/api/streams")  # Answered between two steps of analysis.
        events = [Event.from_json(json.dumps(event)) for event in daemon.events()]
    assert events[: len(journalled)] == journalled
    assert len({event.id for event in events}) == len(events)
    decided = [(e.stream, e.channel, e.kind, e.offset) for e in events if e.valid_until]
    assert len(set(decided)) == len(decided)
    return events[len(journalled) :]


def complaints(caplog):
    return [r.message for r in caplog.records if r.levelname != "INFO" and "no source of samples" not in r.message]


@pytest.mark.parametrize("name", STOPPED_AT)
def test_with_the_same_models_the_streams_go_on_as_they_did(name, tmp_path, caplog):
    found = go_on(name, tmp_path, bundled=False, models=BUNDLED_THEN)
    assert_same_answers(found, stored_events(FROZEN / name / "following.jsonl"))
    assert not complaints(caplog)


def assert_only_changed_analysers_start_afresh(name, found):
    """Gives those, each as its device and kind."""
    expected = stored_events(FROZEN / name / "following.jsonl")
    earlier, now = (
        {(e.device, e.kind, e.model) for e in events if e.stream and e.model} for events in (expected, found)
    )
    changed = {(device, kind) for device, kind, _ in earlier - now}
    if kept := earlier & now:
        assert_same_answers(
            *([e for e in events if (e.device, e.kind, e.model) in kept] for events in (found, expected))
        )
    reset = {(event.device, event.detail["kind"]) for event in found if event.value == "analyzer_reset"}
    assert reset == changed
    assert not [event for event in found if event.kind == "status" or event.value in ("restarted", "analyzer_failed")]
    assert changed <= {(event.device, event.kind) for event in found if event.offset > 200}
    last = [event for event in found if (event.device, event.kind) == ("ecg", "class")][-1]
    assert (last.offset, last.time) == (END, pytest.approx(START + END))
    return changed


@pytest.mark.parametrize("name", STOPPED_AT)
def test_an_analyser_whose_model_has_changed_starts_afresh_alone(name, tmp_path):
    found = go_on(
        name, tmp_path, bundled=False, models=[path.replace("sleep-resp", "dvv-mlp") for path in BUNDLED_THEN]
    )
    assert assert_only_changed_analysers_start_afresh(name, found) == {("resp", "mode")}


@pytest.mark.parametrize("name", STOPPED_AT)
def test_with_todays_bundled_models_the_streams_go_on_without_a_break(name, tmp_path, caplog):
    found = go_on(name, tmp_path)
    assert_only_changed_analysers_start_afresh(name, found)
    assert not [message for message in complaints(caplog) if "has a new model" not in message]
    assert {e.value for e in found if (e.device, e.kind) == ("ecg", "signal_type")} == {"ecg"}
    # The snapshot is from 125 s. A new kind begins there, though the journal had the old ones up to the crash.
    rates = [e.offset for e in found if (e.device, e.kind) == ("ecg", "heart_rate")]
    assert rates[0] <= 140 and rates == list(range(round(rates[0]), END + 1, 10))
