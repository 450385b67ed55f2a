import json
import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from support.commands import command
from support.daemons import BARE, DaemonThread, send
from support.engines import Engines, analyse, receive
from support.engines import ward as ward_pieces
from support.frozen import FROZEN
from support.monitoring import START, wave
from support.nights import MIDNIGHT, episode, epochs, everything
from support.waiting import wait_until

from streamd import Chunk, Stream
from streamd.checkpoint.state_folder import StateFolder
from streamd.config.config import Config
from streamd.daemon import eraser
from streamd.history.store import HistoryStore
from streamd.journal.journal import Journal
from streamd.maintenance.erase_notes import OutputPlaces, Postponed, Request

NAME, OTHER = "Zoë-Quill", "Zo"
TRACES = (b"Quill",)


def naming(folder, traces=TRACES):
    """The files that have the name, in their content or their own name."""
    files = [path for path in folder.rglob("*") if path.is_file()]
    return [path.name for path in files if any(one in path.read_bytes() + path.name.encode() for one in traces)]


def erase(state, *more, subject=NAME, status=0):
    return command("erase", subject, "--state-dir", state, "--yes", *more, status=status)


def retained(broker):
    """Each topic with its payload. The broker answers in order, so a message of our own comes last."""
    client = broker.client("streamd/out/#", "homeassistant/#", "end")
    client.publish("end", "end")
    wait_until(lambda: client.payloads("end"))
    return {message.topic: message.payload for message in client.messages if message.retain}


def theirs(messages):
    return [topic for topic, payload in messages.items() if b"Quill" in payload]


class Ward:
    """Two people with a stream, a night and an episode each, and every output on."""

    def __init__(self, folder, broker, **mqtt):
        self.state, self.recordings, self.broker = folder / "state", folder / "recordings", broker
        self.tables = {
            "state_dir": str(self.state),
            "analysis": BARE | {"stalled_after": 600, "offline_after": 1200, "forget_after": 2400},
            "mqtt": {"url": broker.url, "home_assistant": True} | mqtt,
            "record": {"directory": str(self.recordings)},
            "metrics": {"per_subject": True},
            "journal": {"max_bytes": 1 << 20},
        }

    def start(self, **options):
        return DaemonThread(**options, **self.tables)

    def fill(self, daemon):
        for name in (NAME, OTHER):
            daemon.publish(*epochs(MIDNIGHT, ("N2", 200), subject=name), *episode("af", MIDNIGHT, subject=name))
            send(self.broker.client(), f"{name}/belt", wave(25, 25), 25)
        daemon.wait_analysed(2 * 625)
        wait_until(lambda: len(list(self.recordings.glob("*.bdf"))) == 2)
        wait_until(lambda: not daemon.metric("streamd_queue_depth"))
        assert len(theirs(retained(self.broker))) > 4 and naming(self.state)
        return self.of_the_other(daemon)

    def of_the_other(self, daemon):
        return {
            "events": daemon.events(subject=OTHER),
            "history": daemon.daemon.history.use(lambda store: everything(store, OTHER), complete=True),
            "streams": [one["stream"] for one in daemon.json("/api/streams")["streams"] if one["subject"] == OTHER],
            "retained": {topic for topic, payload in retained(self.broker).items() if b"Quill" not in payload},
            "recordings": len(list(self.recordings.glob(f"{OTHER}_*"))),
        }


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(eraser, "POLL_SECONDS", 0.05)
    monkeypatch.setattr("streamd.sinks.retained_erasure._QUIET_SECONDS", 0.05)


def test_a_running_daemon_forgets_one_person_and_nobody_else(tmp_path, broker, caplog):
    ward = Ward(tmp_path, broker, topics=["streamd/in/#", f"streamd/in/{NAME}/#"])
    with ward.start() as daemon:
        before = ward.fill(daemon)
        assert "Quill" in daemon.text("/metrics") and "Quill" in daemon.text("/dashboard/overview")
        said = erase(ward.state).stdout
        assert all(words in said for words in ("analysis state", "history", "recordings (1)", "retained", "backups"))
        assert not naming(ward.state) and not naming(ward.recordings) and not theirs(retained(broker))
        for route in ("/metrics", "/api/streams", "/api/events?after=0", "/dashboard/overview"):
            assert "Quill" not in daemon.text(route)
        assert ward.of_the_other(daemon) == before and before["history"]["nights"]
        assert daemon.status("/healthz") == 200 and not daemon.metric("streamd_missed_events_total")
        assert "Nothing is stored" in erase(ward.state, status=2).stderr
    assert not naming(ward.state) and not naming(ward.recordings) and "Quill" not in caplog.text
    with ward.start() as daemon:
        assert not daemon.events(subject=NAME) and daemon.events(subject=OTHER) == before["events"]


def test_a_name_that_comes_back_starts_afresh(tmp_path, broker):
    ward = Ward(tmp_path, broker)
    with ward.start() as daemon:
        for _ in range(2):
            send(broker.client(), f"{NAME}/belt", wave(2, 25), 25)
            wait_until(lambda: any(topic.startswith("homeassistant") for topic in theirs(retained(broker))))
            assert [event["value"] for event in daemon.events()] == ["online"]
            assert "was online" in erase(ward.state).stdout


def test_without_the_daemon_the_folder_says_where_the_outputs_are(tmp_path, broker):
    ward = Ward(tmp_path, broker)
    with ward.start() as daemon:
        before = ward.fill(daemon)
    shutil.copytree(ward.state, tmp_path / "copy")
    assert "next starts" in erase(tmp_path / "copy").stdout
    assert naming(ward.recordings) and not naming(tmp_path / "copy")
    erase(ward.state)
    assert not naming(ward.state) and not naming(ward.recordings) and not theirs(retained(broker))
    assert not list(ward.state.glob("erase-*"))
    with ward.start() as daemon:
        # The made-up episode is not in the snapshot, and so is ended as lost.
        assert ward.of_the_other(daemon) | {"history": None} == before | {"history": None}


def test_what_was_out_of_reach_goes_at_the_next_start(tmp_path, broker):
    """As for a folder of the first release, which does not say where its outputs are."""
    ward = Ward(tmp_path, broker)
    with ward.start() as daemon:
        before = ward.fill(daemon)
    (ward.state / "outputs.json").unlink()
    assert "--config" in erase(ward.state).stdout
    assert not naming(ward.state) and theirs(retained(broker))
    with ward.start() as daemon:
        wait_until(lambda: not list(ward.state.glob("erase-*")))
        assert not naming(ward.recordings) and not theirs(retained(broker))
        assert ward.of_the_other(daemon)["retained"] == before["retained"]


def test_a_password_is_never_stored_and_an_acl_that_only_lets_us_write_is_enough(tmp_path, start_mosquitto):
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite #\nuser us\ntopic readwrite streamd/#\ntopic write homeassistant/#\n")
    broker = start_mosquitto(f"acl_file {acl}")
    ward = Ward(tmp_path, broker, url=broker.url.replace("//", "//us:hunter2@"))
    with ward.start() as daemon:
        send(broker.client(), f"{NAME}/belt", wave(20, 25), 25)
        daemon.wait_analysed(500)
    assert not naming(ward.state, [b"hunter2"]) and any("homeassistant" in one for one in theirs(retained(broker)))
    erase(ward.state)
    assert not theirs(retained(broker))


def test_a_broker_that_is_away_is_left_for_later(tmp_path, mosquitto):
    ward = Ward(tmp_path, mosquitto)
    with ward.start() as daemon:
        daemon.feed(Chunk(Stream(NAME, "belt", 25), wave(5, 25)))
        daemon.wait_analysed(125)
        mosquitto.stop()
        wait_until(lambda: daemon.status("/readyz") != 200)
        assert "once the broker" in erase(ward.state).stdout and not naming(ward.state)
        mosquitto.start()
        wait_until(lambda: not list(ward.state.glob("erase-*")))


def test_a_run_without_the_broker_does_not_call_its_part_done(tmp_path):
    Postponed.of(NAME, recordings=False, broker=True).write(tmp_path / "erase-0.postponed")
    Postponed.of(OTHER, recordings=True, broker=False).write(tmp_path / "erase-1.postponed")
    with DaemonThread(state_dir=str(tmp_path), analysis=BARE):
        wait_until(lambda: not (tmp_path / "erase-1.postponed").exists())
    assert (tmp_path / "erase-0.postponed").exists()


def test_root_deletes_nothing_on_the_word_of_another_users_folder(tmp_path, broker):
    if os.geteuid():
        pytest.skip("it needs root")
    ward = Ward(tmp_path, broker)
    with ward.start() as daemon:
        ward.fill(daemon)
    os.chown(ward.state, 12345, 12345)
    assert "another user's" in erase(ward.state).stdout
    assert not naming(ward.state) and naming(ward.recordings)
    assert OutputPlaces.of(Config(), ward.state).recordings == []


def test_an_interrupted_erase_is_finished_by_the_next_start_with_workers_too(tmp_path):
    tables = {"state_dir": str(tmp_path), "analysis": BARE}
    with DaemonThread(**tables) as daemon:
        daemon.feed(Chunk(Stream(NAME, "belt", 25), wave(5, 25)))
    Request(subject=NAME).write(tmp_path / "erase-0.request")
    assert "interrupted" in command("backup", "--state-dir", tmp_path, "--out", tmp_path.parent / "no", status=2).stderr
    with DaemonThread(**tables, workers=1) as daemon:
        wait_until((tmp_path / "erase-0.answer").exists)
        assert not daemon.json("/api/streams")["streams"]
    assert not naming(tmp_path)


def test_after_a_crash_the_others_recover_exactly(tmp_path):
    pieces = ward_pieces(3, 80)
    others = [piece for piece in pieces[90:] if piece.stream.subject != "bed1"]
    with Engines(tmp_path) as engines:
        first = engines.start()
        analyse(first, pieces[:30])
        receive(first, pieces[30:45])
        first.checkpoint()
        first.tick(START + 30)  # With chunks waiting, which a tick names.
        analyse(first, pieces[45:80])
        receive(first, pieces[80:90])
        first.checkpoints.sync()

        def erase_bed1(path):
            erase(path, subject="bed1")
            assert not naming(path, [b"bed1"])

        whole = analyse(engines.start(after=first), others)
        assert analyse(engines.start(after=first, damage=erase_bed1), others) == [
            event for event in whole if event.subject != "bed1"
        ]


@pytest.mark.parametrize("name", ["stopped", "killed"])
def test_a_folder_of_the_first_release(tmp_path, name):
    state = shutil.copytree(FROZEN / name / "state", tmp_path / "state")
    assert "events" in erase(state, subject="bed1").stdout and not naming(state, [b"bed1"])


def test_free_pages_and_damaged_files_do_not_keep_the_name(tmp_path):
    with closing(StateFolder(tmp_path)) as folder, closing(Journal(folder.journal)) as journal:
        journal.append((event, None) for event in epochs(MIDNIGHT, ("N2", 200), subject=NAME))
        journal.prune(days=1e-12, most_bytes=1 << 30)
    noise = np.random.default_rng(0).bytes(5000)
    (tmp_path / "journal.sqlite.damaged").write_bytes(noise)
    (tmp_path / "journal.sqlite.damaged-wal").write_bytes(noise + NAME.encode())
    (tmp_path / "history.sqlite").write_bytes(noise + NAME.encode())
    (tmp_path / "snapshot.damaged").write_bytes(noise + OTHER.encode())
    (tmp_path / "snapshot.partial").write_bytes(NAME.encode())
    session = {"version": 1, "client_id": "ours", "broker": "mqtt://x:1883", "filters": [f"ward/{NAME}/ecg"]}
    (tmp_path / "mqtt-session.json").write_text(json.dumps(session))
    Request(subject=NAME).write(tmp_path / "erase-0.request")  # An erase that was interrupted.
    assert "journal.sqlite" in naming(tmp_path)
    assert "history.sqlite.damaged" in erase(tmp_path).stdout and not naming(tmp_path)
    assert [path.name for path in tmp_path.glob("*.damaged*")] == ["snapshot.damaged"]
    assert json.loads((tmp_path / "mqtt-session.json").read_text())["client_id"] == "ours"


def test_mistakes_erase_nothing(tmp_path):
    assert "not a state folder" in erase(tmp_path, status=2).stderr and not list(tmp_path.iterdir())
    assert "Check --state-dir" in erase(tmp_path / "none", status=2).stderr
    with closing(StateFolder(tmp_path)) as folder, closing(HistoryStore(folder.history)) as store:
        store.record(episode("af", MIDNIGHT, subject=NAME))
    assert "--yes" in command("erase", NAME, "--state-dir", tmp_path, status=2).stderr
    assert "capitals" in erase(tmp_path, subject=NAME.lower(), status=2).stderr
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as newer:
        newer.execute("PRAGMA user_version = 99")
    assert "newer streamd" in erase(tmp_path, status=2).stderr and naming(tmp_path) == ["history.sqlite"]
