"""Reads and writes the PUBLISH and PUBACK packets that make up nearly all MQTT traffic (MQTT 5.0, section 3.3).

paho spends longer on such a packet than we do on its samples. Anything else, or anything doubtful, is left to paho.
"""

from collections.abc import Callable
from typing import NamedTuple

from paho.mqtt.client import PUBACK, PUBLISH

Received = tuple[str, bytes, bool, tuple[int, ...]]
"""A message's topic, its payload, whether it is a retained one, and its subscription identifiers."""
Receive = Callable[[list[Received]], None]

_RETAIN, _QOS_1, _KIND_AND_QOS_2 = 0x01, 0x02, 0xF4
_PUBACK_HEADER, _SHORTEST_PACKET = bytes((PUBACK, 2)), 4
# Properties, by their identifiers in section 3.3.2.3.
_EXPIRY, _SUBSCRIPTION_ID = 0x02, 0x0B
_FIXED_BYTES = {0x01: 1, _EXPIRY: 4}
_STRING_COUNTS = {0x03: 1, 0x08: 1, 0x09: 1, 0x26: 2}


class Message(NamedTuple):
    """What is to be published, within the broker's limits."""

    topic: str
    payload: bytes
    qos: int
    retain: bool
    expiry: int | None


def publish_packet(message: Message, packet_id: int, has_properties: bool) -> bytes:
    """For a message of QoS 1."""
    topic = message.topic.encode()
    properties = b"" if message.expiry is None else bytes((_EXPIRY,)) + message.expiry.to_bytes(4)
    parts = [len(topic).to_bytes(2), topic, packet_id.to_bytes(2)]
    if has_properties:
        parts += bytes((len(properties),)), properties
    body = b"".join((*parts, message.payload))
    header, length = [PUBLISH | _QOS_1 | message.retain], len(body)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes((*header, length)) + body


class PublishParser:
    """Hands over the whole PUBLISH packets of QoS 0 or 1 in a block of bytes, and the bodies of its PUBACKs."""

    def __init__(self, receive: Receive, take_answer: Callable[[bytes], None], has_properties: bool) -> None:
        self._receive, self._take_answer, self._has_properties = receive, take_answer, has_properties

    def parse(self, block: bytes, position: int) -> tuple[int, list[bytes]]:
        """Gives the position of the first packet that it did not take, and the PUBACKs that are now due."""
        messages, acknowledgements = [], []
        while position + _SHORTEST_PACKET <= len(block):
            if block[position] == PUBACK:
                if not 2 <= (size := block[position + 1]) < 0x80 or (end := position + 2 + size) > len(block):
                    break
                self._take_answer(block[position + 2 : end])
                position = end
            elif found := parse_publish(block, position, self._has_properties):
                message, packet_id, position = found
                messages.append(message)
                if packet_id:
                    acknowledgements.append(_PUBACK_HEADER + packet_id)
            else:
                break
        if messages:
            self._receive(messages)
        return position, acknowledgements


def parse_publish(block: bytes, position: int, has_properties: bool) -> tuple[Received, bytes, int] | None:
    """The message, the packet's id (empty at QoS 0), and where the packet ends."""
    subscriptions: tuple[int, ...] = ()
    try:
        flags = block[position]
        if flags & _KIND_AND_QOS_2 != PUBLISH:
            return None
        length, start = _variable_integer(block, position + 1)
        topic_end = start + 2 + (block[start] << 8 | block[start + 1])
        payload_start = properties_start = id_end = topic_end + (2 if flags & _QOS_1 else 0)
        if has_properties:
            size, properties_start = _variable_integer(block, id_end) if block[id_end] else (0, id_end + 1)
            payload_start = properties_start + size
        end = start + length
        if not payload_start <= end <= len(block):
            return None
        if properties_start < payload_start:
            subscriptions = _subscription_ids(block[properties_start:payload_start])
        topic = block[start + 2 : topic_end].decode()
    except (LookupError, UnicodeDecodeError):
        return None
    return (topic, block[payload_start:end], flags & _RETAIN != 0, subscriptions), block[topic_end:id_end], end


def _subscription_ids(properties: bytes) -> tuple[int, ...]:
    """Raises LookupError at a property that is unknown or cut short."""
    found, position = [], 0
    while position != len(properties):
        kind, position = properties[position], position + 1
        if kind == _SUBSCRIPTION_ID:
            identifier, position = _variable_integer(properties, position)
            found.append(identifier)
        elif kind in _FIXED_BYTES:
            position += _FIXED_BYTES[kind]
        else:
            for _ in range(_STRING_COUNTS[kind]):
                position += 2 + (properties[position] << 8 | properties[position + 1])
    return tuple(found)


def _variable_integer(block: bytes, position: int) -> tuple[int, int]:
    """A Variable Byte Integer (section 1.5.5), and the position after it."""
    if (value := block[position]) < 0x80:
        return value, position + 1
    if (second := block[position + 1]) < 0x80:
        return value & 0x7F | second << 7, position + 2
    value &= 0x7F
    for place in (1, 2, 3):
        byte = block[position + place]
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, position + place + 1
    raise IndexError
