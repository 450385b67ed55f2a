import json
import re
from pathlib import Path

import msgpack
import numpy as np
import pytest
from support.receiving import from_mqtt
from support.waiting import wait_until

from streamd.errors import ArgumentError
from streamd.limits import Limits
from streamd.sources.settings import MqttSettings, Route

TOPIC = "streamd/in/bed1/chest"


def message(*samples):
    return {"rate": 250, "samples": samples}


def test_a_bad_message_disturbs_nothing_else(broker):
    with from_mqtt(broker, limits=Limits(message_bytes=1000)) as received:
        for payload in (message(1), b"\xff", message(*range(1000)), msgpack.packb(message(2))):
            broker.client().publish(TOPIC, payload)
        assert received.samples(2).tolist() == [[1], [2]]
    assert [(origin, error.reason) for origin, error in received.rejections] == [
        (TOPIC, "shape"),
        (TOPIC, "limit_message_bytes"),
    ]


def test_mqtt_5_keeps_a_far_too_large_message_at_the_broker(mosquitto):
    with from_mqtt(mosquitto, limits=Limits(message_bytes=1000)) as received:
        sender = mosquitto.client()
        for payload in [bytes(200_000)] * 25 + [message(1)]:
            sender.publish(TOPIC, payload)
        assert received.samples(1).tolist() == [[1]]
    assert not received.rejections


def test_two_hours_in_one_message_keep_their_place_and_are_handed_over_at_a_stop(broker):
    backlog = np.arange(7200 * 250) % 1000
    with from_mqtt(broker) as received:
        sender = broker.client()
        for payload in (json.dumps(message(*backlog.tolist())), message(-1)):
            sender.publish(TOPIC, payload)
        sender.publish("streamd/in/bed2/chest", message(5))
        received.samples(1, "bed2/chest")
    np.testing.assert_array_equal(np.vstack([c.samples for c in received.chunks("bed1/chest")])[:, 0], [*backlog, -1])


def test_a_backlog_of_many_messages_passes_a_broker_with_the_usual_short_queue(start_mosquitto):
    broker = start_mosquitto("max_queued_messages 1000")
    with from_mqtt(broker) as received:
        sender = broker.client()
        for number in range(2400):
            sender.publish(TOPIC, message(number), wait=False)
        assert received.samples(2400)[:, 0].tolist() == list(range(2400))


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_persistent_session_covers_what_was_sent_in_between(mosquitto, version):
    session = {"version": version, "client_id": "gateway", "persistent": True}
    sender = mosquitto.client()
    with from_mqtt(mosquitto, **session) as before:
        sender.publish(TOPIC, message(1))
        before.samples(1)
    sender.publish(TOPIC, message(2))
    with from_mqtt(mosquitto, **session) as after:
        assert after.samples(1).tolist() == [[2]]


def test_overlapping_routes_deliver_a_message_once(broker):
    routes = [Route(topic=topic, format="text", rate=1) for topic in ("ward/{subject}/ecg", "+/{subject}/ecg")]
    with from_mqtt(broker, *routes) as received:
        sender = broker.client()
        for payload in ("1", "2"):
            sender.publish("ward/bed1/ecg", payload)
        assert received.samples(2).tolist() == [[1], [2]]


def test_new_routes_apply_without_a_new_connection(broker):
    route = Route(topic="ward/{subject}", format="text", rate=1)
    with from_mqtt(broker) as received:
        assert not received.reconfigure(MqttSettings(url=broker.url, version="3.1.1"))
        assert received.reconfigure(MqttSettings(url=broker.url, routes=(route,)))
        wait_until(lambda: received.states == [False, True, True])
        broker.client().publish("ward/bed1", "7")
        assert received.samples(1).tolist() == [[7]]


@pytest.mark.parametrize("topic", ["$share/group/ward/{subject}", "$queue/ward/{subject}"])
def test_a_shared_subscription_is_refused(topic):
    with pytest.raises(ArgumentError, match="shared subscription"):
        Route(topic=topic)


@pytest.mark.parametrize("place", ["index", "time"])
def test_a_gap_points_at_the_brokers_queue_if_it_comes_with_a_burst(start_mosquitto, caplog, place):
    broker = start_mosquitto("max_queued_messages 100")
    session, sender = {"client_id": "gateway", "persistent": True}, broker.client()

    def send(*seconds):
        for second in seconds:
            sender.publish(TOPIC, {"rate": 1, place: second + (place == "time") * 10**9, "samples": [second]})

    with from_mqtt(broker, **session) as received:
        send(0, 1, 10)
        received.wait_for(3)
    assert "max_queued_messages" not in caplog.text
    send(*range(11, 200))
    with from_mqtt(broker, **session) as received:
        received.wait_for(100)
        send(200, 300)
        wait_until(lambda: received.chunks()[-1].samples[0, 0] == 300)
    assert caplog.text.count("max_queued_messages") == 1 and "bed1/chest: a gap of 89.0 s" in caplog.text


def test_the_shipped_mosquitto_conf_keeps_a_long_queue(start_mosquitto, tmp_path):
    shipped = (Path(__file__).parents[2] / "configs" / "mosquitto.conf").read_text()
    lines = re.findall(r"^(?!listener)\w.*", shipped.replace("/var/lib/mosquitto", str(tmp_path)), re.MULTILINE)
    broker, session = start_mosquitto(*lines), {"client_id": "gateway", "persistent": True}
    with from_mqtt(broker, **session):
        sender = broker.client()
    [sender.publish(TOPIC, message(number), wait=False) for number in range(1500)][-1].wait_for_publish()
    with from_mqtt(broker, **session) as received:
        assert received.samples(1500)[:, 0].tolist() == list(range(1500))
