"""Samples over MQTT."""

import asyncio
import logging
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.sources.base import Intake
from streamd.sources.routing import MessageRouter
from streamd.sources.settings import MqttSettings
from streamd.transport.mqtt import Connection, Session, stay_connected

log = logging.getLogger(__name__)

LARGE_MESSAGE = 1 << 16
"""Bytes above which decoding would hold up the event loop for more than a few milliseconds."""

_WAITING_OVERHEAD = 2048


class MqttSource:
    name = "mqtt"

    def __init__(
        self, settings: MqttSettings, limits: Limits, *, client_id: str | None = None, persistent: bool = False
    ) -> None:
        self._router = MessageRouter(settings, limits)
        self._reconfigured = asyncio.Event()
        session = Session(persistent=persistent, max_payload=limits.message_bytes)
        self._session = replace(session, client_id=client_id or session.client_id)

    def reconfigure(self, settings: MqttSettings, limits: Limits) -> bool:
        """Apply new routes and limits without dropping the connection, or return False if that cannot be done."""
        if limits.message_bytes != self._session.max_payload or not settings.same_access(self._router.settings):
            return False
        self._router = MessageRouter(settings, limits)
        self._reconfigured.set()
        return True

    async def run(self, intake: Intake) -> None:
        receiver = _Receiver(intake)
        session = replace(self._session, on_message=lambda *message: receiver.receive(self._router, *message))
        intake.set_up(self.name, False)
        try:
            await stay_connected(self._router.settings, session, partial(self._listen, intake), "MQTT input")
        finally:
            await receiver.finish()

    async def _listen(self, intake: Intake, connection: Connection) -> None:
        subscribed: set[str] = set()
        try:
            while True:
                self._reconfigured.clear()
                wanted = set(self._router.filters)
                await connection.subscribe(sorted(wanted - subscribed))
                await connection.unsubscribe(sorted(subscribed - wanted))
                subscribed = wanted
                intake.set_up(self.name, True)
                await self._reconfigured.wait()
        finally:
            intake.set_up(self.name, False)


class _Receiver:
    """Decodes a small message at once. A large one goes to a thread, and its topic's next ones follow it there."""

    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self._thread = ThreadPoolExecutor(1, "mqtt-decode")
        self._waiting: Counter[str] = Counter()
        self._waiting_bytes = 0

    def receive(self, router: MessageRouter, topic: str, payload: bytes, retained: bool) -> None:
        if retained:
            log.debug("%s: ignored a retained message", topic)
        elif len(payload) <= LARGE_MESSAGE and topic not in self._waiting:
            self._deliver(router, topic, payload)
        else:
            self._defer(router, topic, payload)

    async def finish(self) -> None:
        await asyncio.to_thread(self._thread.shutdown)

    def _deliver(self, router: MessageRouter, topic: str, payload: bytes) -> None:
        try:
            chunks = router.chunks(topic, payload)
        except PayloadError as error:
            self._intake.reject(topic, error)
            return
        for chunk in chunks:
            self._intake.accept(chunk)

    def _defer(self, router: MessageRouter, topic: str, payload: bytes) -> None:
        size = len(payload) + _WAITING_OVERHEAD
        try:
            router.limits.enforce("message_bytes", len(payload), "the size in bytes")
            router.limits.enforce("backlog_bytes", self._waiting_bytes + size, "the backlog to decode, in bytes,")
        except PayloadError as error:
            self._intake.reject(topic, error)
            return
        self._waiting[topic] += 1
        self._waiting_bytes += size
        delivery = asyncio.get_running_loop().run_in_executor(self._thread, self._deliver, router, topic, payload)
        delivery.add_done_callback(lambda _: self._release(topic, size))

    def _release(self, topic: str, size: int) -> None:
        self._waiting_bytes -= size
        self._waiting[topic] -= 1
        if not self._waiting[topic]:
            del self._waiting[topic]
