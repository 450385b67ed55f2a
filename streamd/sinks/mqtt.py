"""Events to an MQTT broker: at least once, and in order."""

import asyncio
import logging
import time
from collections.abc import Collection, Sequence
from contextlib import suppress

from streamd.events import Event
from streamd.journal.journal import Entry
from streamd.journal.reader import JournalReader
from streamd.sinks.base import Observer, Sink
from streamd.sinks.event_topics import event_topic, is_state, lifetime
from streamd.sinks.retained_cleanup import RetainedCleanup
from streamd.transport.broker import Broker
from streamd.transport.mqtt import BrokerError, Connection, Session, run_connected, stay_connected
from streamd.transport.topics import OUTPUT_PREFIX, STATUS_PREFIX, encode_level

log = logging.getLogger(__name__)

NAME = "mqtt"

_SWEEP_SECONDS = 2.0
_GOODBYE_SECONDS = 2.0
_PIPELINE = 100


class MqttSink(Sink):
    """Its position is kept in the journal, so delivery goes on from there after a restart."""

    def __init__(
        self,
        reader: JournalReader,
        observer: Observer,
        position: int,
        broker: Broker,
        instance: str,
        continued: Collection[tuple[str, str]],
        topics: Sequence[str],
    ) -> None:
        """`position` counts only for a first run. `continued` has the streams that the daemon already follows."""
        super().__init__(NAME, reader, observer, reader.journal.marks.setdefault(NAME, position))
        self.up = False
        self._broker = broker
        self._status_topic = STATUS_PREFIX + encode_level(instance)
        self._session = Session(will=(self._status_topic, b"offline"))
        self._continued = continued
        self._topics = topics
        self._swept = False

    async def run(self) -> None:
        await stay_connected(self._broker, self._session, self._serve, "MQTT events")

    async def _serve(self, connection: Connection) -> None:
        async def deliver(entries: Sequence[Entry]) -> None:
            await self._publish_all(connection, [(entry.event, entry.json) for entry in entries])

        try:
            if self._swept:
                await self._say(connection, b"online")
            else:
                await self._cleanup(connection)
            self.up = True
            await self._follow(deliver)
        finally:
            self.up = False
            # A goodbye cancels the last will, so we say the same ourselves.
            with suppress(BrokerError, TimeoutError):
                async with asyncio.timeout(_GOODBYE_SECONDS):
                    await self._say(connection, b"offline")

    async def _cleanup(self, connection: Connection) -> None:
        cleanup = RetainedCleanup(self._status_topic, self._topics)

        async def collect(listener: Connection) -> None:
            await listener.subscribe([f"{OUTPUT_PREFIX}#", f"{STATUS_PREFIX}+"], qos=0)
            await self._say(connection, b"online")
            await cleanup.complete.wait()

        try:
            # On a connection of its own, which takes its subscriptions with it when it ends.
            async with asyncio.timeout(_SWEEP_SECONDS):
                await run_connected(self._broker, Session(on_message=cleanup.take), collect)
        except (BrokerError, TimeoutError):
            log.warning("Old retained events may remain: the broker did not let us read %s# back.", OUTPUT_PREFIX)
            await self._say(connection, b"online")
        stale = await asyncio.to_thread(cleanup.corrections, self._continued, self._is_ours, time.time())
        await self._publish_all(connection, [(event, event.to_json()) for event in stale])
        if stale:
            log.info("Retained events of an earlier run that were withdrawn: %d", len(stale))
        self._swept = True

    def _is_ours(self, event: Event) -> bool:
        return self._reader.journal.position_of(event.id) is not None

    async def _say(self, connection: Connection, status: bytes) -> None:
        await connection.publish(self._status_topic, status, retain=True)

    async def _publish_all(self, connection: Connection, events: Sequence[tuple[Event, str]]) -> None:
        for start in range(0, len(events), _PIPELINE):
            await asyncio.gather(*(self._publish(connection, *event) for event in events[start : start + _PIPELINE]))

    async def _publish(self, connection: Connection, event: Event, json: str) -> None:
        try:
            await connection.publish(event_topic(event), json.encode(), retain=is_state(event), expiry=lifetime(event))
        except (ValueError, OverflowError) as error:  # It would fail every time, and hold up all that follow.
            log.error("An event of %s cannot be published: %s", event.subject, error)
            self._observer.missed(self.name, 1)

    def _advance(self, position: int) -> None:
        super()._advance(position)
        self._reader.journal.marks[NAME] = position
