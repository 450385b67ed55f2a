import asyncio
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.commands import streamd
from support.field import Watch
from support.receiving import from_lsl, from_mqtt
from support.waiting import wait_until

from streamd.errors import ArgumentError
from streamd.recordings.recording import Track
from streamd.signals import Stream
from streamd.sources.player import disguised, parse_target, play
from streamd.sources.settings import LslSettings
from streamd.transport.broker import Broker
from streamd.transport.mqtt import BrokerError

SAMPLES = np.random.default_rng(0).normal(size=(30_000, 2))
INTERVALS = np.random.default_rng(0).uniform(700, 900, (150, 1))
CHEST = Track.of(Stream("bed/1", "chest", 250, ["ECG", "belt"], [None, "resp"], ["mV", None]), SAMPLES, start=1e9)
STRAP = Track.of(Stream("bed2", "strap", None, ["rr_ms"]), INTERVALS, start=1e9)


def check_arrival(received, chest, strap):
    np.testing.assert_array_equal(received.samples(len(SAMPLES), chest), SAMPLES)
    np.testing.assert_array_equal(received.samples(len(INTERVALS), strap), INTERVALS)
    first = received.chunks(chest)[0]
    assert (first.stream.channel_types(2), first.stream.units) == (("ecg", "resp"), ("mV", None))
    assert first.time == pytest.approx(time.time(), abs=60)
    watch = Watch(received).catch_up(0)
    assert (watch.values("status"), watch.values("notice")) == (["online", "online"], [])


def test_mqtt_carries_every_sample_in_small_messages(broker):
    bystander = broker.client("#")
    with from_mqtt(broker) as received:
        asyncio.run(play([CHEST, STRAP], Broker(url=broker.url), math.inf))
        check_arrival(received, "bed/1/chest", "bed2/strap")
    assert max(map(len, bystander.payloads())) < 16_000


def test_lsl_carries_every_sample():
    with from_lsl() as received:
        asyncio.run(play([CHEST, STRAP], LslSettings(loopback=True), math.inf))
        check_arrival(received, "bed/1/lsl", "bed2/RR")


def test_playing_is_paced_and_outlasts_a_restart_of_the_broker(broker):
    watcher, started = broker.client("#"), time.monotonic()
    with ThreadPoolExecutor() as thread:
        playing = thread.submit(asyncio.run, play([CHEST], Broker(url=broker.url), speed=100))
        wait_until(watcher.payloads)
        broker.restart()
        playing.result()
    assert time.monotonic() - started > CHEST.duration / 100


def test_a_broker_that_was_never_there_is_an_error(broker):
    broker.stop()
    with pytest.raises(BrokerError, match="Cannot connect"):
        asyncio.run(play([CHEST], Broker(url=broker.url)))


def test_blind_hides_all_but_beat_intervals():
    assert disguised(CHEST, "anon", blind=True).stream == Stream("anon", "chest", 250)
    assert disguised(STRAP, blind=True).stream == STRAP.stream


def test_a_bad_target_or_speed_is_refused():
    with pytest.raises(ArgumentError, match="neither lsl nor"):
        parse_target("lls")
    with pytest.raises(ArgumentError, match="speed"):
        asyncio.run(play([CHEST], parse_target("lsl"), speed=0))


def test_the_command_plays_a_file(broker, tmp_path):
    (tmp_path / "night.csv").write_text("ECG\n" + "\n".join(map(str, range(500))))
    with from_mqtt(broker) as received:
        streamd("publish", tmp_path / "night.csv", "--rate", 100, "--to", broker.url, "--speed", "inf")
        assert received.samples(500, "night/100hz")[:, 0].tolist() == list(range(500))


def test_mqtt_messages_fit_the_brokers_packet_limit(start_mosquitto):
    broker = start_mosquitto("max_packet_size 2000", "max_qos 0")
    with from_mqtt(broker) as received:
        asyncio.run(play([CHEST, STRAP], Broker(url=broker.url), math.inf))
        check_arrival(received, "bed/1/chest", "bed2/strap")
