"""A fast path for the messages that make up nearly all traffic, on which paho spends longer than we do decoding them.

It takes whole PUBLISH packets of QoS 0 or 1 (MQTT 5.0, section 3.3). Anything else, or doubtful, is left to paho.
"""

import time
from collections.abc import Callable

from paho.mqtt.client import PUBACK, PUBLISH, Client, MQTTv5

Deliver = Callable[[str, bytes, bool], None]

_RETAIN, _QOS_1, _KIND_AND_QOS_2 = 0x01, 0x02, 0xF4
_ACKNOWLEDGEMENT = bytes((PUBACK, 2))
# paho judges by the packets that it sees whether the broker is alive, so it is given one this often.
_SIGN_OF_LIFE_SECONDS = 1.0


class PublishParser:
    def __init__(self, client: Client, deliver: Deliver) -> None:
        self._client, self._deliver = client, deliver
        self._has_properties = client.protocol == MQTTv5
        self._sign_of_life_due = 0.0
        self.acknowledged = 0

    def skim(self, block: bytes, position: int) -> int:
        """Deliver and acknowledge the messages that start here. Gives the position after them."""
        if self._client._in_packet["command"]:  # paho is in the middle of a packet.
            return position
        if (now := time.monotonic()) >= self._sign_of_life_due:
            self._sign_of_life_due = now + _SIGN_OF_LIFE_SECONDS
            return position
        acknowledgements = []
        while found := parse_publish(block, position, self._has_properties):
            topic, payload, retained, packet_id, position = found
            self._deliver(topic, payload, retained)
            if packet_id:
                acknowledgements.append(_ACKNOWLEDGEMENT + packet_id)
        if acknowledgements:
            self.acknowledged += len(acknowledgements)
            self._client._packet_queue(PUBACK, b"".join(acknowledgements), 0, 1)
        return position


def parse_publish(block: bytes, position: int, has_properties: bool) -> tuple[str, bytes, bool, bytes, int] | None:
    """The topic, the payload, whether it was retained, the packet's id (empty at QoS 0), and where the packet ends."""
    try:
        flags = block[position]
        if flags & _KIND_AND_QOS_2 != PUBLISH:
            return None
        length, start = _variable_integer(block, position + 1)
        topic_end = start + 2 + (block[start] << 8 | block[start + 1])
        payload_start = id_end = topic_end + (2 if flags & _QOS_1 else 0)
        if has_properties:
            payload_start = sum(_variable_integer(block, id_end))
        end = start + length
        if not payload_start <= end <= len(block):
            return None
        topic = block[start + 2 : topic_end].decode()
    except (IndexError, UnicodeDecodeError):
        return None
    return topic, block[payload_start:end], bool(flags & _RETAIN), block[topic_end:id_end], end


def _variable_integer(block: bytes, position: int) -> tuple[int, int]:
    """Its value, and the position after it. One of more than two bytes is rare enough to be left to paho."""
    first = block[position]
    if first < 0x80:
        return first, position + 1
    second = block[position + 1]
    if second >= 0x80:
        raise IndexError
    return first & 0x7F | second << 7, position + 2
