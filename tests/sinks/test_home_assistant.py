import json
import re

import pytest
from jinja2.sandbox import ImmutableSandboxedEnvironment
from support.daemons import BARE, DaemonThread
from support.events import event, reading
from support.waiting import wait_until

from streamd.errors import ArgumentError
from streamd.sources.settings import MqttSettings

SUBJECT = "Zoë/{{ 1 }} #2"
DECISIONS = (
    event(subject=SUBJECT, stream=None, channel=None, model=None, detail={"experimental": True}),
    event(subject=SUBJECT, kind="class", value="af", model="rhythm@1234abcd", valid_until=1_800_000_960.0),
)


def sensors(client, count):
    """By name, once there are so many."""
    wait_until(lambda: len(client.json("+/sensor/+/config")) >= count)
    return {config["name"]: config for config in client.json("+/sensor/+/config")}


def rendered(client, topic, template):
    """As Home Assistant would, from the topic's latest message."""
    latest = wait_until(lambda: client.json(topic))[-1]
    return ImmutableSandboxedEnvironment().from_string(template).render(value_json=latest)


def test_a_home_assistant_that_starts_later_finds_sensors_states_and_availability(mosquitto):
    with DaemonThread(mqtt={"url": mosquitto.url, "home_assistant": True}, analysis=BARE) as daemon:
        status, quality = ({"subject": SUBJECT, "kind": kind, "valid_until": None} for kind in ("status", "quality"))
        daemon.publish(event(**status, channel=None, value="online"), event(**quality, value="good"), *DECISIONS)
        wait_until(lambda: daemon.metric("streamd_queue_depth") == 0)
        client = mosquitto.client("#")
        found = sensors(client, 4)
        states = {name: rendered(client, one["state_topic"], one["value_template"]) for name, one in found.items()}
        sleep = found["Sleep"]
        wait_until(lambda: client.payloads(sleep["availability_topic"]) == [b"online"])
    wait_until(lambda: client.payloads(sleep["availability_topic"])[-1] == b"offline")

    assert states == {"Sleep": "sleep", "head C3 rhythm": "af", "head status": "online", "head C3 quality": "good"}
    attributes = rendered(client, sleep["json_attributes_topic"], sleep["json_attributes_template"])
    assert json.loads(attributes) == {"confidence": 0.93, "model": None, "experimental": True}
    lifetimes = {name: one["expire_after"] for name, one in found.items() if "expire_after" in one}
    assert lifetimes == {"Sleep": 90, "head C3 rhythm": 30}
    assert all(one["device"] == sleep["device"] for one in found.values()) and sleep["device"]["name"] == SUBJECT
    assert len({one["unique_id"] for one in found.values()}) == 4
    topics = [message.topic for message in client.messages if not message.topic.startswith("streamd/")]
    assert all(re.fullmatch(r"homeassistant/sensor/[a-zA-Z0-9_-]+/config", topic) for topic in topics)


def test_it_is_off_until_asked_for_and_describes_a_sensor_once_for_each_connection(mosquitto):
    client = mosquitto.client("#")
    with DaemonThread(mqtt={"url": mosquitto.url}, analysis=BARE) as daemon:
        daemon.publish(event(subject="before", stream=None))
        daemon.reload(mqtt={"url": mosquitto.url, "home_assistant": True, "discovery_prefix": "ha"})
        daemon.publish(*DECISIONS, *DECISIONS, event(subject="last"))
        sensors(client, 4)
        described = [(one["device"]["name"], one["name"]) for one in client.json("ha/#")]
        assert described[2:] == [(SUBJECT, "head C3 rhythm"), ("last", "head status")]
        wait_until(lambda: daemon.metric("streamd_queue_depth") == 0)
        mosquitto.restart()
        daemon.publish(DECISIONS[0])
        assert list(sensors(mosquitto.client("#"), 1)) == ["Sleep"]


def test_the_table_of_kinds_and_a_plug_ins_events_describe_the_other_sensors(mosquitto):
    with DaemonThread(mqtt={"url": mosquitto.url, "home_assistant": True}, analysis=BARE) as daemon:
        withdrawn = reading(None, "hrv", valid_until=event().time)
        daemon.publish(withdrawn, reading(None), reading(41.5, "hrv", "ms"), event(kind="stage", value="N2"))
        daemon.publish(event(kind="stage", value="N3", stream=None, channel=None), event(kind="posture", value="prone"))
        daemon.publish(reading(None, "skin_heat"), reading(-0.5, "skin_heat", "°C", valid_until=None))
        wait_until(lambda: daemon.metric("streamd_queue_depth") == 0)
        client = mosquitto.client("#")
        found = sensors(client, 6)
        del found["head status"]
        shown = {
            name: (
                rendered(client, one["state_topic"], one["value_template"]),
                *map(one.get, ("unit_of_measurement", "state_class", "expire_after", "icon")),
            )
            for name, one in found.items()
        }
    assert shown == {
        "head C3 Heart rate": ("None", "bpm", "measurement", 90, "mdi:heart-pulse"),
        "head C3 HRV": ("41.5", "ms", "measurement", 90, "mdi:heart-flash"),
        "Sleep stage": ("N3", None, None, 90, "mdi:bed-clock"),
        "head C3 Posture": ("prone", None, None, 90, "mdi:puzzle"),
        "head C3 Skin heat": ("-0.5", "°C", "measurement", None, "mdi:puzzle"),
    }


@pytest.mark.parametrize("prefix", ["", "ha/#", "ha/", "a\0"])
def test_a_prefix_that_is_no_topic_is_refused(prefix):
    with pytest.raises(ArgumentError, match="discovery_prefix"):
        MqttSettings(discovery_prefix=prefix)
