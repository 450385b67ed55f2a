"""Connections to an MQTT broker. No other module imports aiomqtt."""

import asyncio
import logging
import random
import secrets
import socket
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, TypeVar

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from streamd.errors import ConfigError, StreamdError
from streamd.transport.broker import Broker
from streamd.transport.mqtt_internals import read_ahead, write_together
from streamd.transport.pacing import PacedReader
from streamd.transport.publish_parser import Deliver, PublishParser

log = logging.getLogger(__name__)

# paho reports each failed socket call, and aiomqtt each long queue. We say once what matters.
_library_log = logging.getLogger("aiomqtt")
_library_log.setLevel(logging.CRITICAL)

T = TypeVar("T")

FIRST_DELAY, LONGEST_DELAY = 0.25, 5.0
_KEEPALIVE = 20
# Publications sent but not yet acknowledged. Brokers commonly allow 20; further ones wait their turn.
_MOST_IN_FLIGHT = 20
_CONNECT_TIMEOUT, _ANSWER_TIMEOUT, _GOODBYE_TIMEOUT = 10.0, 60.0, 2.0
_SESSION_EXPIRY = 24 * 3600
_LARGEST_PACKET = (1 << 28) - 1
_HEADER_BYTES = 1 << 17
_UNSUPPORTED_VERSION = 0x84


class BrokerError(StreamdError):
    """The broker cannot be reached, has refused us, or has gone."""


class _VersionRefusedError(aiomqtt.MqttError):
    """What a broker that does not speak the version may do: say so, hang up, or stay silent."""


@dataclass(frozen=True, kw_only=True)
class Session:
    client_id: str = field(default_factory=lambda: f"streamd-{secrets.token_hex(6)}")
    persistent: bool = False
    """The broker keeps our subscriptions, and queues their QoS 1 messages, while we are away."""
    will: tuple[str, bytes] | None = None
    """A topic and payload that the broker publishes, retained, if we vanish without saying goodbye."""
    on_message: Deliver | None = None
    """Called on the event loop with the topic, the payload and whether it is an old, retained one."""
    max_payload: int | None = None


class _Client(aiomqtt.Client):
    """aiomqtt's client, changed where a long-running service needs it to be."""

    deliver: Deliver | None = None

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            log.warning("The broker passed on a message whose topic is not UTF-8. It was ignored.")
        else:
            self._hand_over(topic, bytes(message.payload), message.retain)

    def _hand_over(self, topic: str, payload: bytes, retained: bool) -> None:
        # Not queued: the queue is unbounded, doubles the cost, and would hold messages already acknowledged.
        if self.deliver:
            try:
                self.deliver(topic, payload, retained)
            except Exception:
                # Raising would drop the connection, and the broker would send the same message again.
                log.exception("An MQTT message could not be handled")

    def _on_connect(self, *arguments: Any, **keywords: Any) -> None:
        if self._connected.cancelled():
            # We gave up while a thread was still opening the socket.
            self.deliver = None
            self._client.disconnect()
        else:
            super()._on_connect(*arguments, **keywords)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def watch() -> None:
            # aiomqtt would watch the descriptor even if it has been closed since, and perhaps given to someone else.
            if client.socket() is sock:
                self._loop.add_writer(sock.fileno(), write_together, client)

        self._loop.call_soon_threadsafe(watch)

    def _on_disconnect(self, *arguments: Any, **keywords: Any) -> None:
        if not self._connected.done():
            # aiomqtt would wait out its timeout.
            self._connected.set_exception(_VersionRefusedError("it hung up before answering"))
        elif not self._connected.cancelled():
            super()._on_disconnect(*arguments, **keywords)

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:  # noqa: ASYNC109
        # Python 3.11's wait_for, which aiomqtt uses, swallows a cancellation that coincides with the answer.
        try:
            async with asyncio.timeout(self.timeout):
                return await fut
        except TimeoutError:
            kind = _VersionRefusedError if fut is self._connected else aiomqtt.MqttError
            raise kind(f"no answer in {self.timeout:g} s") from None

    async def open(self) -> None:
        self._parser = PublishParser(self._client, self._hand_over)
        read_ahead(self._client, self._parser.skim)
        try:
            await self.__aenter__()
        except BaseException:
            # aiomqtt leaves the socket of a failed attempt open.
            self._connected.cancel()
            self._client._sock_close()
            raise
        self.timeout = _ANSWER_TIMEOUT
        if self.deliver and (sock := self._client.socket()):
            PacedReader(sock, partial(self._read, sock), lambda: self._client.socket() is sock)

    def _read(self, sock: Any) -> int:
        """What aiomqtt does when the socket is readable. Gives the number of messages acknowledged."""
        before = self._parser.acknowledged
        try:
            self._client.loop_read()
            while self._client.socket() is not None and sock.pending():
                self._client.loop_read()
        except Exception as error:
            if not self.lost.done():
                self.lost.set_exception(error)
        return self._parser.acknowledged - before

    async def close(self) -> None:
        # What arrives from now on is never acknowledged, so a persistent session will get it again.
        self.deliver = None
        self.timeout = _GOODBYE_TIMEOUT
        try:
            with suppress(aiomqtt.MqttError):
                await self.__aexit__(None, None, None)
        finally:
            self._client._sock_close()
            if self.lost.done() and not self.lost.cancelled():
                self.lost.exception()  # Or asyncio logs that nobody looked.

    @property
    def lost(self) -> asyncio.Future[None]:
        return self._disconnected


class Connection:
    """One unbroken connection. Its methods raise BrokerError."""

    def __init__(self, client: _Client, broker: Broker, version: str) -> None:
        self._client = client
        self._broker = broker
        self.version = version

    async def subscribe(self, filters: Sequence[str], qos: int = 1) -> None:
        if not filters:
            return
        try:
            codes = await self._client.subscribe([(topic_filter, qos) for topic_filter in filters])
        except aiomqtt.MqttError as error:
            raise BrokerError(f"Cannot subscribe at {self._broker.address}: {error}.") from None
        for topic_filter, code in zip(filters, codes, strict=False):
            if getattr(code, "is_failure", False):
                raise BrokerError(f"{self._broker.address} refuses a subscription to {topic_filter!r}. Check its ACL.")

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        try:
            for topic_filter in filters:
                await self._client.unsubscribe(topic_filter)
        except aiomqtt.MqttError as error:
            raise BrokerError(f"Cannot unsubscribe at {self._broker.address}: {error}.") from None

    async def publish(
        self, topic: str, payload: bytes, *, qos: int = 1, retain: bool = False, expiry: int | None = None
    ) -> None:
        """Return once the broker has the message. Concurrent calls are sent in the order in which they start.

        `expiry`, in seconds, has an effect on MQTT 5 only.
        """
        properties = None
        if expiry is not None and self.version == "5":
            properties = _expiring(expiry)
        try:
            await self._client.publish(topic, payload, qos, retain, properties)
        except aiomqtt.MqttError as error:
            raise BrokerError(f"Cannot publish to {self._broker.address}: {error}.") from None


Work = Callable[[Connection], Coroutine[Any, Any, T]]


async def run_connected(broker: Broker, session: Session, work: Work[T]) -> T:
    """Connect once, run `work`, and disconnect. If the connection is lost, cancel `work` and raise BrokerError.

    When this call is cancelled, the connection stays open while `work` cleans up.
    """
    client, version = await _connect(broker, session)
    task = asyncio.create_task(work(Connection(client, broker, version)))
    try:
        endings: list[asyncio.Future[Any]] = [task, client.lost]
        await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            return task.result()
        raise BrokerError(f"Lost the connection to {broker.address}.")
    finally:
        try:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
        finally:
            await client.close()


async def stay_connected(broker: Broker, session: Session, work: Work[T], purpose: str) -> T:
    """Run `work` afresh on each new connection, until it returns. `purpose` starts the log lines."""
    delays, last_failure = back_off(), ""

    async def announced(connection: Connection) -> T:
        nonlocal delays, last_failure
        log.info("%s: connected to %s with MQTT %s", purpose, broker.address, connection.version)
        since = time.monotonic()
        try:
            return await work(connection)
        finally:
            # A broker that accepts us only to drop us must not be hammered.
            if time.monotonic() - since > LONGEST_DELAY:
                delays, last_failure = back_off(), ""

    while True:
        try:
            return await run_connected(broker, session, announced)
        except (BrokerError, ConfigError) as error:
            if str(error) != last_failure:
                log.warning("%s: %s Retrying.", purpose, error)
            last_failure = str(error)
        await asyncio.sleep(next(delays))


def back_off() -> Iterator[float]:
    """Growing delays, jittered so that the clients of a restarted broker do not all return at once."""
    ceiling = FIRST_DELAY
    while True:
        yield random.uniform(ceiling / 2, ceiling)
        ceiling = min(2 * ceiling, LONGEST_DELAY)


async def _connect(broker: Broker, session: Session) -> tuple[_Client, str]:
    versions = ["5", "3.1.1"] if broker.version == "auto" else [str(broker.version)]
    while True:
        version = versions.pop(0)
        client = _new_client(broker, session, version)
        try:
            await client.open()
        except aiomqtt.MqttError as error:
            if not (versions and _may_be_the_version(error)):
                raise BrokerError(f"Cannot connect to {broker.address}: {_explain(error)}") from None
        else:
            return client, version


def _may_be_the_version(error: aiomqtt.MqttError) -> bool:
    return isinstance(error, _VersionRefusedError) or getattr(error, "rc", None) == _UNSUPPORTED_VERSION


def _explain(error: aiomqtt.MqttError) -> str:
    if _may_be_the_version(error):
        remedy = "Check the port, the version, and whether it wants mqtts:// or a client certificate."
    elif isinstance(error, aiomqtt.MqttCodeError):
        remedy = "Check the user name and password."
    elif "SSL" in str(error):
        remedy = "Check that the port speaks TLS, that ca_file signed its certificate, and that this names the host."
    else:
        remedy = "Check that a broker is running there."
    return f"{str(error).rstrip('.')}. {remedy}"


def _new_client(broker: Broker, session: Session, version: str) -> _Client:
    options: dict[str, Any]
    if version == "5":
        properties = _properties(
            PacketTypes.CONNECT,
            # Messages in flight do not count against the broker's queue, which a backlog would overflow.
            ReceiveMaximum=65_535,
            SessionExpiryInterval=_SESSION_EXPIRY if session.persistent else None,
            MaximumPacketSize=session.max_payload and min(session.max_payload + _HEADER_BYTES, _LARGEST_PACKET),
        )
        options = {"clean_start": not session.persistent, "properties": properties}
    else:
        options = {"clean_session": not session.persistent}
    username, password = broker.credentials()
    client = _Client(
        broker.host,
        broker.port,
        protocol=aiomqtt.ProtocolVersion.V5 if version == "5" else aiomqtt.ProtocolVersion.V311,
        username=username,
        password=password,
        tls_context=broker.tls_context(),
        identifier=session.client_id,
        will=aiomqtt.Will(*session.will, qos=1, retain=True) if session.will else None,
        keepalive=_KEEPALIVE,
        timeout=_CONNECT_TIMEOUT,
        max_inflight_messages=_MOST_IN_FLIGHT,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_library_log,
        **options,
    )
    client.deliver = session.on_message
    return client


@lru_cache(maxsize=256)
def _expiring(seconds: int) -> Properties:
    return _properties(PacketTypes.PUBLISH, MessageExpiryInterval=seconds)


def _properties(packet: int, **values: int | None) -> Properties:
    properties = Properties(packet)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        if value is not None:
            setattr(properties, name, value)
    return properties
