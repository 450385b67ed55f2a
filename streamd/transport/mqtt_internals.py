"""Every private name of aiomqtt and paho-mqtt that streamd uses, and the check that they are still there.

There are three reasons to reach inside:

- aiomqtt drops what the broker says: CONNACK's limits, and the reasons in PUBACK and DISCONNECT. The paho client that
  it wraps reports them through public callbacks.
- paho makes about ten socket calls for each message. At each one the event loop gives up the interpreter, and while
  analysis is busy it waits a millisecond to get it back. A burst then overflows the broker's queue.
- paho builds several large objects for each message that it publishes, and for its PUBACK. That costs more than
  deciding the event did.

If a release lacks one of the names, we warn and use the public interface.
"""

import logging
import ssl
import time
from collections import deque
from collections.abc import Callable
from functools import cache
from itertools import count
from typing import Any

import aiomqtt
from paho.mqtt.client import PUBACK, PUBLISH, SUBSCRIBE, UNSUBSCRIBE, Client, MQTTv5
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamd.limits import MIB
from streamd.transport.mqtt_errors import Answered, Reason
from streamd.transport.publish_packets import Message, PublishParser, Receive, publish_packet

log = logging.getLogger(__name__)

PAHO_NAMES = ("_create_socket", "_handle_pubackcomp", "_in_packet", "_out_packet", "_packet_queue", "_ping_t")
_QUEUED_PACKET_KEYS = {"command", "packet", "pos", "qos", "to_process"}

_BLOCK = 1 << 16
# Each read may wait for the interpreter, so it takes much of what Linux holds for a socket (at most 6 MiB).
_READ_BYTES = 2 * MIB
# Six hours of two 250 Hz channels as JSON. Past this, the rest waits at the broker.
_MOST_BUFFERED = 256 * MIB
# How long reading, and then parsing, may keep the event loop at one turn.
_TURN_SECONDS = 0.005
_SIGN_OF_LIFE_SECONDS = 1.0
# paho numbers its subscriptions from 1, so our packets take the upper half of the identifiers.
_FIRST_PACKET_ID = 0x8000
_FIRST_FAILURE = 0x80


def paho_client(client: aiomqtt.Client) -> Client | None:
    if isinstance(inner := getattr(client, "_client", None), Client):
        return inner
    _warn("aiomqtt", "_client", "It is slower, and cannot see a broker's limits or that it refuses an event.")
    return None


def fast_path(client: Client, receive: Receive) -> "FastPath | None":
    """Call it before the client connects."""
    if missing := [name for name in PAHO_NAMES if not hasattr(client, name)] or _changed_shapes(client):
        _warn("paho-mqtt", ", ".join(missing), "It is slower, so a broker may drop more of a burst.")
        return None
    return FastPath(client, receive)


def _changed_shapes(client: Client) -> list[str]:
    """Try the names out. With no socket yet, a queued packet goes nowhere."""
    try:
        client._packet_queue(PUBACK, b"", 0, 1)
        if client._out_packet.popleft().keys() >= _QUEUED_PACKET_KEYS and client._in_packet["command"] == 0:
            return []
    except (AttributeError, LookupError, TypeError):
        pass
    return ["_in_packet and _out_packet of the known form"]


@cache
def _warn(package: str, names: str, cost: str) -> None:
    log.warning(
        "This release of %s has no %s, so streamd falls back to its public interface. %s "
        "Install the version in constraints.txt.",
        package,
        names,
        cost,
    )


class FastPath:
    """Reads and writes a paho client's socket in blocks, and deals with ordinary messages in paho's place."""

    def __init__(self, client: Client, receive: Receive) -> None:
        self._client = client
        self._has_properties = client.protocol == MQTTv5
        self._parser = PublishParser(receive, self._take_answer, self._has_properties)
        self._published = count()
        self._unanswered: dict[int, Answered] = {}
        self._acknowledged = 0
        self._sign_of_life_due = 0.0
        create = client._create_socket
        client._create_socket = lambda: BufferedSocket(create(), self._take_messages)  # type: ignore[method-assign]
        client._handle_pubackcomp = self._take_pahos_answer  # type: ignore[method-assign]

    def publish(self, message: Message, answered: Answered) -> None:
        """Every message of QoS 1 must go this way, since paho no longer sees a PUBACK."""
        packet_id = _FIRST_PACKET_ID + next(self._published) % _FIRST_PACKET_ID
        self._unanswered[packet_id] = answered
        self._client._packet_queue(PUBLISH, publish_packet(message, packet_id, self._has_properties), packet_id, 1)

    def read(self, sock: "BufferedSocket") -> tuple[int, bool]:
        """Empty the socket, and parse for a turn. Gives the messages acknowledged, and whether more is waiting."""
        self._acknowledged = 0
        sock.fill()
        deadline = time.monotonic() + _TURN_SECONDS
        while sock.pending() and self._client.socket() is sock:
            self._client.loop_read()
            if time.monotonic() > deadline:
                break
        if self._client.want_write():
            self.write()  # A broker with a small window sends no more until it has our acknowledgements.
        return self._acknowledged, sock.pending()

    def write(self) -> None:
        """As `loop_write`, but joining the first queued packets that paho has no more to do with once sent."""
        queue, joined, size = self._client._out_packet, [], 0
        while queue and size < _BLOCK and _may_be_joined(queue[0]):
            joined.append(queue.popleft())
            size += joined[-1]["to_process"]
        if joined:
            queue.appendleft({**joined[0], "packet": b"".join(each["packet"] for each in joined), "to_process": size})
        self._client.loop_write()

    def _take_pahos_answer(self, cmd: str) -> MQTTErrorCode:
        self._take_answer(bytes(self._client._in_packet["packet"]))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _take_answer(self, body: bytes) -> None:
        """A PUBACK is a packet identifier, and on MQTT 5 may go on with a reason and properties (section 3.4)."""
        refusal = None
        if len(body) > 2 and body[2] >= _FIRST_FAILURE:
            properties = Properties(PacketTypes.PUBACK)  # type: ignore[no-untyped-call]
            properties.unpack(body[3:] or b"\0")  # type: ignore[no-untyped-call]
            refusal = Reason.given(ReasonCode(PacketTypes.PUBACK, identifier=body[2]), properties)
        if answered := self._unanswered.pop(int.from_bytes(body[:2]), None):
            answered(refusal)

    def _take_messages(self, block: bytes, position: int) -> int:
        if self._client._in_packet["command"]:  # paho is in the middle of a packet.
            return position
        if (now := time.monotonic()) >= self._sign_of_life_due:
            # paho judges by the packets that it sees whether the broker is alive, so it gets this one. Nor must it
            # wait for a PINGRESP, which may lie behind a long backlog.
            self._sign_of_life_due, self._client._ping_t = now + _SIGN_OF_LIFE_SECONDS, 0.0
            return position
        position, acknowledgements = self._parser.parse(block, position)
        if acknowledgements:
            self._acknowledged += len(acknowledgements)
            self._client._packet_queue(PUBACK, b"".join(acknowledgements), 0, 1)
        return position


def _may_be_joined(packet: Any) -> bool:
    kind: int = packet["command"] & 0xF0
    return not packet["pos"] and (kind in (PUBACK, SUBSCRIBE, UNSUBSCRIBE) or (kind == PUBLISH and bool(packet["qos"])))


class BufferedSocket:
    """A socket whose bytes are taken in as fast as they come, and parsed later.

    Nothing is acknowledged before it is parsed, so a persistent session loses nothing with the buffer.
    """

    def __init__(self, sock: Any, take_messages: Callable[[bytes, int], int]) -> None:
        """`take_messages(block, position)` deals with what it can, and gives the position that it reached."""
        self._socket, self._take_messages = sock, take_messages
        self._space = memoryview(bytearray(_READ_BYTES))
        self._blocks: deque[bytes] = deque()
        self._position = self._buffered = 0
        self._ended = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)

    def fill(self) -> None:
        deadline, encrypted = time.monotonic() + _TURN_SECONDS, isinstance(self._socket, ssl.SSLSocket)
        while not self._ended and self._buffered < _MOST_BUFFERED:
            try:
                size = self._socket.recv_into(self._space)
            except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                return
            except OSError:
                size = 0
            self._ended, self._buffered = not size, self._buffered + size
            self._blocks.extend(bytes(self._space[at : min(at + _BLOCK, size)]) for at in range(0, size, _BLOCK))
            # TLS gives one record at each read, so there a short read does not mean that the socket is empty.
            if (size < _READ_BYTES and not encrypted) or time.monotonic() > deadline:
                return

    def pending(self) -> bool:
        """Whether `recv` has bytes, or the end of the connection, to give."""
        return bool(self._blocks) or self._ended

    def recv(self, size: int) -> bytes:
        if not self._blocks:
            if self._ended:
                return b""
            raise BlockingIOError
        block = self._blocks[0]
        start = self._take_messages(block, self._position)
        data = block[start : start + size]
        self._position = start + len(data)
        if self._position == len(block):
            self._position, self._buffered = 0, self._buffered - len(self._blocks.popleft())
        if not data:
            raise BlockingIOError
        return data
