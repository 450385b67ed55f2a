"""History in a daemon: its routes, and what restarts, crashes and a bad disk do to it."""

import json
import shutil
import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pytest
from support.daemons import BARE, DaemonProcess, DaemonThread, send
from support.hearts import ecg_of, fibrillating_beats, sinus_beats
from support.monitoring import chunks
from support.nights import HOUR, episode, epochs, readings
from support.waiting import wait_until

from streamd import Settings, Stream
from streamd.demo import sleepers
from streamd.history import keeper
from streamd.offline.analyze import recording_events
from streamd.recordings.reading import open_recordings
from streamd.reports.night import Night

BEDTIME = round(time.time() / HOUR - 30) * HOUR
EVENTS = [
    *epochs(BEDTIME, ("W", 10), ("N2", 240)),
    *readings(BEDTIME, [60] * 360),
    *episode("af", BEDTIME + 60, BEDTIME + 600),
]
RATE = 128


def answers(daemon, subject="ann"):
    routes = ("nights", "episodes", "trend")
    return {route: daemon.json(f"/api/subjects/{quote(subject, safe='')}/{route}") for route in routes}


@pytest.fixture(scope="module")
def served():
    with DaemonThread(analysis=BARE) as daemon:
        daemon.publish(*EVENTS)
        yield daemon


def test_the_routes_answer_at_once(served):
    found = answers(served)
    (night,), (af,) = found["nights"]["nights"], found["episodes"]["episodes"]
    assert (night["start"], night["asleep"], night["stages"]) == (BEDTIME, 4 * HOUR, {"W": 600, "N2": 4 * HOUR})
    assert (af["value"], af["start"], af["end"]) == ("af", BEDTIME + 60, BEDTIME + 600)
    assert (found["trend"]["unit"], len(found["trend"]["points"])) == ("bpm", 60)
    span = {"from": BEDTIME + 300, "to": BEDTIME + 900}
    assert len(served.json("/api/subjects/ann/trend", kind="heart_rate", **span)["points"]) == 10
    stages = served.json("/api/subjects/ann/hypnogram", **span)["stage"]
    assert stages == [[BEDTIME + 300, BEDTIME + 600, "W"], [BEDTIME + 600, BEDTIME + 900, "N2"]]
    assert served.json("/api/subjects/ann/nights", to=BEDTIME - 1, **{"from": ""}) == {"nights": []}


def test_any_name_can_be_asked_for_and_a_stranger_has_nothing(served):
    name = "Zoë/{x} 100%?#'"
    assert answers(served, name)["nights"] == {"nights": []}
    served.publish(*epochs(BEDTIME, ("N2", 10), subject=name))
    assert len(answers(served, name)["nights"]["nights"]) == 1
    assert {"name": name, "latest": BEDTIME + 600} in served.json("/api/subjects")["subjects"]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("trend?kind=heartrate", "heart_rate"),
        ("trend?from=yesterday", "Unix seconds"),
        ("nights?to=nan", "Unix seconds"),
        ("episodes?from=2&to=1", "Swap"),
        ("hypnogram", "62 days"),
    ],
)
def test_a_bad_query_is_refused_with_a_remedy(served, query, words):
    with served.open(f"/api/subjects/ann/{query}") as response:
        assert (response.status, words in json.load(response)["error"]) == (400, True)


def test_history_outlives_the_journal_and_is_rebuilt_from_it_when_damaged(served, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    with DaemonThread(analysis=BARE, state_dir=str(first)) as daemon:
        daemon.publish(*EVENTS)
    shutil.copytree(first, second)
    (first / "journal.sqlite").unlink()
    (second / "history.sqlite").write_bytes(b"not a database" * 1000)
    for folder in (first, second):
        with DaemonThread(analysis=BARE, state_dir=str(folder)) as daemon:
            assert answers(daemon) == answers(served)
            assert daemon.status("/healthz") == 200
    assert (second / "history.sqlite.damaged").exists()


def test_history_that_cannot_be_written_says_so_and_catches_up(served, tmp_path):
    with DaemonThread(analysis=BARE, state_dir=str(tmp_path)) as daemon:
        with closing(sqlite3.connect(tmp_path / "history.sqlite")) as other:
            other.execute("BEGIN IMMEDIATE")
            daemon.publish(*EVENTS)
            wait_until(lambda: "History cannot be written" in daemon.text("/healthz"))
        assert answers(daemon) == answers(served)
        assert daemon.status("/healthz") == 200


def test_an_event_that_cannot_be_kept_costs_no_other(served):
    (started,) = episode("af", BEDTIME)
    with DaemonThread(analysis=BARE) as daemon:
        daemon.publish(*EVENTS[:50], replace(started, detail={"state": "started"}), *EVENTS[50:])
        assert answers(daemon) == answers(served)


def test_an_episode_that_analysis_has_forgotten_is_ended_as_lost(tmp_path):
    with DaemonThread(analysis=BARE, state_dir=str(tmp_path)) as daemon:
        daemon.publish(*episode("af", BEDTIME), *readings(BEDTIME, [120] * 30))
    with DaemonThread(analysis=BARE, state_dir=str(tmp_path)) as daemon:
        (lost,) = answers(daemon)["episodes"]["episodes"]
    assert (lost["end"], lost["reason"]) == (BEDTIME + 300, "lost")


def test_a_reload_changes_what_is_kept(monkeypatch):
    monkeypatch.setattr(keeper, "WRITE_SECONDS", 0.0)
    with DaemonThread(analysis=BARE) as daemon:
        daemon.publish(*EVENTS)
        assert answers(daemon)["nights"]["nights"]
        daemon.reload(history={"max_days": 0.5, "enabled": False})
        daemon.publish(*readings(time.time(), [60], subject="bob"))
        wait_until(lambda: daemon.json("/api/subjects") == {"subjects": []})


def test_a_nights_figures_are_those_of_analyze(tmp_path):
    signal = sleepers.eeg(1500, 100, asleep_at=300, seed=1)
    signal[90_000:99_000] = 0  # An electrode comes off for a while.
    np.savetxt(tmp_path / "ann.csv", signal, header="C3", comments="")
    (recording,) = open_recordings([tmp_path / "ann.csv"], rate=100)
    report = Night(recording)
    for event in recording_events(recording, Settings(), lambda _: None):
        report.add(event)
    with DaemonThread() as daemon:
        for chunk in chunks(Stream("ann", "head", 100, ["C3"]), signal, 1000, time=BEDTIME + 0.5):
            daemon.feed(chunk)
        daemon.wait_analysed(len(signal))
        (night,) = answers(daemon)["nights"]["nights"]
    expected = json.loads(json.dumps(report.sleep()._asdict()))
    assert expected["asleep"] and expected["unjudged"]
    assert {name: night[name] for name in expected} == expected


def test_a_crash_and_a_replay_count_nothing_twice(mosquitto, tmp_path):
    signal = np.r_[ecg_of(fibrillating_beats(300), 300, RATE, p_waves=False), ecg_of(sinus_beats(300), 300, RATE)]
    client = mosquitto.client()

    def play(daemon, first, last):
        for second in range(first, last, 10):
            part = signal[second * RATE :][: 10 * RATE]
            send(
                client, "ann/chest", part, RATE, first=second * RATE, size=len(part), types="ecg", time=BEDTIME + second
            )
        wait_until(lambda: any(one["offset"] == last for one in daemon.events(kind="heart_rate")))

    with DaemonThread(mqtt={"url": mosquitto.url}) as undisturbed:
        play(undisturbed, 0, 600)
        expected = answers(undisturbed)
    (tmp_path / "patient.toml").write_text("[analysis]\nstalled_after = 600\noffline_after = 600\n")
    flags = "--mqtt", mosquitto.url, "--state-dir", tmp_path / "state", "-c", tmp_path / "patient.toml"
    with DaemonProcess(tmp_path, *flags) as daemon:
        play(daemon, 0, 200)
        assert [one["end"] for one in answers(daemon)["episodes"]["episodes"] if one["value"] == "af"] == [None]
        play(daemon, 200, 230)  # The journal has these, and history has not.
        daemon.kill()
        daemon.start()
        play(daemon, 200, 600)
        assert answers(daemon) == expected
        told = [one["detail"] for one in daemon.events(kind="episode") if one["value"] == "af"]
    assert [(one["state"], one.get("reason")) for one in told] == [("started", None), ("ended", "ceased")]
