"""Fewer socket calls for paho, which makes about ten for each message.

At each one the event loop gives up the interpreter, and while analysis is busy it waits a millisecond to get it back.
"""

from collections.abc import Callable
from typing import Any

from paho.mqtt.client import PUBACK, PUBLISH, Client

_BLOCK = 1 << 15

Skim = Callable[[bytes, int], int]
"""Deals with what it can of a block, from a position on, before paho sees it. Gives the position that it reached."""


class _ReadAhead:
    """A socket that is read a block at a time. aiomqtt goes on parsing for as long as something is `pending`."""

    def __init__(self, sock: Any, skim: Skim) -> None:
        self._sock, self._skim = sock, skim
        self._block, self._position = b"", 0
        self._may_read = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sock, name)

    def recv(self, size: int) -> bytes:
        if self._position == len(self._block):
            if not self._may_read:  # One block at each turn, or a flood would keep the event loop to itself.
                raise BlockingIOError
            self._block, self._position, self._may_read = self._sock.recv(max(size, _BLOCK)), 0, False
        if self._block:
            self._position = self._skim(self._block, self._position)
            if self._position == len(self._block):
                raise BlockingIOError
        data = self._block[self._position : self._position + size]
        self._position += len(data)
        return data

    def pending(self) -> int:
        if left := len(self._block) - self._position:
            return left
        self._block, self._position, self._may_read = b"", 0, True
        return self._sock.pending() if hasattr(self._sock, "pending") else 0


def read_ahead(client: Client, skim: Skim) -> None:
    create = client._create_socket
    client._create_socket = lambda: _ReadAhead(create(), skim)  # type: ignore[method-assign]


def write_together(client: Client) -> None:
    """As `loop_write`, but joining the packets at the head of the queue that paho has no more to do with once sent."""
    queue, joined, size = client._out_packet, [], 0
    while queue and size < _BLOCK and _may_be_joined(queue[0]):
        joined.append(queue.popleft())
        size += joined[-1]["to_process"]
    if joined:
        queue.appendleft({**joined[0], "packet": b"".join(packet["packet"] for packet in joined), "to_process": size})
    client.loop_write()


def _may_be_joined(packet: Any) -> bool:
    kind: int = packet["command"] & 0xF0
    return not packet["pos"] and (kind == PUBACK or (kind == PUBLISH and bool(packet["qos"])))
