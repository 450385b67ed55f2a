"""One connection to an MQTT broker, which keeps to the limits that the broker announces."""

import asyncio
import math
import zlib
from collections import deque
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from streamd.transport import mqtt_errors as errors
from streamd.transport.broker import Broker
from streamd.transport.mqtt_client import PlainClient
from streamd.transport.mqtt_errors import BrokerError, ConnectionLostError, PublishRefusedError, Reason
from streamd.transport.publish_packets import Message

T = TypeVar("T")
Acknowledgement = asyncio.Future[Reason | None]
"""The broker's refusal of a message, or None if it has taken it."""

# In seconds, chosen by eye.
_ANSWER_TIMEOUT, _UNSUBSCRIBE_TIMEOUT = 60.0, 2.0
# Publications sent but not yet acknowledged, unless the broker allows fewer. It is mosquitto's default.
_MOST_IN_FLIGHT = 20
LARGEST_INTEGER, _LONGEST_TOPIC = (1 << 28) - 1, 65_535


def subscription_id(topic_filter: str) -> int:
    """A filter's Subscription Identifier. It is the same in every run, as a session's queued messages need."""
    return zlib.crc32(topic_filter.encode()) % LARGEST_INTEGER + 1


@dataclass(frozen=True)
class BrokerLimits:
    """What a broker allows, as its CONNACK says on MQTT 5 (section 3.2.2.3)."""

    qos: int = 1
    retain: bool = True
    in_flight: int = _MOST_IN_FLIGHT
    packet_bytes: int = LARGEST_INTEGER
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
            properties = packet_properties(PacketTypes.SUBSCRIBE, SubscriptionIdentifier=subscription_id(filters[0]))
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


def packet_properties(packet: int, **values: int | None) -> Properties:
    properties = Properties(packet)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        if value is not None:
            setattr(properties, name, value)
    return properties
