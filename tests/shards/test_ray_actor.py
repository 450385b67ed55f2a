"""Workers that are Ray actors."""

import re

import pytest
from support.brokers import free_port
from support.clusters import two_nodes
from support.commands import streamd
from support.daemons import DaemonProcess, assert_same_decisions, send
from support.monitoring import ECG_RATE, ecg
from support.waiting import PATIENCE, wait_until

from streamd import Chunk, Event, Monitor, Settings, Stream

CONFIG = "workers = 2\n[analysis]\nstalled_after = 600\noffline_after = 600\n[cluster]\n"


@pytest.mark.timeout(600)
def test_decisions_equal_those_of_one_process_even_when_a_node_is_killed(mosquitto, tmp_path, monkeypatch):
    signals = {f"bed{number}": ecg()[20 * number * ECG_RATE :][: 100 * ECG_RATE] for number in range(4)}
    client, cut = mosquitto.client(), 47 * ECG_RATE
    with two_nodes(monkeypatch) as (cluster, doomed):
        (tmp_path / "streamd.toml").write_text(f'{CONFIG}address = "{cluster.address}"')
        with DaemonProcess(tmp_path, "-c", tmp_path / "streamd.toml", "--mqtt", mosquitto.url) as daemon:
            places = dict(re.findall(r"is process (\d+) on Ray node (\w+)", daemon.log))
            assert len(set(places.values())) == 2
            for subject, samples in signals.items():
                send(client, f"{subject}/chest", samples[:cut], ECG_RATE)
            daemon.wait_analysed(4 * cut)
            cluster.remove_node(doomed, allow_graceful=False)
            for subject, samples in signals.items():
                send(client, f"{subject}/chest", samples[cut:], ECG_RATE, first=cut)
            wait_until(lambda: daemon.metric("streamd_replaced_workers_total"), 5 * PATIENCE)
            daemon.wait_analysed(400 * ECG_RATE)
            events = [Event(**event) for event in daemon.events()]
    assert "SIGTERM" not in daemon.log
    for subject, samples in signals.items():
        expected = Monitor(Settings()).push(Chunk(Stream(subject, "chest", ECG_RATE), samples))
        assert_same_decisions([event for event in events if event.subject == subject], expected)


def test_a_cluster_that_is_not_there_is_explained_and_may_be_tried_again(tmp_path):
    pytest.importorskip("ray")
    (tmp_path / "streamd.toml").write_text(f'{CONFIG}address = "127.0.0.1:{free_port()}"')
    done = streamd("run", "-c", tmp_path / "streamd.toml", "--http", "127.0.0.1:0", status=1)
    assert "Cannot join the Ray cluster" in done.stderr
