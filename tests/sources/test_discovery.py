import asyncio
import json
import threading
import time
import tomllib
from contextlib import contextmanager
from itertools import count

import msgspec
import pytest
from support.commands import streamd
from support.outlets import Outlet
from support.proxies import SUBACK, SUBSCRIBE, Proxy
from support.waiting import wait_until

from streamd.limits import Limits
from streamd.sources.discovery.finding import as_configuration
from streamd.sources.discovery.outlets import find_outlets
from streamd.sources.discovery.traffic import find_topics
from streamd.sources.routing import MessageRouter
from streamd.sources.settings import LslSettings, MqttSettings
from streamd.transport.mqtt import BrokerError

START = int(time.time())


def traffic(tenth):
    """What some devices send in that tenth of a second."""
    since_2000 = (START - 946_684_800) * 10**9 + tenth * 10**8
    polar = {"deviceId": "A1", "data": [{"timeStamp": since_2000 + n * 7_692_308, "voltage": n} for n in range(13)]}
    return {
        "polar/bed1/ecg": polar,
        "polar/bed2/ecg": polar,
        "movesense/bed3": {"Body": {"Timestamp": 81_234 + 100 * tenth, "Samples": [1] * 20}},
        "senml/bed4": [{"bn": "x:", "bt": START + tenth / 10, "n": "resp", "v": 1}],
        "strap/bed5": {"hr": 74, "rr": [812]},
        "sketch/bed6/ecg": "510,514",
        "streamd/in/bed7/head": {"rate": 100, "samples": [1]},
        'lamp/"x"': "switched on",
    }


@contextmanager
def devices(broker):
    stop, sender = threading.Event(), broker.client()

    def send():
        for tenth in count():
            for topic, payload in traffic(tenth).items():
                sender.publish(topic, payload)
            if stop.wait(0.1):
                return

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_the_suggested_routes_read_what_is_being_sent(broker):
    with devices(broker):
        draft = streamd("discover", "--mqtt", broker.url, "--seconds", 2).stdout
    settings = msgspec.convert(tomllib.loads(draft)["mqtt"], MqttSettings)
    router, found = MessageRouter(settings, Limits()), {}
    for topic, payload in traffic(0).items():
        for chunk in router.chunks(topic, (payload if isinstance(payload, str) else json.dumps(payload)).encode()):
            found[chunk.stream.subject] = chunk
    assert sorted(found) == [f"bed{number}" for number in range(1, 8)]
    assert [found[f"bed{number}"].stream.rate for number in range(1, 6)] == [130, 130, 200, 10, None]
    assert round(found["bed1"].time) == START
    assert "polar/{subject}/ecg" in [route.topic for route in settings.routes]
    assert "followed as bed7/head" in draft
    assert "other text" in draft


def test_outlets_are_listed_with_rules_that_match_them():
    name = 'amp [1] "a"\nb'
    _outlets = Outlet(name, kind="EEG", label=["C3", "ECG"]), Outlet("cues", 0, sample_format="string")
    settings = LslSettings(loopback=True)
    findings = wait_until(lambda: len(found := find_outlets(settings, 0.5)) == 2 and found)
    assert [finding.summary.split("; ")[-1] for finding in findings] == [
        "C3 (eeg), ECG (ecg)",
        "skipped, as it sends strings",
    ]
    drafted = tomllib.loads(as_configuration("lsl", {"loopback": True, "others": False}, "outlets", findings))
    again = find_outlets(msgspec.convert(drafted["lsl"], LslSettings), 1.0)
    assert again[0].summary == findings[0].summary


@pytest.mark.parametrize("hangs_up", [False, True])
def test_a_broker_that_denies_every_topic_at_once_is_met_with_advice(mosquitto, hangs_up):
    def deny(link, kind, body):
        if kind == SUBSCRIBE:
            link.cut() if hangs_up else link.answer(SUBACK << 4, body[:2] + b"\x00\x87")
        return kind == SUBSCRIBE

    with Proxy(mosquitto, deny) as proxy, pytest.raises(BrokerError, match="--topic"):
        asyncio.run(find_topics(MqttSettings(url=proxy.url), "#", 60))
