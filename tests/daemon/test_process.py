"""`streamd run` as a process of its own."""

import json
import os
import resource
import socket
import subprocess

import pytest
from support.brokers import free_port
from support.commands import STREAMD, streamd
from support.daemons import DaemonProcess, send
from support.monitoring import wave
from support.waiting import PATIENCE, wait_until

BARE = "[analysis]\nbundled = false\nstalled_after = 600\noffline_after = 600\n"


@pytest.fixture
def config(tmp_path):
    (tmp_path / "streamd.toml").write_text(BARE)
    return tmp_path / "streamd.toml"


def test_kill_9_loses_nothing_and_the_will_tells(mosquitto, config, tmp_path):
    client, samples = mosquitto.client("streamd/status/#"), wave(40, 25)
    samples[500:] = 0
    arguments = ["-c", config, "--mqtt", mosquitto.url, "--state-dir", tmp_path / "state", "--json"]
    with DaemonProcess(tmp_path, *arguments) as daemon:
        assert "already in use" in streamd("run", *arguments, "--http", "127.0.0.1:0", status=2).stderr
        send(client, "bed1/belt", samples[:325], 25)
        daemon.wait_analysed(325)
        daemon.kill()
        wait_until(lambda: client.payloads() == [b"online", b"offline"])
        send(client, "bed1/belt", samples[325:], 25, first=325)
        daemon.start().wait_analysed(675)
        events = daemon.events()
    assert [(event["value"], event["offset"]) for event in events] == [("online", 0), ("good", 5), ("flat", 25)]
    assert daemon.printed_events()[-1] == events[-1]


def test_sighup_and_json_logs_and_no_secret_anywhere(broker, config, tmp_path):
    config.write_text(f'{BARE}[log]\nformat = "json"\nlevel = "debug"\n')
    with DaemonProcess(tmp_path, "-c", config, "--mqtt", broker.url.replace("//", "//me:hunter2@")) as daemon:
        config.write_text(f"{config.read_text()}[htp]\n")
        assert not daemon.reload()
        config.write_text(config.read_text().replace("[htp]", '[http]\nhosts = ["ward.example"]'))
        assert daemon.reload() and daemon.status("/readyz", {"Host": "ward.example"}) == 200
        shown = "".join(daemon.text(path) for path in ("/metrics", "/healthz", "/readyz", "/api/streams"))
    lines = [json.loads(line) for line in daemon.log.splitlines()]
    assert any(line["level"] == "error" and "Did you mean 'http'" in line["message"] for line in lines)
    assert "hunter2" not in shown + daemon.log


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_degrades_health_while_events_go_on(mosquitto, config, tmp_path):
    client = mosquitto.client("streamd/out/#")
    with DaemonProcess(tmp_path, "-c", config, "--mqtt", mosquitto.url, "--state-dir", tmp_path / "state") as daemon:
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        send(client, "bed1/belt", wave(10, 25), 25)
        wait_until(lambda: [event["value"] for event in client.json()] == ["online", "good"])
        assert daemon.status("/healthz") == 503 and len(daemon.json("/healthz")["problems"]) == 2
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        wait_until(lambda: daemon.status("/healthz") == 200)
        daemon.kill()
        assert daemon.start().events() == client.json()[:2]
        assert daemon.json("/api/streams")["streams"][0]["stream"] == "bed1/belt"


def test_systemd_is_told_of_each_stage(config, tmp_path):
    name = f"streamd-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{name}")
        manager.settimeout(PATIENCE)

        def hear(wanted):
            while not (message := manager.recv(1000).decode()).startswith(wanted):
                assert message == "WATCHDOG=1"
            return message

        environment = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "2000000"}
        with DaemonProcess(tmp_path, "-c", config, env=environment) as daemon:
            hear("READY=1")
            hear("WATCHDOG=1")
            daemon.reload()
            assert "MONOTONIC_USEC=" in hear("RELOADING=1")
            hear("READY=1")
        hear("STOPPING=1")


def test_an_unread_stdout_holds_up_nothing_and_tail_outlasts_a_restart(mosquitto, config, tmp_path):
    arguments = ["-c", config, "--mqtt", mosquitto.url, "--state-dir", tmp_path / "state", "--json"]
    client = mosquitto.client()
    with DaemonProcess(tmp_path, *arguments, stdout=subprocess.PIPE) as daemon:
        command = [*STREAMD, "tail", daemon.url, "--json", "--kind", "status"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as tail:
            try:
                assert "Following" in tail.stderr.readline()
                for number in range(400):
                    send(client, f"bed{number}/belt", wave(1, 25), 25)
                assert len({json.loads(tail.stdout.readline())["subject"] for _ in range(400)}) == 400
                assert daemon.metric("streamd_queue_depth", queue="console") > 0
                daemon.stop()
                send(client, "late/belt", wave(1, 25), 25)
                daemon.start()
                assert json.loads(tail.stdout.readline())["subject"] == "late"
            finally:
                tail.kill()


def test_check_and_tail_explain_themselves(config):
    assert "is valid" in streamd("check", "-c", config).stdout
    config.write_text("[mqqt]")
    assert "Did you mean 'mqtt'" in streamd("check", "-c", config, status=2).stderr
    assert "Cannot reach" in streamd("tail", f"127.0.0.1:{free_port()}", status=2).stderr
