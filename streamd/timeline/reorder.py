"""Puts a stream's chunks in order by their index, once each."""

import zlib
from array import array
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from streamd.methods.kernels import Floats
from streamd.signals import Chunk, Stream
from streamd.state import State, Stateful
from streamd.stats import StatsCollector
from streamd.timeline.usual import Arrival

# In seconds of signal, and chosen by judgement.
_LONGEST_REORDERING = 30.0
_SHORTEST_WAIT = 5.0
_LONGEST_OVERLAP = 60.0
LONGEST_GAP = 7 * 86400.0

# Seconds on the wall that a hole may wait for a late message.
_PATIENCE = 2.0
_MAX_HELD = 1000
# More than a broker has in flight, and so can deliver again.
_FINGERPRINTS = 256
_FINGERPRINTED = 16  # Instants.


class OrderedChunk(NamedTuple):
    """Samples that are next in order."""

    samples: Floats
    time: float | None
    offset: float | None
    arrival: float | None
    missing: int | None
    """Instants lost just before these; None where the sender does not count them."""
    restart: str | None = None
    """Why these begin a new timeline, if they do."""
    miscounted: bool = False
    """Whether the index seems to count messages, which leaves one new sample in each."""


class ReorderBuffer(Stateful):
    """Holds chunks that follow a hole for a short while, in case the missing ones were only overtaken."""

    remembers = ("_expected", "_held", "_held_since", "_seen", "_opening", "_last_time")

    def __init__(self, stream: Stream, collector: StatsCollector) -> None:
        self._rate = stream.rate or 1.0  # Near enough for heartbeats and heart-rate readings.
        self._sampled, self._irregular = stream.rate is not None, stream.is_irregular
        self._collector = collector
        self._expected: int | None = None
        self._held: list[list[Any]] = []  # [index, samples, time, offset, arrival], by index
        self._held_since: float | None = None
        self._seen = array("I")  # A tenth of the memory of a list.
        self._opening: list[Any] = [None, None]  # The fingerprint and time of the chunk at index 0.
        self._last_time: float | None = None

    @property
    def counted(self) -> bool:
        return self._expected is not None

    @property
    def is_waiting(self) -> bool:
        return bool(self._held)

    def state(self) -> State:
        return super().state() | {"seen": self._seen.tolist()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._seen = array("I", [fingerprint & 0xFFFFFFFF for fingerprint in state["seen"]])

    def ends_with(self, chunk: Chunk) -> bool:
        """Whether a chunk that was admitted is the latest in order."""
        if chunk.index is not None:
            return chunk.index + len(chunk.samples) == self._expected
        return chunk.time is None or chunk.time == self._last_time

    def pass_over(self, arrivals: Sequence[Arrival], counted: bool) -> None:
        """The short path of `admit`, for chunks that are known to be the next ones."""
        index, fingerprints = self._expected or 0, []
        for values, count, time, _, _ in arrivals:
            if (place := index if counted else time) is not None:
                fingerprints.append(_checksum(values[: len(values) // count * _FINGERPRINTED], place))
            index += count
        if not counted and time is not None:
            self._last_time = time
        self._remember(*fingerprints)
        if self._expected is not None:
            self._expected = index

    def admit(self, chunk: Chunk, now: float | None) -> Iterator[OrderedChunk]:
        if chunk.index is None:
            yield from self._admit_uncounted(chunk, now)
            return
        fingerprint = _fingerprint(chunk.samples, chunk.index)
        restart = self._restart_reason(chunk, chunk.index, fingerprint)
        if restart:
            yield from self.release()
            del self._seen[:]
            self._expected = chunk.index
        if chunk.index == 0 and (restart or not self._expected):
            self._opening = [fingerprint, chunk.time]
        entry = [chunk.index, chunk.samples, chunk.time, chunk.offset, now]
        if restart or (chunk.index == self._expected and not self._held):
            self._expected = chunk.index + len(chunk.samples)
            yield OrderedChunk(chunk.samples, chunk.time, chunk.offset, now, 0, restart)
        else:
            self._held.append(entry)
            self._held.sort(key=lambda held: held[0])
            yield from self._drain(wait=True)
        self._remember(fingerprint)

    def tick(self, now: float) -> Iterator[OrderedChunk]:
        if not self._held:
            return
        if self._held_since is None:
            self._held_since = min((held[4] for held in self._held if held[4] is not None), default=now)
        if now - self._held_since >= _PATIENCE:
            yield from self.release()

    def release(self) -> Iterator[OrderedChunk]:
        """Stop waiting for late chunks."""
        return self._drain(wait=False)

    def _admit_uncounted(self, chunk: Chunk, now: float | None) -> Iterator[OrderedChunk]:
        yield from self.release()
        if chunk.time is not None:
            fingerprint = _fingerprint(chunk.samples, chunk.time)
            behind = -1.0 if self._last_time is None else self._last_time - chunk.time
            # A lone sample may well repeat under a coarse clock, so it is never taken for a copy.
            may_be_copy = self._irregular or (0 <= behind <= _LONGEST_REORDERING and len(chunk.samples) > 1)
            if may_be_copy and fingerprint in self._seen:
                self._collector.stats.dropped["duplicate"] += chunk.samples.size
                return
            self._last_time = chunk.time
            self._remember(fingerprint)
        if self._expected is not None:
            self._expected += len(chunk.samples)
        yield OrderedChunk(chunk.samples, chunk.time, chunk.offset, now, None)

    def _restart_reason(self, chunk: Chunk, index: int, fingerprint: int) -> str | None:
        if self._expected is None or index == self._expected:
            return None
        behind = (self._expected - index) / self._rate
        if behind < 0:
            continues = -behind <= LONGEST_GAP
        elif index > 0:
            continues = behind <= _LONGEST_OVERLAP or fingerprint in self._seen
        else:
            continues = self._repeats_opening(chunk, fingerprint, behind)
        return None if continues else f"its index jumped from {self._expected} to {index}"

    def _repeats_opening(self, chunk: Chunk, fingerprint: int, behind: float) -> bool:
        """Tells the first chunk, late or sent again, from a device that has rebooted."""
        known, time = self._opening
        if known is None:
            return behind <= _LONGEST_REORDERING
        if fingerprint != known:
            return False
        if time is not None and chunk.time is not None:
            return bool(abs(time - chunk.time) < _PATIENCE) and fingerprint in self._seen
        return behind <= _LONGEST_REORDERING or len(self._seen) <= 3

    def _drain(self, wait: bool) -> Iterator[OrderedChunk]:
        while self._held:
            index, samples, time, offset, arrival = self._held[0]
            hole = index - (self._expected or 0)
            if hole > 0 and wait and self._worth_waiting(hole):
                return
            del self._held[0]
            self._held_since = None
            if self._expected is None:
                hole = 0
            if hole < 0:
                reason = "duplicate" if self._was_seen(samples, index) else "late"
                self._collector.stats.dropped[reason] += samples[:-hole].size
                if len(samples) <= -hole:
                    continue
                samples, index, offset = samples[-hole:], index - hole, None
                time = time - hole / self._rate if time is not None and self._sampled else None
            self._expected = index + len(samples)
            yield OrderedChunk(samples, time, offset, arrival, max(hole, 0), miscounted=hole < -2 and len(samples) == 1)

    def _worth_waiting(self, hole: int) -> bool:
        seconds = hole / self._rate
        # A stream that is joined just after its start may only have had its first messages overtaken.
        if seconds > (_SHORTEST_WAIT if self._expected is None else _LONGEST_REORDERING):
            return False
        held = (self._held[-1][0] + len(self._held[-1][1]) - self._held[0][0]) / self._rate
        return held <= min(max(_SHORTEST_WAIT, 4 * seconds), _LONGEST_REORDERING) and len(self._held) < _MAX_HELD

    def _was_seen(self, samples: Floats, index: int) -> bool:
        return _fingerprint(samples, index) in self._seen

    def _remember(self, *fingerprints: int) -> None:
        self._seen.extend(fingerprints)
        while len(self._seen) > 2 * _FINGERPRINTS:
            del self._seen[:_FINGERPRINTS]


def _fingerprint(samples: Floats, place: float) -> int:
    """Of the first samples only, so that a chunk sent again with more appended is still known."""
    return _checksum(samples[:_FINGERPRINTED].tobytes(), place)


def _checksum(values: bytes, place: float) -> int:
    return zlib.crc32(values, hash(place) & 0xFFFFFFFF)
