"""Samples over MQTT."""

import asyncio
import logging
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.signals import Chunk
from streamd.sources.base import Intake
from streamd.sources.mqtt_bursts import BurstWatch
from streamd.sources.mqtt_session import SessionRecord, SessionReplacement
from streamd.sources.routing import MessageRouter
from streamd.sources.settings import MqttSettings
from streamd.transport.mqtt import Connection, Session, keep_trying, stay_connected
from streamd.transport.mqtt_connection import subscription_id
from streamd.transport.mqtt_opening import new_client_id
from streamd.transport.publish_packets import Received
from streamd.transport.topics import matches, native_part, overlap, without_contained, without_overlap

log = logging.getLogger(__name__)

LARGE_MESSAGE = 1 << 16
"""Bytes above which decoding would hold up the event loop for more than a few milliseconds."""

_WAITING_OVERHEAD = 2048
_PURPOSE = "MQTT input"


class MqttSource:
    """Subscribes to the native topics and the routes, and decodes what comes."""

    name = "mqtt"

    def __init__(
        self,
        settings: MqttSettings,
        limits: Limits,
        *,
        client_id: str | None = None,
        persistent: bool = False,
        session_file: Path | None = None,
    ) -> None:
        """`session_file` keeps a persistent session's subscriptions on record from run to run."""
        self._adopt(settings, limits)
        self._reconfigured = asyncio.Event()
        self._session_file = session_file
        self._record: SessionRecord | None = None
        self._session = Session(
            client_id=client_id or new_client_id(),
            persistent=persistent,
            is_copy=lambda topic, subscriptions: self._subscriptions.is_copy(topic, subscriptions),
            max_payload=limits.message_bytes,
            paced=True,
        )

    def reconfigure(self, settings: MqttSettings, limits: Limits) -> bool:
        """Apply new routes and limits without dropping the connection, or return False if that cannot be done."""
        if limits.message_bytes != self._session.max_payload or not settings.same_access(self._router.settings):
            return False
        self._adopt(settings, limits)
        self._reconfigured.set()
        return True

    def forget(self, subject: str) -> None:
        if self._record:
            self._record.forget(subject)

    async def run(self, intake: Intake) -> None:
        decoder, broker = _MessageDecoder(intake, self._router.limits), self._router.settings

        def deliver(topic: str, payload: bytes, retained: bool) -> None:
            deliver_all([(topic, payload, retained, ())])

        def deliver_all(messages: list[Received]) -> None:
            decoder.receive(self._router, messages)

        intake.set_up(self.name, False)
        try:
            self._record = record = SessionRecord(self._session_file, self._session.client_id, broker)

            async def replace_session() -> None:
                if record.filters is None:
                    await SessionReplacement(broker, self._session, record, deliver).run(self._subscribe)

            await keep_trying(replace_session, _PURPOSE)
            session = replace(self._session, client_id=record.client_id, on_messages=deliver_all)
            await stay_connected(broker, session, partial(self._listen, intake, record), _PURPOSE)
        finally:
            await decoder.finish()

    def _adopt(self, settings: MqttSettings, limits: Limits) -> None:
        self._router, self._subscriptions = MessageRouter(settings, limits), Subscriptions(settings, limits)

    async def _listen(self, intake: Intake, record: SessionRecord, connection: Connection) -> None:
        may_hold_others = connection.session_present
        try:
            while True:
                self._reconfigured.clear()
                filters = self._subscriptions.filters(connection)
                others = record.note(filters)
                # In one write, so that hardly a message can come in between, and be doubled.
                await asyncio.gather(
                    connection.subscribe(filters, identified=overlap(filters)),
                    connection.unsubscribe(others if may_hold_others else []),
                )
                may_hold_others = True
                intake.set_up(self.name, True)
                await self._reconfigured.wait()
        finally:
            intake.set_up(self.name, False)

    async def _subscribe(self, connection: Connection) -> list[str]:
        filters = self._subscriptions.filters(connection)
        await connection.subscribe(filters, identified=overlap(filters))
        return filters


class Subscriptions:
    """The filters to subscribe to, such that each message is taken once though a broker sends a copy for each."""

    def __init__(self, settings: MqttSettings, limits: Limits) -> None:
        self._native, self._routed = settings.topics, [route.topic_filter for route in settings.routes]
        self._exact = without_contained([*self._native, *self._routed])
        self.is_copy = lru_cache(maxsize=limits.streams)(self._is_copy)

    def filters(self, connection: Connection) -> list[str]:
        if connection.limits.subscription_ids or not overlap(self._exact):
            return self._exact
        # Copies cannot be told from repeats here, so filters that share topics give way to one that covers them.
        return without_overlap([*map(native_part, self._native), *self._routed])

    def _is_copy(self, topic: str, subscriptions: tuple[int, ...]) -> bool:
        """We take the message that comes through the first filter to match."""
        ours = [subscription_id(each) for each in self._exact if matches(each, topic)]
        return any(each in subscriptions for each in ours[1:]) and ours[0] not in subscriptions


class _MessageDecoder:
    """Decodes a small message at once. A large one goes to a thread, and its topic's next ones follow it there."""

    def __init__(self, intake: Intake, limits: Limits) -> None:
        self._intake = intake
        self._bursts = BurstWatch(limits.streams)
        self._thread = ThreadPoolExecutor(1, "mqtt-decode")
        self._waiting: Counter[str] = Counter()
        self._waiting_bytes = 0

    def receive(self, router: MessageRouter, messages: list[Received]) -> None:
        self._bursts.note_messages(time.monotonic(), [retained for _, _, retained, _ in messages].count(False))
        small = []
        for message in messages:
            topic, payload, retained, _ = message
            if retained:
                log.debug("%s: ignored a retained message", topic)
            elif len(payload) <= LARGE_MESSAGE and topic not in self._waiting:
                small.append(message)
            else:
                self._deliver(router, small)  # They may be of the same topic, and must not be overtaken.
                small = []
                self._defer(router, message)
        self._deliver(router, small)

    async def finish(self) -> None:
        await asyncio.to_thread(self._thread.shutdown)

    def _deliver(self, router: MessageRouter, messages: list[Received]) -> None:
        chunks: list[Chunk] = []
        for topic, payload, _, _ in messages:
            try:
                chunks += router.chunks(topic, payload)
            except PayloadError as error:
                self._intake.reject(topic, error)
            except Exception:  # It must cost none of the others.
                log.exception("An MQTT message could not be handled")
        if chunks:
            self._bursts.note_chunks(chunks)
            self._intake.accept(*chunks)

    def _defer(self, router: MessageRouter, message: Received) -> None:
        topic, payload, *_ = message
        size = len(payload) + _WAITING_OVERHEAD
        try:
            router.limits.enforce("message_bytes", len(payload), "the size in bytes")
            router.limits.enforce("backlog_bytes", self._waiting_bytes + size, "the backlog to decode, in bytes,")
        except PayloadError as error:
            self._intake.reject(topic, error)
            return
        self._waiting[topic] += 1
        self._waiting_bytes += size
        delivery = asyncio.get_running_loop().run_in_executor(self._thread, self._deliver, router, [message])
        delivery.add_done_callback(lambda _: self._release(topic, size))

    def _release(self, topic: str, size: int) -> None:
        self._waiting_bytes -= size
        self._waiting[topic] -= 1
        if not self._waiting[topic]:
            del self._waiting[topic]
