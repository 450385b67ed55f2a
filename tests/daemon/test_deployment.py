"""The files that are shipped for running it as a service."""

import asyncio
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from support.daemons import BARE, DaemonThread, send
from support.monitoring import wave
from support.waiting import PATIENCE, wait_until

from streamd.daemon.metrics import Metrics
from streamd.daemon.systemd import Notifier

ROOT = Path(__file__).parents[2]

needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")


def analyze(*arguments):
    command = ["systemd-analyze", *arguments, ROOT / "systemd/streamd.service"]
    return subprocess.run(command, capture_output=True, text=True)


@needs_systemd
def test_the_unit_is_valid():
    done = analyze("verify", "--recursive-errors=no")
    assert done.returncode == 0 and "streamd.service" not in done.stderr, done.stderr


@needs_systemd
def test_the_unit_is_confined():
    done = analyze("security", "--offline=true", "--threshold=20")
    assert done.returncode == 0, done.stdout


def test_the_watchdog_hears_nothing_while_analysis_is_stuck(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("WATCHDOG_USEC", "4000")
    progress = iter([1, 2, 2, 2, 2, 3, 3])
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("notify")
        manager.settimeout(PATIENCE)
        notifier = Notifier()
        with pytest.raises(RuntimeError, match="StopIteration"):
            asyncio.run(notifier.keep_watch(lambda: next(progress)))
        notifier.stopping()
        assert [manager.recv(100) for _ in range(4)] == [b"WATCHDOG=1"] * 3 + [b"STOPPING=1"]


def test_the_example_acl_lets_the_daemon_work_and_keeps_subjects_apart(start_mosquitto, caplog):
    broker = start_mosquitto(f"acl_file {ROOT / 'configs/mosquitto.acl'}")
    bed1, bed2, station = (
        broker.client("streamd/#", prepare=lambda client, user=user: client.username_pw_set(user))
        for user in ("bed1", "bed2", "station")
    )
    home = broker.client("homeassistant/#", prepare=lambda client: client.username_pw_set("homeassistant"))
    with DaemonThread(mqtt={"url": broker.url, "username": "streamd", "home_assistant": True}, analysis=BARE) as daemon:
        send(bed2, "bed1/forged", wave(1, 25), 25)
        send(bed1, "bed1/belt", wave(1, 25), 25)
        send(bed2, "bed2/belt", wave(1, 25), 25)
        wait_until(lambda: len(station.json("streamd/out/#")) >= 2 and bed1.messages and bed2.messages)
        wait_until(lambda: home.messages)
        assert daemon.status("/healthz") == 200
    assert {event.stream for event in daemon.seen} == {"bed1/belt", "bed2/belt"}
    assert {event["subject"] for event in bed2.json()} == {"bed2"}
    assert not station.payloads("streamd/in/#") and "retained events may remain" not in caplog.text


def test_every_metric_is_documented():
    names = re.findall(r"# TYPE (streamd_\w+)", Metrics().render().decode())
    page = (ROOT / "docs/operations.md").read_text()
    assert len(names) > 10 and [name for name in names if f"`{name}" not in page] == []
