"""Each message is taken once, whatever a persistent session was subscribed to before."""

import itertools
import json
import threading
import time
from pathlib import Path

import paho.mqtt.client as paho
import pytest
from support.proxies import SUBSCRIBE, Proxy
from support.receiving import Receiver
from support.waiting import wait_until

from streamd.limits import Limits
from streamd.sources.mqtt import MqttSource
from streamd.sources.mqtt_session import SessionRecord, _CopyRemover
from streamd.sources.settings import MqttSettings, Route
from streamd.transport.broker import Broker

TOPIC, WIDE, NARROW = "streamd/in/bed1/chest", "streamd/in/#", "streamd/in/bed1/#"
FROZEN = Path(__file__).parent / "frozen" / "1" / "mqtt-session.json"
both_versions = pytest.mark.parametrize("version", ["5", "3.1.1"])


@pytest.fixture
def broker(start_mosquitto):
    """It sends a copy for each subscription that matches, on MQTT 3.1.1 too."""
    return start_mosquitto("allow_duplicate_messages true")


def source(broker, folder, *topics, **keys):
    """Without a folder it leaves no record, as release 0.1 did."""
    settings = MqttSettings(url=broker.url, topics=topics, **keys)
    file = folder and folder / "mqtt-session.json"
    return Receiver(MqttSource(settings, Limits(), client_id="daemon", persistent=True, session_file=file))


def send(client, *values, topic=TOPIC):
    for value in values:
        client.publish(topic, {"rate": 250, "samples": [value]})


def values_before_the_end(client, received):
    send(client, -1)
    wait_until(lambda: any(chunk.samples[0, 0] == -1 for chunk in received.chunks()))
    return [chunk.samples[0, 0] for chunk in received.chunks() if chunk.samples[0, 0] != -1]


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize(("version", "before", "after"), [("5", WIDE, NARROW), ("3.1.1", NARROW, WIDE)])
def test_changed_topics_neither_double_nor_lose_a_sample(broker, tmp_path, version, recorded, before, after):
    sender = broker.client()
    with source(broker, tmp_path if recorded else None, before, version=version):
        pass
    send(sender, 1, 1, 2)
    with source(broker, tmp_path, after, version=version) as received:
        send(sender, 3, 3, 4)
        assert values_before_the_end(sender, received) == [1, 1, 2, 3, 3, 4]
    send(sender, 5)
    with source(broker, tmp_path, after, version=version) as received:
        assert values_before_the_end(sender, received) == [5]


def test_an_unrecorded_session_that_already_doubles_is_mended_and_then_ended(broker, tmp_path):
    sender = broker.client()
    for topic in (WIDE, NARROW):
        with source(broker, None, topic):
            pass
    queued = [number // 2 if number > 4 else number for number in range(60)]
    send(sender, *queued)
    with source(broker, tmp_path, NARROW) as received:
        assert values_before_the_end(sender, received) == queued
    present = []
    old = paho.Client(paho.CallbackAPIVersion.VERSION2, "daemon", clean_session=False)
    old.on_connect = lambda _, __, flags, *___: present.append(flags.session_present)
    old.connect("127.0.0.1", broker.port)
    wait_until(lambda: old.loop(0.1) or present)
    old.disconnect()
    assert present == [False]


@both_versions
def test_a_session_is_replaced_under_steady_traffic_without_a_seam(broker, tmp_path, version):
    with source(broker, None, WIDE, version=version):
        pass
    sender, counter, enough = broker.client(), itertools.count(), threading.Event()

    def keep_sending():
        while not enough.is_set():
            send(sender, next(counter))
            time.sleep(0.01)

    (thread := threading.Thread(target=keep_sending)).start()
    with source(broker, tmp_path, NARROW, version=version) as received:
        enough.set()
        thread.join()
        assert values_before_the_end(sender, received) == list(range(next(counter)))


def test_topics_that_change_while_the_broker_is_away_are_put_right_when_it_returns(start_mosquitto, tmp_path):
    broker = start_mosquitto()
    with Proxy(broker, lambda link, *_: away and (link.cut() or True)) as proxy:
        away = False
        with source(proxy, tmp_path, WIDE) as received:
            away = True
            proxy.links[-1].cut()
            wait_until(lambda: received.states[-1] is False)
            assert received.reconfigure(MqttSettings(url=proxy.url, topics=(NARROW,)))
            away = False
            wait_until(lambda: received.states[-1])
            send(sender := broker.client(), 1, 2)
            assert values_before_the_end(sender, received) == [1, 2]


@pytest.mark.parametrize(
    ("version", "topics", "subscribed"),
    [
        ("5", ["{subject}/{device}/ecg"], {WIDE, "+/+/ecg"}),
        ("3.1.1", ["{subject}/{device}/ecg"], {"streamd/in/+/+", "+/+/ecg"}),
        ("5", ["ward/{subject}/#", "+/{subject}/ecg"], {WIDE, "ward/+/#", "+/+/ecg"}),
        ("3.1.1", ["ward/{subject}/+", "+/{subject}/ecg"], {"streamd/in/+/+", "+/+/+"}),
    ],
)
def test_routes_are_widened_only_where_copies_cannot_be_told_apart(broker, version, topics, subscribed):
    asked = set()

    def note_filters(_link, kind, body):
        position = 2 + (1 + body[2] if version == "5" else 0) if kind == SUBSCRIBE else len(body)
        while position < len(body):
            end = position + 2 + int.from_bytes(body[position : position + 2])
            asked.add(body[position + 2 : end].decode())
            position = end + 1

    routes = tuple(Route(topic=topic, device="chest") for topic in topics)
    with Proxy(broker, note_filters) as proxy, source(proxy, None, WIDE, version=version, routes=routes) as received:
        send(sender := broker.client(), 1, 1, 2, topic="ward/bed1/ecg")
        assert values_before_the_end(sender, received) == [1, 1, 2]
    assert asked == subscribed


@pytest.mark.parametrize(
    ("came", "sent"), [("aabbbbcc", "abbc"), ("aaabbb", "ab"), ("aabccd", "aabccd"), ("aaaaaa", "aaaaaa"), ("a", "a")]
)
def test_copies_are_told_from_repeats(came, sent):
    kept = []
    remover = _CopyRemover(lambda _, payload, __: kept.append(payload))
    for letter in came:
        remover.take("topic", letter)
    remover.flush()
    assert "".join(kept) == sent


def test_a_frozen_record_is_read_and_any_other_leaves_the_filters_unknown(tmp_path):
    record = SessionRecord(FROZEN, "new", Broker())
    assert (record.client_id, record.filters) == ("streamd-0123456789ab", [WIDE, "ward/+/ecg"])
    assert SessionRecord(FROZEN, "new", Broker(url="mqtt://127.0.0.1:1884")).filters is None
    for content in ("", "[]", json.dumps(json.loads(FROZEN.read_text()) | {"version": 99})):
        (tmp_path / "record").write_text(content)
        assert SessionRecord(tmp_path / "record", "new", Broker()).filters is None
