"""Places a stream's chunks on one line of time: samples, gaps and restarts."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from streamd.methods.kernels import Floats
from streamd.signals import Chunk, Stream
from streamd.state import Stateful
from streamd.stats import StatsCollector
from streamd.timeline.cadence import SHORTEST_HOLD
from streamd.timeline.clock import LEEWAY_SECONDS, Clock
from streamd.timeline.readings import ReadingHold
from streamd.timeline.reorder import OrderedChunk, ReorderBuffer
from streamd.timeline.usual import UsualChunks

# In seconds unless named otherwise, and chosen by judgement. A hole is bridged if it is within either of these two.
_BRIDGE_SECONDS, _BRIDGE_SAMPLES = 0.25, 3
_LONGEST_INTERVAL = 60.0
_LONGEST_BEAT_BRIDGE = 3.0
# A clock that reads less than three years counts from the device's start, not from 1970.
_LONGEST_UPTIME = 1e8
# Beats a minute, a little wider than what living adults and children show. Devices send 0 for "no contact".
_SLOWEST_HEART, _FASTEST_HEART = 20.0, 300.0


@dataclass(frozen=True, slots=True)
class Start:
    """Offsets begin at zero."""

    reason: str | None
    """Why, unless it is the first time."""


@dataclass(slots=True)
class Samples:
    """The next instants, at the timeline's rate."""

    values: Floats
    ends: Floats | None = None
    """For beat intervals, the offset at which each ends."""


@dataclass(frozen=True, slots=True)
class Gap:
    """A hole too long to bridge, between two offsets."""

    instants: int
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class WrongRate:
    """Samples come at another rate than the declared one."""

    measured: float
    offset: float


class WrongIndex:
    """The sender's index seems to count messages, not samples."""


Step = Start | Samples | Gap | WrongRate | WrongIndex


class Timeline(Stateful):
    """Turns one stream's chunks into steps, with samples at the stream's `grid_rate`.

    Steps are yielded one by one, so that `offset` and `zero` hold for each while it is handled. With `as_sent`,
    for a recording, a heart rate keeps its impossible values, its holes and any fixed rate of its own.
    """

    remembers = (
        "_reorder",
        "_clock",
        "_started",
        "_instants",
        "offset",
        "_interval",
        "_epoch",
        "suspect",
        "_beat_unit",
        "_hold",
        "_last_rates",
    )
    added = ("_beat_unit", "_hold", "_last_rates")
    renamed: ClassVar = {"_reorder": "_sequence"}

    def __init__(
        self, stream: Stream, collector: StatsCollector, fallback_time: float = 0.0, as_sent: bool = False
    ) -> None:
        self._rate = stream.rate or stream.grid_rate
        self._beat_unit = _beat_unit(stream) if stream.is_intervals else None
        self._hold = ReadingHold(collector) if stream.is_irregular else None
        types = () if as_sent else stream.channel_types(stream.width or 1)
        self._heart_rates = [column for column, signal_type in enumerate(types) if signal_type == "hr"]
        self._holds_rates = stream.is_heart_rate and not (as_sent or stream.is_irregular)
        self._last_rates: Floats | None = None
        self._collector = collector
        self._reorder = ReorderBuffer(stream, collector)
        self._clock = Clock(fallback_time, stamped=False)
        self._epoch = 0.0  # The Unix time at which the sender's clock read zero.
        self._started = False
        self._instants = 0
        self.offset = 0.0
        """Seconds from the first sample to the end of the latest."""
        self._interval = 1.0  # The latest valid beat interval, which stands in for missing ones.
        self.suspect = False
        """Whether samples may have been lost on our side, just before the next chunk."""

    @property
    def zero(self) -> float:
        return self._epoch + self._clock.zero

    @property
    def is_waiting(self) -> bool:
        """Whether chunks are held back for a late one."""
        return self._reorder.is_waiting

    def admit(self, chunk: Chunk, now: float | None) -> Iterator[Step]:
        # Senders often give their units in the first message only.
        if self._rate is None and chunk.stream.units and (unit := _beat_unit(chunk.stream)) != self._beat_unit:
            yield from self.release()
            self._beat_unit = unit
        yield from self._place(self._reorder.admit(chunk, now))

    def expect(self, last: Chunk) -> UsualChunks | None:
        """What would follow on from the last chunk, if it is of a waveform that is going steadily."""
        if not (self._rate and self._started) or self.suspect or self._heart_rates or self._hold or self.is_waiting:
            return None
        if not self._reorder.ends_with(last):
            return None
        leeway = self._clock.leeway(self.offset, last.time is not None, last.index is not None)
        end = self._instants + math.floor(LEEWAY_SECONDS * self._rate)
        return UsualChunks(last, self._instants, end, leeway)

    def append(self, usual: UsualChunks) -> Samples:
        """The short path of `admit`: take all the chunks that `usual` has kept."""
        self._reorder.pass_over(usual.arrivals, usual.counted)
        instants, rate, follow = self._instants, self._rate or math.nan, self._clock.follow
        for _, count, time, now, _ in usual.arrivals:
            follow(time, instants / rate, now)
            instants += count
        values = np.frombuffer(b"".join([arrival[0] for arrival in usual.arrivals]))
        return self._extend(values.reshape(instants - self._instants, -1))

    def duration(self, chunk: Chunk) -> float:
        """The seconds of signal in a chunk."""
        if self._rate:
            return len(chunk.samples) / self._rate
        return float(np.nansum(_interval_seconds(chunk.samples, _beat_unit(chunk.stream) or self._beat_unit)))

    def tick(self, now: float) -> Iterator[Step]:
        return self._place(self._reorder.tick(now))

    def release(self) -> Iterator[Step]:
        return self._place(self._reorder.release())

    def lose(self, instants: int) -> Iterator[Step]:
        # Where the sender counts, its next index measures the loss better than we can. So does a reading's time.
        if self._started and not (self._reorder.counted or self._hold):
            yield self._gap(instants, instants * self._period)

    @property
    def _period(self) -> float:
        return 1 / self._rate if self._rate else self._interval

    def _place(self, pieces: Iterable[OrderedChunk]) -> Iterator[Step]:
        for piece in pieces:
            if not self._hold:
                self._collector.stats.samples += piece.samples.size
            elif held := self._hold.hold(piece):
                piece = held
            else:
                continue
            if self._rate is None:
                piece = self._in_seconds(piece)
            elif piece.offset is not None:
                piece = piece._replace(offset=None)
            reason = piece.restart or self._clock_jump(piece)
            if reason or not self._started:
                self._start(piece)
                yield Start(reason)
            else:
                yield from self._hole_before(piece)
            self.suspect = False
            self._clock.follow(piece.time, self.offset, piece.arrival)
            declared = None if self._hold else self._rate
            if declared and (speed := self._clock.speed_if_wrong(piece.time, self.offset, piece.arrival)):
                yield WrongRate(declared * speed, self.offset)
            if piece.miscounted:
                yield WrongIndex()
            yield self._extend(piece.samples)

    def _start(self, piece: OrderedChunk) -> None:
        previous_end = self.zero + self.offset
        self._started, self._instants, self.offset = True, 0, piece.offset or 0.0
        known = next(time for time in (piece.time, piece.arrival, previous_end) if time is not None)
        since_boot = piece.arrival is not None and abs(known) < _LONGEST_UPTIME < piece.arrival - known
        self._epoch = (piece.arrival or 0.0) - known if since_boot else 0.0
        self._clock = Clock(known - self.offset, stamped=piece.time is not None)

    def _clock_jump(self, piece: OrderedChunk) -> str | None:
        if piece.time is None or not self._started:
            return None
        offset = self.offset + (piece.missing or 0) * self._period if piece.offset is None else piece.offset
        step = self._clock.jump(piece.time, offset, piece.arrival)
        return None if step is None else f"its clock jumped by {step:+.6g} s"

    def _hole_before(self, piece: OrderedChunk) -> Iterator[Step]:
        if piece.offset is not None:
            seconds = piece.offset - self.offset
        elif piece.missing is None or (piece.missing and self._rate is None and piece.time is not None):
            seconds = self._clock.dropout(piece.time, self.offset, piece.arrival) or (piece.missing or 0) * self._period
        else:
            seconds = piece.missing * self._period
        if self.suspect and piece.missing is None and piece.offset is None:
            seconds = self._unaccounted(piece)
        instants = piece.missing or round(seconds / self._period)
        if self.suspect and instants > 0:
            yield self._gap(instants, seconds)
        elif self._rate is None:
            if seconds > _LONGEST_BEAT_BRIDGE:
                yield self._gap(instants, seconds)
            elif seconds > 1e-3:
                self._collector.stats.bridged += instants
                self.offset += seconds
        elif self._last_rates is not None and 0 < instants <= SHORTEST_HOLD * self._rate:
            self._collector.stats.bridged += instants * piece.samples.shape[1]
            yield self._extend(np.repeat(self._last_rates, instants, axis=0))
        elif instants > max(_BRIDGE_SAMPLES, _BRIDGE_SECONDS * self._rate):
            yield self._gap(instants, seconds)
        elif instants > 0:
            self._collector.stats.bridged += instants * piece.samples.shape[1]
            yield self._extend(np.full((instants, piece.samples.shape[1]), np.nan))

    def _unaccounted(self, piece: OrderedChunk) -> float:
        """Without a timestamp to show that nothing was lost, assume that something was."""
        expected = self._clock.zero + self.offset
        if piece.time is not None:
            return piece.time - expected
        return max(self._period, (piece.arrival or expected) - expected)

    def _gap(self, instants: int, seconds: float) -> Gap:
        start = self.offset
        self._instants += instants
        self.offset = self._instants / self._rate if self._rate else start + seconds
        self._clock.skip(seconds)
        return Gap(instants, start, self.offset)

    def _extend(self, values: Floats) -> Samples:
        self._instants += len(values)
        if self._rate:
            self.offset = self._instants / self._rate
            return Samples(self._heart_rates_on_grid(values, self._rate) if self._heart_rates else values)
        ends = np.empty(len(values))
        for beat, interval in enumerate(values[:, 0].tolist()):
            self._interval = interval if interval == interval else self._interval
            # Whole microseconds, so that a beat on an epoch's edge falls the same way for any chunking.
            ends[beat] = self.offset = round(self.offset + self._interval, 6)
        return Samples(values, ends)

    def _heart_rates_on_grid(self, values: Floats, rate: float) -> Floats:
        """The latest instants with impossible heart rates missing, and slow ones repeated for each second."""
        values = values.copy()
        rates = values[:, self._heart_rates]
        values[:, self._heart_rates] = np.where((rates >= _SLOWEST_HEART) & (rates <= _FASTEST_HEART), rates, np.nan)
        if not self._holds_rates:
            return values
        self._last_rates = values[-1:].copy()
        if rate >= 1:
            return values
        edges = np.rint(np.arange(self._instants - len(values), self._instants + 1) / rate)
        return np.repeat(values, np.diff(edges).astype(np.intp), axis=0)

    def _in_seconds(self, piece: OrderedChunk) -> OrderedChunk:
        """Intervals in seconds, dated from the beat that opens the first of them."""
        seconds = _interval_seconds(piece.samples, self._beat_unit)
        first = self._interval if np.isnan(seconds[0, 0]) else float(seconds[0, 0])
        return piece._replace(
            samples=seconds,
            time=None if piece.time is None else piece.time - first,
            offset=None if piece.offset is None else piece.offset - first,
        )


def _interval_seconds(intervals: Floats, unit: float | None) -> Floats:
    """Beat intervals in seconds, with NaN for the impossible ones."""
    # No heart beats every 20 s, or every 20 ms: where the unit is not given, the size tells.
    by_size = intervals * np.where(intervals > 20, 1e-3, 1.0)
    # Nor can a stated unit make a plain heartbeat a thousand times longer or shorter.
    plain = (by_size >= 60 / _FASTEST_HEART) & (by_size <= 60 / _SLOWEST_HEART)
    seconds = by_size if unit is None else np.where(plain, by_size, intervals * unit)
    return np.where((seconds > 0) & (seconds <= _LONGEST_INTERVAL), seconds, np.nan)


def _beat_unit(stream: Stream) -> float | None:
    """The seconds in the stream's stated unit, if it is one that we know."""
    unit = ((stream.units or [None])[0] or "").lower()
    return {"ms": 1e-3, "s": 1.0}.get(unit)
