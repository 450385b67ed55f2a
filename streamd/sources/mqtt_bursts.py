"""Points at the broker's queue when samples go missing around a burst. A broker drops them without telling us."""

import logging
from collections.abc import Iterable

from streamd.signals import Chunk

log = logging.getLogger(__name__)

# A burst is a second with so many messages, and so many times the usual number. The first is half the shortest queue
# that we know a broker to ship with (100, in mosquitto 1); the others were chosen by eye.
_BURST_MESSAGES, _BURST_FACTOR = 50, 4
_USUAL_SECONDS = 60.0
# A backlog whose end was dropped shows its gap only when the sender next sends.
_AFTERMATH_SECONDS = 120.0
# Shorter holes are bridged where there is an index, and taken for jitter where there are only times.
_SHORTEST_GAP = {True: 0.25, False: 2.0}


class BurstWatch:
    """Warns once for each stream and burst. `note_chunks` may be called from any thread."""

    def __init__(self, most_streams: int) -> None:
        self._most_streams = most_streams
        self._second_start, self._messages, self._usual = 0.0, 0, 0.0
        self._suspect_until = 0.0
        self._suspect = False
        self._ends: dict[str, tuple[bool, float]] = {}
        self._warned: set[str] = set()

    def note_messages(self, now: float, count: int) -> None:
        if (elapsed := now - self._second_start) >= 1.0:
            self._usual += (self._messages / elapsed - self._usual) * min(1.0, elapsed / _USUAL_SECONDS)
            self._second_start, self._messages = now, 0
        self._messages += count
        if self._messages >= _BURST_MESSAGES and self._messages >= _BURST_FACTOR * self._usual:
            self._suspect_until = now + _AFTERMATH_SECONDS
        self._suspect = now < self._suspect_until
        if self._warned and not self._suspect:
            self._warned = set()

    def note_chunks(self, chunks: Iterable[Chunk]) -> None:
        # No lock: at worst, two threads miss one warning.
        if len(ends := self._ends) > self._most_streams:
            ends.clear()
        for chunk in chunks:
            stream, index = chunk.stream, chunk.index
            counted, rate = index is not None, stream.rate or 1.0  # Near enough for heartbeats.
            start = index / rate if index is not None else chunk.time if stream.rate else None
            if start is None:
                continue
            before, ends[stream.name] = ends.get(stream.name), (counted, start + len(chunk.samples) / rate)
            if self._suspect and before and before[0] == counted and start - before[1] > _SHORTEST_GAP[counted]:
                self._warn(stream.name, start - before[1])

    def _warn(self, name: str, seconds: float) -> None:
        if name not in self._warned and len(self._warned) < self._most_streams:
            self._warned.add(name)
            log.warning(
                "%s: a gap of %.1f s came with a burst of messages, so the broker's queue has probably overflowed. "
                "Make it longer (in mosquitto, max_queued_messages), or send a backlog in fewer, larger messages.",
                name,
                seconds,
            )
