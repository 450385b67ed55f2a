"""Connections to an MQTT broker, which keep to the limits that it announces. Only this package imports aiomqtt."""

import asyncio
import logging
import math
import random
import secrets
import socket
import time
import zlib
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from streamd.errors import ConfigError
from streamd.transport import mqtt_errors as errors
from streamd.transport.broker import Broker
from streamd.transport.mqtt_client import PlainClient, new_client
from streamd.transport.mqtt_errors import BrokerError as BrokerError
from streamd.transport.mqtt_errors import ConnectionLostError, PublishRefusedError, Reason
from streamd.transport.publish_packets import Message, Receive, Received

log = logging.getLogger(__name__)

# paho reports each failed socket call, and aiomqtt each long queue. We say once what matters.
_library_log = logging.getLogger("aiomqtt")
_library_log.setLevel(logging.CRITICAL)

T = TypeVar("T")
Deliver = Callable[[str, bytes, bool], None]
Acknowledgement = asyncio.Future[Reason | None]
"""The broker's refusal of a message, or None if it has taken it."""

# In seconds, chosen by eye.
FIRST_DELAY, LONGEST_DELAY = 0.25, 5.0
_KEEPALIVE = 20
_CONNECT_TIMEOUT, _ANSWER_TIMEOUT, _UNSUBSCRIBE_TIMEOUT = 10.0, 60.0, 2.0
_SESSION_EXPIRY = 24 * 3600
# Publications sent but not yet acknowledged, unless the broker allows fewer. It is mosquitto's default.
_MOST_IN_FLIGHT = 20
_LARGEST_INTEGER, _LONGEST_TOPIC = (1 << 28) - 1, 65_535
# Room for the longest topic, and as much again for properties.
_HEADER_BYTES = 1 << 17
_SILENT = Reason(None, f"no answer in {_CONNECT_TIMEOUT:g} s")
# A broker that does not speak the version may hang up or stay silent, say so, or answer in its own.
_MAY_BE_THE_VERSION = (None, errors.UNSUPPORTED_VERSION, errors.PROTOCOL_ERROR)


def new_client_id() -> str:
    return f"streamd-{secrets.token_hex(6)}"


def subscription_id(topic_filter: str) -> int:
    """A filter's Subscription Identifier. It is the same in every run, as a session's queued messages need."""
    return zlib.crc32(topic_filter.encode()) % _LARGEST_INTEGER + 1


@dataclass(frozen=True, kw_only=True)
class Session:
    """Who we are to the broker, and what is to be done with its messages."""

    client_id: str = field(default_factory=new_client_id)
    persistent: bool = False
    """The broker keeps our subscriptions, and queues their QoS 1 messages, while we are away."""
    will: tuple[str, bytes] | None = None
    """A topic and payload that the broker publishes, retained, if we vanish without saying goodbye."""
    on_message: Deliver | None = None
    """Called on the event loop with the topic, the payload and whether it is an old, retained one."""
    on_messages: Receive | None = None
    """In place of that: called with all the messages of one read."""
    is_copy: Callable[[str, tuple[int, ...]], bool] | None = None
    """Tells by its topic and subscription identifiers whether a message also comes through another subscription."""
    max_payload: int | None = None
    paced: bool = False
    """Read a busy connection in batches, which saves CPU and delays a message by up to `pacing.LONGEST_PAUSE`."""


@dataclass(frozen=True)
class BrokerLimits:
    """What a broker allows, as its CONNACK says on MQTT 5 (section 3.2.2.3)."""

    qos: int = 1
    retain: bool = True
    in_flight: int = _MOST_IN_FLIGHT
    packet_bytes: int = _LARGEST_INTEGER
    subscription_ids: bool = False

    def narrowed(self, connack: Properties) -> "BrokerLimits":
        return BrokerLimits(
            min(self.qos, getattr(connack, "MaximumQoS", 1)),
            self.retain and bool(getattr(connack, "RetainAvailable", True)),
            min(self.in_flight, getattr(connack, "ReceiveMaximum", self.in_flight)),
            getattr(connack, "MaximumPacketSize", self.packet_bytes),
            bool(getattr(connack, "SubscriptionIdentifierAvailable", True)),
        )


class Connection:
    """One unbroken connection. Its methods raise BrokerError."""

    def __init__(self, client: PlainClient, broker: Broker, version: str, limits: BrokerLimits) -> None:
        self.address, self.version = broker.address, version
        self.limits = limits.narrowed(client.connack) if version == "5" and client.connack else limits
        self.session_present = client.session_present
        """Whether the broker may still hold subscriptions from an earlier connection."""
        self.lost = client.lost
        self._client = client
        self._unsent: deque[tuple[Message, Acknowledgement]] = deque()
        self._in_flight = 0

    async def subscribe(self, filters: Sequence[str], qos: int = 1, *, identified: bool = False) -> None:
        """If `identified`, messages say which of the filters they came through."""
        together = not identified and sum(len(each.encode()) + 3 for each in filters) + 8 <= self.limits.packet_bytes
        groups = [filters] if together and filters else [[each] for each in filters]
        await asyncio.gather(*(self._subscribe(group, min(qos, self.limits.qos), identified) for group in groups))

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        """Some brokers never answer for a filter that they do not hold, so the answers are not waited for long."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_UNSUBSCRIBE_TIMEOUT):
                await asyncio.gather(*(self._ask("unsubscribe", self._client.library.unsubscribe(f)) for f in filters))

    async def publish(
        self, topic: str, payload: bytes, *, qos: int = 1, retain: bool = False, expiry: int | None = None
    ) -> None:
        """Return once the broker has the message. Concurrent calls are sent in the order in which they start."""
        answer = self.send(topic, payload, qos=qos, retain=retain, expiry=expiry)
        try:
            await self.confirm(topic, answer)
        finally:
            answer.cancel()

    def send(
        self, topic: str, payload: bytes, *, qos: int = 1, retain: bool = False, expiry: int | None = None
    ) -> Acknowledgement:
        """Queue a message, to `confirm` later. Cancelling the answer withdraws a message that has not yet gone out.

        `qos` and `retain` give way to the broker's limits, and `expiry`, in seconds, has an effect on MQTT 5 only.
        """
        expiry = expiry if self.version == "5" else None
        message = Message(topic, payload, min(qos, self.limits.qos), retain and self.limits.retain, expiry)
        answer: Acknowledgement = asyncio.Future()
        if refusal := self._unfit(message):
            answer.set_result(refusal)
        else:
            self._unsent.append((message, answer))
            self._fill_window()
        return answer

    async def confirm(self, topic: str, answer: Acknowledgement) -> None:
        """Return once the broker has a message that was sent. Raises PublishRefusedError too."""
        if not answer.done():
            await self.wait(answer)
        if not (answer.done() and self._client.connack):
            self._check()
        if refusal := answer.result():
            raise PublishRefusedError(self.address, topic, refusal)

    def has_taken(self, answer: Acknowledgement) -> bool:
        """Whether `confirm` would return at once."""
        return answer.done() and not answer.result() and not self.lost.done()

    async def wait(self, answer: Acknowledgement) -> None:
        """Return once the broker has answered a message, or the connection is lost."""
        endings: list[asyncio.Future[Any]] = [answer, self.lost]
        await self._ask("publish", asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED))

    def loss(self) -> ConnectionLostError:
        """Once `lost` is done."""
        return ConnectionLostError(f"Lost the connection to {self.address}: {self.lost.result()}")

    def _check(self) -> None:
        if self.lost.done():
            raise self.loss()

    async def _subscribe(self, filters: Sequence[str], qos: int, identified: bool) -> None:
        properties = None
        if identified:
            properties = _properties(PacketTypes.SUBSCRIBE, SubscriptionIdentifier=subscription_id(filters[0]))
        asked = self._client.library.subscribe([(each, qos) for each in filters], properties=properties)
        for topic_filter, code in zip(filters, await self._ask("subscribe", asked), strict=False):
            if getattr(code, "is_failure", False):
                reason = Reason.given(code) if self.version == "5" else Reason(errors.NOT_AUTHORIZED, "no reason given")
                raise BrokerError(f"{self.address} refuses a subscription to {topic_filter!r}: {reason}")

    async def _ask(self, action: str, answer: Awaitable[T]) -> T:
        # Not aiomqtt's timeout: on Python 3.11 that swallows a cancellation which coincides with the answer.
        try:
            async with asyncio.timeout(_ANSWER_TIMEOUT):
                return await answer
        except (aiomqtt.MqttError, TimeoutError) as error:
            self._check()
            cause = str(error).rstrip(".") or f"no answer in {_ANSWER_TIMEOUT:g} s"
            raise BrokerError(f"Cannot {action} at {self.address}: {cause}.") from None

    def _unfit(self, message: Message) -> Reason | None:
        """Why MQTT, or this broker, cannot carry a message."""
        topic_bytes = len(message.topic.encode())
        if not 0 < topic_bytes <= _LONGEST_TOPIC or "+" in message.topic or "#" in message.topic:
            return Reason(None, f"a topic must have 1 to {_LONGEST_TOPIC:,} bytes, and no wildcard")
        # The size of a PUBLISH packet (section 3.3).
        properties = (self.version == "5") + 5 * (message.expiry is not None)
        remaining = 2 + topic_bytes + 2 * message.qos + properties + len(message.payload)
        if (size := 1 + math.ceil(remaining.bit_length() / 7) + remaining) > self.limits.packet_bytes:
            text = f"its {size:,} bytes are over the maximum packet size of {self.limits.packet_bytes:,}"
            return Reason(errors.PACKET_TOO_LARGE, text)
        return None

    def _fill_window(self) -> None:
        while self._unsent and self._in_flight < self.limits.in_flight and not self.lost.done():
            message, answer = self._unsent.popleft()
            if not answer.cancelled():
                self._in_flight += 1
                self._client.publish(message, partial(self._note_answer, answer))

    def _note_answer(self, answer: Acknowledgement, refusal: Reason | None) -> None:
        """The broker counts a message as in flight until now, even if our caller has stopped waiting."""
        self._in_flight -= 1
        if not answer.done():
            answer.set_result(refusal)
        self._fill_window()


Work = Callable[[Connection], Coroutine[Any, Any, T]]


async def run_connected(broker: Broker, session: Session, work: Work[T]) -> T:
    """Connect once, run `work`, and disconnect. If the connection is lost, cancel `work` and raise BrokerError.

    When this call is cancelled, the connection stays open while `work` cleans up.
    """
    client, terms = await _connect(broker, session)
    connection = Connection(client, broker, *terms)
    task = asyncio.create_task(work(connection))
    try:
        endings: list[asyncio.Future[Any]] = [task, client.lost]
        await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            return task.result()
        raise connection.loss()
    finally:
        try:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
        finally:
            await client.close()


async def stay_connected(broker: Broker, session: Session, work: Work[T], purpose: str) -> T:
    """Run `work` afresh on each new connection, until it returns. `purpose` starts the log lines."""

    async def announced(connection: Connection) -> T:
        log.info("%s: connected to %s with MQTT %s", purpose, broker.address, connection.version)
        if not connection.limits.qos:
            log.warning("%s: the broker has no QoS 1, so messages can be lost unseen.", purpose)
        if session.will and not connection.limits.retain:
            log.warning("%s: the broker retains nothing, so a new subscriber waits for the next event.", purpose)
        return await work(connection)

    return await keep_trying(lambda: run_connected(broker, session, announced), purpose)


async def keep_trying(attempt: Callable[[], Awaitable[T]], purpose: str) -> T:
    """Repeat an attempt for as long as the broker fails it, and log each new cause."""
    delays, last_failure = back_off(), ""
    while True:
        since = time.monotonic()
        try:
            return await attempt()
        except (BrokerError, ConfigError) as error:
            # A broker that accepts us only to drop us must not be hammered, so only a long connection counts.
            if isinstance(error, ConnectionLostError) and time.monotonic() - since > LONGEST_DELAY:
                delays, last_failure = back_off(), ""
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


class _Terms(NamedTuple):
    """What we ask for in CONNECT. The limits shape the last will."""

    version: str
    limits: BrokerLimits


async def _connect(broker: Broker, session: Session) -> tuple[PlainClient, _Terms]:
    """Ask for the best terms, and for less for as long as that may be what the broker refuses."""
    terms = _Terms("5" if broker.version == "auto" else str(broker.version), BrokerLimits())
    while isinstance(opened := await _open(broker, session, terms), Reason):
        version, limits = terms
        if opened.code == errors.RETAIN_NOT_SUPPORTED and limits.retain:
            terms = _Terms(version, replace(limits, retain=False))
        elif opened.code == errors.QOS_NOT_SUPPORTED and limits.qos:
            terms = _Terms(version, replace(limits, qos=0))
        elif opened.code in _MAY_BE_THE_VERSION and (version, broker.version) == ("5", "auto"):
            terms = _Terms("3.1.1", limits)
        elif opened == errors.HUNG_UP and version == "3.1.1" and (found := await _find_limits(broker, session)):
            return found
        else:
            raise BrokerError(f"Cannot connect to {broker.address}: {_explain(opened, session)}")
    return opened, terms


async def _find_limits(broker: Broker, session: Session) -> tuple[PlainClient, _Terms] | None:
    """On MQTT 3.1.1, a broker that lacks QoS 1 or retained messages just hangs up on a last will that needs them."""
    if not session.will:
        return None
    plainest = _Terms("3.1.1", BrokerLimits(qos=0, retain=False))
    if isinstance(opened := await _open(broker, session, plainest), Reason):
        return None
    await opened.close()
    # From the top again, since the broker may only have been starting up.
    for limits in (BrokerLimits(), BrokerLimits(retain=False), BrokerLimits(qos=0), plainest.limits):
        if not isinstance(opened := await _open(broker, session, terms := _Terms("3.1.1", limits)), Reason):
            return opened, terms
    return None


async def _open(broker: Broker, session: Session, terms: _Terms) -> PlainClient | Reason:
    def receive(messages: list[Received]) -> None:
        if is_copy := session.is_copy:
            messages = [message for message in messages if not (message[3] and is_copy(message[0], message[3]))]
        if session.on_messages:
            session.on_messages(messages)
        elif session.on_message:
            for topic, payload, retained, _ in messages:
                try:
                    session.on_message(topic, payload, retained)
                except Exception:  # It must cost none of the others.
                    log.exception("An MQTT message could not be handled")

    client = new_client(_library_client(broker, session, terms), receive, session.paced)
    opening = asyncio.create_task(client.open())
    endings: list[asyncio.Future[Any]] = [opening, client.lost]
    accepted = False
    try:
        await asyncio.wait(endings, timeout=_CONNECT_TIMEOUT, return_when=asyncio.FIRST_COMPLETED)
        if opening.done():
            opening.result()
        if accepted := bool(client.connack) or (opening.done() and not client.lost.done()):
            return client
        return client.lost.result() if client.lost.done() else _SILENT
    except OSError as error:
        remedy = "Check that a broker is running there."
        if "SSL" in str(error):
            remedy = errors.CHECK_TLS
        raise BrokerError(f"Cannot connect to {broker.address}: {str(error).rstrip('.')}. {remedy}") from None
    finally:
        opening.cancel()
        if not accepted:
            await client.close()


def _explain(refusal: Reason, session: Session) -> str:
    if refusal.code in _MAY_BE_THE_VERSION:
        return f"{refusal.text}. {errors.CHECK_PROTOCOL}"
    if refusal.code == errors.NOT_AUTHORIZED:  # Also mosquitto's word for a wrong password.
        will = f" The user must also be allowed to write to {session.will[0]!r}." if session.will else ""
        return f"{refusal.text}. {errors.CHECK_PASSWORD}{will}"
    return str(refusal)


def _library_client(broker: Broker, session: Session, terms: _Terms) -> aiomqtt.Client:
    options: dict[str, Any]
    if terms.version == "5":
        properties = _properties(
            PacketTypes.CONNECT,
            # The most that there can be, so that a burst waits in our buffer, and not for our acknowledgements.
            ReceiveMaximum=65_535,
            SessionExpiryInterval=_SESSION_EXPIRY if session.persistent else None,
            MaximumPacketSize=session.max_payload and min(session.max_payload + _HEADER_BYTES, _LARGEST_INTEGER),
        )
        options = {"clean_start": not session.persistent, "properties": properties}
    else:
        options = {"clean_session": not session.persistent}
    username, password = broker.credentials()
    return aiomqtt.Client(
        broker.host,
        broker.port,
        protocol=aiomqtt.ProtocolVersion.V5 if terms.version == "5" else aiomqtt.ProtocolVersion.V311,
        username=username,
        password=password,
        tls_context=broker.tls_context(),
        identifier=session.client_id,
        will=aiomqtt.Will(*session.will, terms.limits.qos, terms.limits.retain) if session.will else None,
        keepalive=_KEEPALIVE,
        timeout=math.inf,
        max_inflight_messages=0,  # Connection keeps the count.
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_library_log,
        **options,
    )


def _properties(packet: int, **values: int | None) -> Properties:
    properties = Properties(packet)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        if value is not None:
            setattr(properties, name, value)
    return properties
