"""Points at the broker's queue when samples go missing around a burst. A broker drops them without telling us."""

import logging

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
    """Warns once for each stream and burst. `note_chunk` may be called from any thread."""

    def __init__(self, most_streams: int) -> None:
        self._most_streams = most_streams
        self._second_start, self._messages, self._usual = 0.0, 0, 0.0
        self._suspect_until = 0.0
        self._suspect = False
        self._ends: dict[str, tuple[bool, float]] = {}
        self._warned: set[str] = set()

    def note_message(self, now: float) -> None:
        if (elapsed := now - self._second_start) >= 1.0:
            self._usual += (self._messages / elapsed - self._usual) * min(1.0, elapsed / _USUAL_SECONDS)
            self._second_start, self._messages = now, 0
        self._messages += 1
        if self._messages >= _BURST_MESSAGES and self._messages >= _BURST_FACTOR * self._usual:
            self._suspect_until = now + _AFTERMATH_SECONDS
        self._suspect = now < self._suspect_until
        if self._warned and not self._suspect:
            self._warned = set()

    def note_chunk(self, chunk: Chunk) -> None:
        name, rate, counted = chunk.stream.name, chunk.stream.rate, chunk.index is not None
        if chunk.index is not None:
            start = chunk.index / (rate or 1.0)  # Near enough for heartbeats.
        elif chunk.time is not None and rate:
            start = chunk.time
        else:
            return
        # No lock: at worst, two threads miss one warning.
        if len(self._ends) > self._most_streams:
            self._ends.clear()
        was_counted, end = self._ends.get(name) or (counted, start)
        self._ends[name] = counted, start + len(chunk.samples) / (rate or 1.0)
        if self._suspect and was_counted == counted and start - end > _SHORTEST_GAP[counted]:
            self._warn(name, start - end)

    def _warn(self, name: str, seconds: float) -> None:
        if name not in self._warned and len(self._warned) < self._most_streams:
            self._warned.add(name)
            log.warning(
                "%s: a gap of %.1f s came with a burst of messages, so the broker's queue has probably overflowed. "
                "Make it longer (in mosquitto, max_queued_messages), or send a backlog in fewer, larger messages.",
                name,
                seconds,
            )
