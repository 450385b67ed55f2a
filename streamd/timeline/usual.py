"""The short path for a stream's usual chunks: each follows on from the last, in step with the clock."""

import math

from streamd.signals import Chunk

Arrival = tuple[bytes, int, float | None, float | None, float | None]
"""A chunk's values, their instants and its time, when it arrived if that is known, and the best guess of that."""


class UsualChunks:
    """Chunks that can cause no event, kept as they came until the timeline takes them together.

    With many streams, a stream's objects have left the processor's caches by its next message. Fetching them costs
    more than the work does, so a usual message touches this one alone.
    """

    __slots__ = ("_end", "_index", "_leeway", "_rate", "_stream", "_time", "_width", "arrivals", "instants")

    def __init__(self, last: Chunk, instants: int, end: int, leeway: tuple[float, float]) -> None:
        """They must be like the `last` chunk, which ends at `instants`, and begin before the instant `end`.

        A chunk's time, or else its arrival, less its offset must lie within `leeway`.
        """
        self._stream, self._width, self._rate = last.stream, last.samples.shape[1], last.stream.rate or math.nan
        self._index, self._time = None if last.index is None else last.index + len(last.samples), last.time
        self._end, self._leeway = end, leeway
        self.instants = instants
        """From the stream's start to the end of the latest."""
        self.arrivals: list[Arrival] = []

    @property
    def counted(self) -> bool:
        return self._index is not None

    def add(self, chunk: Chunk, now: float | None, seen: float | None) -> bool:
        """Keep a chunk if it is a usual one."""
        samples, time, (earliest, latest) = chunk.samples, chunk.time, self._leeway
        count, width = samples.shape
        if chunk.stream is not self._stream or chunk.index != self._index or width != self._width:
            return False
        if self.instants >= self._end or (time is None) != (self._time is None):
            return False
        if time is None:
            if now is not None and not earliest <= now - self.instants / self._rate <= latest:
                return False
        elif time > (self._time or 0.0) and earliest <= time - self.instants / self._rate <= latest:
            self._time = time
        else:
            return False
        self.arrivals.append((samples.tobytes(), count, time, now, seen))
        self.instants += count
        if self._index is not None:
            self._index += count
        return True
