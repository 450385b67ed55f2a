"""Events to an MQTT broker: at least once, and in order."""

import asyncio
import hashlib
import logging
import time
from collections import deque
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress

from streamd.events import Event
from streamd.journal.journal import Entry
from streamd.journal.reader import JournalReader
from streamd.sinks.base import Observer, Sink
from streamd.sinks.event_topics import event_topic, is_state, lifetime
from streamd.sinks.mqtt_publisher import Publication, Publisher
from streamd.sinks.retained_cleanup import RetainedCleanup
from streamd.transport.broker import Broker
from streamd.transport.mqtt import BrokerError, Connection, Session, run_connected, stay_connected
from streamd.transport.topics import OUTPUT_PREFIX, STATUS_PREFIX, encode_level

log = logging.getLogger(__name__)

NAME = "mqtt"

_PURPOSE = "MQTT events"
# All chosen by eye.
_SWEEP_SECONDS = 2.0
_GOODBYE_SECONDS = 2.0
_ECHO_SECONDS = 5.0
_CONTESTED_CONNECTIONS, _CONTESTED_SECONDS = 6, 60.0


class MqttSink(Sink):
    """Publishes events, and the daemon's status. Its position is kept in the journal, and outlasts a restart."""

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
        self._continued = continued
        self._topics = topics
        self._publisher = Publisher()
        self._swept = False
        self._may_subscribe = True
        self._marked_offline, self._echoed = asyncio.Event(), asyncio.Event()

    @property
    def problem(self) -> str | None:
        return self._publisher.problem

    async def run(self) -> None:
        session = Session(will=(self._status_topic, b"offline"), on_message=self._hear)
        # With the same client id as the last run, the broker ends that one's connection before we say `online`.
        name = hashlib.blake2b(repr((self._status_topic, self._topics)).encode(), digest_size=6).hexdigest()
        connected: deque[float] = deque(maxlen=_CONTESTED_CONNECTIONS)

        async def unless_contested(connection: Connection) -> None:
            connected.append(time.monotonic())
            if len(connected) < _CONTESTED_CONNECTIONS or connected[-1] - connected[0] > _CONTESTED_SECONDS:
                await self._serve(connection)

        await stay_connected(self._broker, replace(session, client_id=f"streamd-{name}"), unless_contested, _PURPOSE)
        # Another daemon may have the same instance, and each would cut the other off for ever.
        await stay_connected(self._broker, session, self._serve, _PURPOSE)

    async def _serve(self, connection: Connection) -> None:
        checks: list[asyncio.Task[None]] = []
        unproven = connection.version != "5"

        async def deliver(entries: Sequence[Entry]) -> list[Entry]:
            nonlocal unproven
            publications = [_publication(entry.event, entry.json) for entry in entries]
            if unproven and publications:
                unproven, topic = False, publications[0].topic
                self._echoed.clear()
                if await self._subscribe(connection, topic):
                    checks.append(asyncio.create_task(self._expect_echo(connection, topic)))
            return list(compress(entries, await self._publisher.publish_all(connection, publications)))

        try:
            if await self._subscribe(connection, self._status_topic):
                checks.append(asyncio.create_task(self._stay_online(connection)))
            if self._swept:
                await self._say(connection, b"online")
            else:
                await self._cleanup(connection)
            self.up = True
            await self._follow(deliver)
        finally:
            self.up = False
            for check in checks:
                check.cancel()
            await asyncio.gather(*checks, return_exceptions=True)
            # A goodbye cancels the last will, so we say the same ourselves.
            with suppress(BrokerError, TimeoutError):
                async with asyncio.timeout(_GOODBYE_SECONDS):
                    await self._say(connection, b"offline")

    async def _subscribe(self, connection: Connection, topic: str) -> bool:
        """Publishing must go on without it, even at a broker that answers a forbidden subscription by hanging up."""
        if not self._may_subscribe:
            return False
        self._may_subscribe = False
        try:
            await connection.subscribe([topic], qos=0)
        except BrokerError:
            if connection.lost.done():
                raise
            self._may_subscribe = True
            return False
        self._may_subscribe = True
        return True

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained:
            return
        if topic != self._status_topic:
            self._echoed.set()
        elif payload == b"offline":
            self._marked_offline.set()

    async def _stay_online(self, connection: Connection) -> None:
        """Undo the last will of an earlier connection, which a broker may notice to be dead only much later."""
        while True:
            self._marked_offline.clear()
            await self._marked_offline.wait()
            await self._say(connection, b"online")

    async def _expect_echo(self, connection: Connection, topic: str) -> None:
        """On MQTT 3.1.1 a broker acknowledges even what its ACL forbids, so we listen for our first event."""
        try:
            async with asyncio.timeout(_ECHO_SECONDS):
                await self._echoed.wait()
        except TimeoutError:
            log.warning(
                "The broker did not pass an event back to us, and MQTT 3.1.1 cannot say whether it refuses them. "
                "Check that its ACL lets us read and write %s#.",
                OUTPUT_PREFIX,
            )
        await connection.unsubscribe([topic])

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
        stale = await asyncio.to_thread(
            cleanup.corrections, self._continued, self._reader.journal.positions_of, time.time()
        )
        await self._publisher.publish_all(connection, [_publication(event, event.to_json()) for event in stale])
        if stale:
            log.info("Retained events of an earlier run that were withdrawn: %d", len(stale))
        self._swept = True

    async def _say(self, connection: Connection, status: bytes) -> None:
        await self._publisher.publish(connection, Publication(self._status_topic, status, retain=True))

    def _advance(self, position: int) -> None:
        super()._advance(position)
        self._reader.journal.marks[NAME] = position


def _publication(event: Event, json: str) -> Publication:
    return Publication(event_topic(event), json.encode(), is_state(event), lifetime(event))
