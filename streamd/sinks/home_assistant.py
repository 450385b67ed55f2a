"""Describes sensors to Home Assistant by its MQTT discovery. Their states are the events that the MQTT sink sends."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import compress
from typing import Any

from streamd.events import UNKNOWN, Event, model_name
from streamd.journal.journal import Entry
from streamd.journal.reader import JournalReader
from streamd.kinds import KINDS, kind_of, measurement
from streamd.sinks.base import Observer, Sink
from streamd.sinks.event_topics import event_topic
from streamd.sinks.mqtt_publisher import Publication, Publisher
from streamd.transport.broker import Broker
from streamd.transport.mqtt import Connection, Session, stay_connected
from streamd.transport.topics import STATUS_PREFIX, encode_level

NAME = "home-assistant"

_REMEMBERED_SENSORS = 100_000
_ATTRIBUTES = (
    "{{ {'confidence': value_json.confidence, 'model': value_json.model,"
    " 'experimental': value_json.detail.get('experimental', false)} | tojson }}"
)
_MEASUREMENT = {
    "state_class": "measurement",
    # A sensor with a unit refuses the text "unknown", but takes None for it.
    "value_template": "{{ value_json.detail.get('number') }}",
    "json_attributes_template": "{{ value_json.detail | tojson }}",
}


class HomeAssistantSink(Sink):
    """Publishes Home Assistant's discovery messages.

    Each sensor is described once on each connection, retained, when its first event passes.
    """

    def __init__(self, reader: JournalReader, observer: Observer, broker: Broker, prefix: str, instance: str) -> None:
        super().__init__(NAME, reader, observer, reader.journal.head)
        self.up = False
        self.described: set[str] = set()
        """The state topics whose sensors have been described on this connection."""
        self._broker = broker
        self._prefix = prefix
        self._publisher = Publisher()
        self._shared = {
            "value_template": "{{ value_json.value }}",
            "availability_topic": STATUS_PREFIX + encode_level(instance),
            "qos": 1,
            "origin": {"name": "streamd", "sw_version": version("streamd")},
        }

    @property
    def problem(self) -> str | None:
        return self._publisher.problem

    async def run(self) -> None:
        await stay_connected(self._broker, Session(), self._serve, "Home Assistant discovery")

    async def _serve(self, connection: Connection) -> None:
        described = self.described = set()

        async def deliver(entries: Sequence[Entry]) -> list[Entry]:
            if len(described) > _REMEMBERED_SENSORS:
                described.clear()
            new: dict[str, tuple[int, Publication]] = {}
            for entry in entries:
                for event, sensor in _sensors(entry.event):
                    if (topic := event_topic(event)) not in described and topic not in new:
                        new[topic] = entry.position, self._description(event.subject, topic, sensor)
            taken = await self._publisher.publish_all(connection, [each for _, each in new.values()])
            described.update(compress(new, taken))
            refused = {position for topic, (position, _) in new.items() if topic not in described}
            return [entry for entry in entries if entry.position not in refused]

        self.up = True
        try:
            await self._follow(deliver)
        finally:
            self.up = False

    def _description(self, subject: str, state_topic: str, sensor: dict[str, Any]) -> Publication:
        unique_id = _identifier(state_topic)
        device = {"identifiers": [_identifier(subject)], "name": subject, "manufacturer": "streamd"}
        config = {"unique_id": unique_id, "state_topic": state_topic, "device": device} | self._shared | sensor
        return Publication(discovery_topic(self._prefix, state_topic), json.dumps(config).encode(), retain=True)


def discovery_topic(prefix: str, state_topic: str) -> str:
    return f"{prefix}/sensor/{_identifier(state_topic)}/config"


def _sensors(event: Event) -> Iterator[tuple[Event, dict[str, Any]]]:
    """The sensors that an event shows to exist, each with an event of its topic."""
    if event.stream is not None:
        # From any event: a stream that was online before discovery began sends no further status.
        status = replace(event, kind="status", channel=None)
        yield status, {"name": f"{event.device} status", "icon": "mdi:access-point", "entity_category": "diagnostic"}
    place = " ".join(filter(None, (event.device, event.channel)))
    if event.kind == "quality":
        # A cap has hundreds of channels.
        yield event, {"name": f"{place} quality", "entity_category": "diagnostic", "enabled_by_default": False}
    if sensor := _decision_sensor(event, place):
        yield event, sensor


def _decision_sensor(event: Event, place: str) -> dict[str, Any] | None:
    """The sensor that its kind's row asks for, if this event tells enough about it."""
    kind = kind_of(event.kind)
    if not kind.icon or (kind.fused and event.stream):
        return None
    lifetime = None if event.valid_until is None else math.ceil(round(event.valid_until - event.time, 3))
    # A withdrawal has no lifetime to go by, and only a number shows that a user's own analyser measures something.
    if event.value == UNKNOWN and not (lifetime and event.kind in KINDS):
        return None
    topic = model_name(event.model) if kind.per_model else kind.title
    sensor: dict[str, Any] = {
        "name": " ".join(filter(None, (place, topic))),
        "icon": f"mdi:{kind.icon}",
        "json_attributes_topic": event_topic(event),
        "json_attributes_template": _ATTRIBUTES,
    }
    if lifetime:
        sensor["expire_after"] = lifetime
    _, unit = measurement(event) or (None, kind.unit)
    if unit is not None:
        sensor |= _MEASUREMENT | ({"unit_of_measurement": unit} if unit else {})
    return sensor


def _identifier(name: str) -> str:
    """Discovery allows only letters, digits, _ and - in an id, and a name may hold anything."""
    return "streamd_" + hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=10).hexdigest()
