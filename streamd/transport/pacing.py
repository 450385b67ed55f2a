"""Reads a busy connection in batches. Waking for each message costs several times as much as handling it."""

import asyncio
import selectors
from collections.abc import Callable

# In seconds, chosen by eye under the load benchmark.
LONGEST_PAUSE = 0.065
_GROWTH = 0.001
_BUSY_SILENCE = 0.005

_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class Pace:
    """How long to leave the socket unread.

    A broker sends only so many messages ahead of our acknowledgements, and does not say how many. So the pause grows
    until a read brings exactly as many as the largest so far: that may be the limit, and the broker may be waiting.
    """

    def __init__(self) -> None:
        self.pause = 0.0
        self._most_at_once = 0

    def note_read(self, acknowledged: int, silence: float) -> None:
        """`silence` is how long the socket was watched before these messages came."""
        at_limit = 0 < acknowledged == self._most_at_once
        self._most_at_once = max(self._most_at_once, acknowledged)
        if at_limit or silence > _BUSY_SILENCE:
            self.pause = self.pause / 2 if self.pause > _GROWTH else 0.0
        else:
            self.pause = min(self.pause + _GROWTH, LONGEST_PAUSE)


class PacedReader:
    """Calls `read` while a socket or its buffer has something, with pauses that `pace` sets."""

    def __init__(
        self, descriptor: int, read: Callable[[], tuple[int, bool]], is_open: Callable[[], bool], pace: Pace | None
    ) -> None:
        """`read` gives the number of messages that it acknowledged, and whether it left some in its buffer."""
        self._loop = asyncio.get_running_loop()
        self._descriptor, self._read, self._is_open, self._pace = descriptor, read, is_open, pace
        self._unread = _Selector()
        self._unread.register(descriptor, selectors.EVENT_READ)
        self._watched = False
        self._acknowledged = 0  # Since the buffer was last empty.
        self._watch()

    def _watch(self) -> None:
        self._watched_since = self._loop.time()
        if self._is_open() and not self._watched:
            self._loop.add_reader(self._descriptor, self._take_turn)
            self._watched = True

    def _take_turn(self) -> None:
        if not self._is_open():
            return
        silence = self._loop.time() - self._watched_since if self._watched else 0.0
        acknowledged, unfinished = self._read()
        if not self._is_open():
            return
        self._acknowledged += acknowledged
        if unfinished:
            self._look_away(0.0, self._take_turn)
            return
        if self._pace:
            self._pace.note_read(self._acknowledged, silence)
        self._acknowledged = 0
        if self._pace and self._pace.pause and not self._unread.select(0):
            self._look_away(self._pace.pause, self._watch)
        else:
            self._watch()

    def _look_away(self, seconds: float, then: Callable[[], None]) -> None:
        if self._watched:
            self._loop.remove_reader(self._descriptor)
            self._watched = False
        self._loop.call_later(seconds, then)
