"""The commands, under an imitation of Windows."""

import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from support.commands import json_lines
from support.daemons import DaemonProcess
from support.frozen import FROZEN
from support.monitoring import wave
from support.windows import STREAMD_ON_WINDOWS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the imitation needs Linux")


def on_windows(*arguments, status=0):
    done = subprocess.run([*STREAMD_ON_WINDOWS, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done


@pytest.fixture
def recording(tmp_path):
    np.savetxt(tmp_path / "bed1.csv", wave(20, 25))
    return [tmp_path / "bed1.csv", "--rate", 25]


def test_the_daemon_takes_what_is_published_and_keeps_its_state(broker, recording, tmp_path):
    config, state = tmp_path / "streamd.toml", tmp_path / "state"
    config.write_text('[analysis]\nbundled = false\n[record]\ndirectory = "recorded"\n')
    state.mkdir()
    for damaged in ("snapshot", "journal.sqlite"):
        (state / damaged).write_bytes(bytes(range(256)) * 20)
    arguments = ["-c", config, "--mqtt", broker.url, "--state-dir", state]
    with DaemonProcess(tmp_path, *arguments, program=STREAMD_ON_WINDOWS) as daemon:
        assert "already in use" in on_windows("run", *arguments, "--http", "127.0.0.1:0", status=2).stderr
        on_windows("publish", *recording, "--to", broker.url, "--speed", "inf")
        daemon.wait_analysed(500)
        assert daemon.status("/healthz") == 200
        daemon.process.send_signal(signal.SIGINT)
        assert daemon.process.wait() == 0
        assert [stream["subject"] for stream in daemon.start().json("/api/streams")["streams"]] == ["bed1"]
    assert "ERROR" not in daemon.log.upper()
    assert list((tmp_path / "recorded").glob("bed1_*"))


def test_backing_up_and_erasing_with_the_daemon_and_without(tmp_path):
    config, state = tmp_path / "streamd.toml", shutil.copytree(FROZEN / "stopped/state", tmp_path / "state")
    config.write_text("[analysis]\nbundled = false\n[journal]\nmax_days = 365_000\nsync_seconds = 0\n")
    with DaemonProcess(tmp_path, "-c", config, "--state-dir", state, program=STREAMD_ON_WINDOWS) as daemon:
        on_windows("backup", "--state-dir", state, "--out", tmp_path / "copy")
        for folder in (state, tmp_path / "copy"):
            assert "analysis state, events" in on_windows("erase", "bed1", "--state-dir", folder, "--yes").stdout
            assert not [path for path in folder.iterdir() if b"bed1" in path.read_bytes()]
        assert daemon.status("/healthz") == 200


def test_discover_listens(broker):
    assert on_windows("discover", "--mqtt", broker.url, "--seconds", 0.2).stdout


def test_the_demo_plays_a_recording(recording):
    assert "online" in [event["value"] for event in json_lines(on_windows("demo", *recording, "--json").stdout)]


def test_a_model_and_a_table_are_saved(tmp_path):
    model, table, labels = tmp_path / "own.model", tmp_path / "events.csv", tmp_path / "labels.csv"
    for name, hertz in (("slow", 1), ("fast", 5)):
        samples = np.sin(2 * np.pi * hertz * np.arange(2000) / 50) + np.random.default_rng(0).normal(0, 0.1, 2000)
        np.savetxt(tmp_path / f"{name}.csv", samples, header="fs = 50")
    labels.write_text("path,label\nslow.csv,slow\nfast.csv,fast\n")
    table.write_text("earlier")
    on_windows("train", "tfsa", "--data", labels, "--out", model)
    on_windows("analyze", tmp_path / "fast.csv", "--model", model, "--csv", table)
    assert ",class,fast," in table.read_text()


def test_workers_are_refused_with_a_remedy():
    assert "without workers" in on_windows("run", "--lsl", "--workers", 2, status=2).stderr
