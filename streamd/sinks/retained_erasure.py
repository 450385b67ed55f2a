"""Removes what a broker retains of one subject: their events, and their sensors in Home Assistant."""

import asyncio
import json
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace

import msgspec

from streamd.events import Event
from streamd.sinks.event_topics import event_topic, is_state
from streamd.sinks.home_assistant import discovery_topic
from streamd.transport.broker import Broker
from streamd.transport.mqtt import BrokerError, Connection, Session, run_connected
from streamd.transport.mqtt_errors import PublishRefusedError
from streamd.transport.topics import OUTPUT_PREFIX, decode_level, encode_level

# MQTT does not say when the last retained message has come. Chosen by eye.
_QUIET_SECONDS = 0.4
_ROUNDS = 4


class RetainedPlace(msgspec.Struct, frozen=True):
    """A broker, and where on it Home Assistant looks."""

    broker: Broker
    discovery_prefix: str
    home_assistant: bool


class RetainedErasure:
    """Finds a subject's retained messages by reading them back, and from their events, in case an ACL forbids that."""

    def __init__(self, is_subject: Callable[[str], bool], subject: str | None = None) -> None:
        """Without the name itself, everyone's topics are looked through."""
        self._is_subject = is_subject
        self._filter = f"{OUTPUT_PREFIX}#" if subject is None else f"{OUTPUT_PREFIX}{encode_level(subject)}/#"
        self._places: set[tuple[str | None, ...]] = set()
        self._states: set[str] = set()

    def note(self, event: Event) -> None:
        """One of the subject's events, which may have been published."""
        if is_state(event) and (place := (event.kind, event.stream, event.channel, event.model)) not in self._places:
            self._places.add(place)
            self._states.add(event_topic(event))
            if event.stream is not None:  # Any event of a stream makes a sensor for its status.
                self._states.add(event_topic(replace(event, kind="status", channel=None)))

    async def run(self, place: RetainedPlace) -> int:
        """Gives the number of messages that were seen and removed. Raises BrokerError and ConfigError."""
        broker, prefix = place.broker, place.discovery_prefix
        states = await self._retained(broker, self._filter)
        sensors: dict[str, bytes] = {}
        with suppress(BrokerError):  # We may be allowed only to write there.
            sensors = await self._retained(broker, f"{prefix}/sensor/+/config")
        topics = {*self._states, *states}
        described = {discovery_topic(prefix, topic) for topic in topics} if place.home_assistant else set()
        # Sensors first: Home Assistant would try to read an empty state.
        await _clear(broker, [*described | sensors.keys(), *topics])
        seen = states | sensors
        for _ in range(_ROUNDS):  # On MQTT 3.1.1 a refusal is silent, and a broker may hold some back the first time.
            left = await self._retained(broker, self._filter) if states else {}
            if not (states := {topic: held for topic, held in left.items() if seen.get(topic, held) == held}):
                return len(seen)
            seen |= states
            await _clear(broker, states)
        raise BrokerError(f"{broker.address} keeps retained messages that we have cleared. Check its ACL.")

    async def _retained(self, broker: Broker, topic_filter: str) -> dict[str, bytes]:
        found: dict[str, bytes] = {}
        heard = 0

        def take(topic: str, payload: bytes, retained: bool) -> None:
            nonlocal heard
            heard += retained
            if retained and payload and self._is_theirs(topic, payload):
                found[topic] = payload

        async def listen(connection: Connection) -> None:
            await connection.subscribe([topic_filter], qos=0)
            before = -1
            while heard > before:
                before = heard
                await asyncio.sleep(_QUIET_SECONDS)
                # An answer shows that the broker was quiet, and not we or it too busy.
                await connection.unsubscribe([f"{OUTPUT_PREFIX}none"])

        await run_connected(broker, Session(on_message=take), listen)
        return found

    def _is_theirs(self, topic: str, payload: bytes) -> bool:
        if not topic.startswith(OUTPUT_PREFIX):
            try:
                topic = str(json.loads(payload)["state_topic"])
            except (LookupError, TypeError, ValueError, RecursionError):
                return False
        level = topic.removeprefix(OUTPUT_PREFIX).partition("/")[0]
        return topic.startswith(OUTPUT_PREFIX) and self._is_subject(decode_level(level))


async def _clear(broker: Broker, topics: Collection[str]) -> None:
    async def publish(connection: Connection) -> None:
        refused = 0
        for topic in topics if connection.limits.retain else ():
            try:
                await connection.publish(topic, b"", retain=True)
            except PublishRefusedError:
                refused += 1
        if refused:
            raise BrokerError(f"{broker.address} refuses to clear {refused} retained messages. Check its ACL.")

    if topics:
        await run_connected(broker, Session(), publish)
