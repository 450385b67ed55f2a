"""Relates a stream's offsets to Unix time, and notices when its timestamps stop making sense."""

import math

from streamd.state import Stateful

# All in seconds, and chosen by judgement, not fitted.
_JITTER = 2.0  # The most that is put down to jitter, and what is assumed until a sender's own is known.
_LONGEST_BURST = 10.0
_LONGEST_DROPOUT = 600.0
_SHORTEST_SILENCE = 5.0

# The most that a crystal is expected to be off, as a fraction.
_DRIFT = 0.002
# A rate that is off by more than this fraction is a wrong one.
_WRONG_RATE = 0.05
# Beyond this many times real time, a stream is a backlog and not a wrong rate.
_BACKLOG_SPEED = 10.0

# Stamps that agree with the count of samples to within rounding are computed, not read from a clock at sending.
_ROUNDING = 1e-5
# For each kind of stamp: how many steps show its jitter, and the seconds of delay that are never taken for a loss.
_COMPUTED_STEPS, _COMPUTED_MARGIN = 2, 0.02
_MEASURED_STEPS, _MEASURED_MARGIN = 8, 0.5
# The next step may be this many times the largest of about the last ten minutes.
_JITTER_FACTOR, _JITTER_MEMORY = 3.0, 600.0

LEEWAY_SECONDS = 5.0
"""The signal for which `Clock.leeway` holds."""
# Of a tolerance. Two chunks that stray this far either way are still within it of each other.
_LEEWAY_SHARE = 0.45


class Jitter(Stateful):
    """How far a sender's timestamps stray from its count of samples, in seconds."""

    remembers = ("_size", "_steps", "_ahead")

    def __init__(self) -> None:
        self._size = self._ahead = 0.0
        self._steps = 0

    @property
    def tolerance(self) -> float:
        """A stamp that is later than expected by more than this follows a loss."""
        if self._steps >= _COMPUTED_STEPS and self._size <= _ROUNDING:
            return _COMPUTED_MARGIN
        if self._steps >= _MEASURED_STEPS:
            return min(_JITTER, _MEASURED_MARGIN + _JITTER_FACTOR * self._size)
        return _JITTER

    @property
    def least_tolerance(self) -> float:
        """What the tolerance can come down to within LEEWAY_SECONDS."""
        return _COMPUTED_MARGIN if self._size <= 2 * _ROUNDING else _MEASURED_MARGIN

    def note(self, time: float, step: float, length: float) -> None:
        """`step` is how much later than expected this stamp is, after `length` seconds of signal."""
        # Small early steps add up to one large late one, as in bursts or under a coarse clock.
        self._ahead = min(_JITTER, max(0.0, self._ahead - step - _DRIFT * length))
        whole_seconds = abs(step) > _ROUNDING and time % 1 == 0
        size = max(min(abs(step), _JITTER), self._ahead, 1.0 if whole_seconds else 0.0)
        self._size = max(size, self._size * math.exp(-max(length, 0.0) / _JITTER_MEMORY))
        self._steps += length > 0


class Clock(Stateful):
    """Follows a sender's timestamps, or the arrival of its chunks where it gives none."""

    remembers = (
        "zero",
        "_stamped",
        "_last",
        "_arrival",
        "_latest_zero",
        "_pace",
        "_run",
        "_credit",
        "_baseline",
        "_doubted",
        "_jitter",
    )
    added = ("_jitter",)

    def __init__(self, zero: float, stamped: bool) -> None:
        self.zero = zero
        """The Unix time of offset 0, as the latest chunk implies it."""
        self._stamped = stamped
        self._last = [zero, 0.0]  # The latest chunk's time and offset.
        self._arrival: float | None = None
        self._latest_zero = zero  # The upper edge of recent jitter.
        self._pace = 1.0
        self._run: list[float] | None = None  # The time and arrival at which the stamps last lost step.
        self._credit = 0.0  # How far `zero` was pushed on by delays that a backlog may yet make up.
        self._baseline: list[float] | None = None
        self._doubted = False
        self._jitter = Jitter()

    def leeway(self, end: float, stamped: bool, counted: bool) -> tuple[float, float]:
        """The range for a chunk's time, or else its arrival, less its offset, in which the next few seconds of chunks
        surely show no jump, no dropout and no wrong rate. They then need only be followed. It may be empty.

        `end` is the offset at which they begin.
        """
        moment, offset = self._last if self._stamped else (self._arrival, self._last[1])
        if stamped != self._stamped or moment is None or self._baseline is None:
            return math.inf, -math.inf
        elapsed = moment - self._baseline[0]
        if elapsed + end - offset > _LONGEST_DROPOUT - 2 * (LEEWAY_SECONDS + _JITTER):
            return math.inf, -math.inf
        margin = _LEEWAY_SHARE * (self._jitter.least_tolerance if stamped and not counted else _JITTER)
        steady = self._baseline[0] - self._baseline[1]
        drift = math.inf if self._doubted else _JITTER + _WRONG_RATE * (elapsed - _JITTER)
        return max(moment - offset - margin, steady - drift), min(moment - offset + margin, steady + drift)

    def jump(self, time: float, offset: float, arrival: float | None) -> float | None:
        """The size of the step, if `time` cannot belong to this timeline."""
        step = time - (self.zero + offset)
        if not self._stamped:
            return None
        if time < self._last[0] - _JITTER and not self._back_dated(time, offset):
            return step
        silence = 0.0 if arrival is None or self._arrival is None else arrival - self._arrival
        return step if step > _LONGEST_DROPOUT + silence else None

    def dropout(self, time: float | None, offset: float, arrival: float | None) -> float:
        """The seconds of signal that seem to be missing before a chunk that has no index."""
        if time is None:
            if self._stamped or arrival is None or self._arrival is None:
                return 0.0
            late = min(arrival - (self.zero + offset), arrival - self._arrival - (offset - self._last[1]))
            return late if late > _SHORTEST_SILENCE else 0.0
        late = time - offset - self._latest_zero
        if not self._stamped or late <= self._jitter.tolerance:
            return 0.0
        if late <= _JITTER:
            return time - offset - self.zero
        # Long chunks at a wrong rate all come late by the same proportion.
        length = offset - self._last[1]
        pace = (time - self._last[0]) / length if length > 0 else 1.0
        steady = length <= 15 and pace < 4.5 and abs(pace / self._pace - 1) < 0.05
        self._pace = pace
        return 0.0 if steady else time - offset - self.zero

    def follow(self, time: float | None, offset: float, arrival: float | None) -> None:
        if time is not None:
            self._follow_stamp(time, offset, arrival)
        elif not self._stamped and arrival is not None:
            self._follow_arrival(offset, arrival)
        self._last = [self.zero + offset, offset]
        self._arrival = arrival

    def skip(self, seconds: float) -> None:
        """Note a gap, which says nothing about the rate."""
        self._baseline = None
        if seconds > _LONGEST_DROPOUT:
            self._credit += seconds

    def speed_if_wrong(self, time: float | None, offset: float, arrival: float | None) -> float | None:
        """The real rate over the declared one, once for each spell in which they plainly differ."""
        moment, shortest = (time, 15.0) if self._stamped else (arrival, 120.0)
        if moment is None:
            return None
        if self._baseline is None:
            self._baseline = [moment, offset]
        elapsed, signal = moment - self._baseline[0], offset - self._baseline[1]
        wrong = abs(elapsed - signal) > _JITTER + _WRONG_RATE * elapsed and 0 < signal < _BACKLOG_SPEED * elapsed
        if elapsed > _LONGEST_DROPOUT:
            self._baseline = [moment, offset]
            self._doubted &= wrong
        if not wrong or elapsed < shortest or self._doubted:
            return None
        self._doubted = True
        return signal / elapsed

    def _follow_stamp(self, time: float, offset: float, arrival: float | None) -> None:
        step = time - offset - self.zero
        length = offset - self._last[1]
        if self._stamped:
            self._jitter.note(time, step, length)
        if step > _JITTER and step > 3.5 * length:  # A pause, not a slow rate.
            self._baseline = None
        if abs(step) <= _JITTER:
            self._pace = 1.0
        if self._run is None or abs(step) > 0.01:
            self._run = None if arrival is None else [time, arrival]
        if abs(step) > 1e-4:
            self.zero = time - offset
        self._latest_zero = min(max(self.zero, self._latest_zero - 0.05 * length), self.zero + _LONGEST_BURST)
        self._stamped = True

    def _follow_arrival(self, offset: float, arrival: float) -> None:
        late = arrival - (self.zero + offset)
        waited = arrival - self._arrival if self._arrival is not None and arrival > self._arrival else 0.0
        if waited > _SHORTEST_SILENCE + offset - self._last[1]:
            self._baseline = None
        if late > _JITTER:
            shift = late
            self._credit += late
        else:
            least, most = -self._credit - _DRIFT * waited, _DRIFT * waited
            shift = least if late < least else most if late > most else late
            if self._credit and shift < 0:
                self._credit = max(0.0, self._credit + shift)
        self.zero += shift

    def _back_dated(self, time: float, offset: float) -> bool:
        """LSL dates a pushed chunk backwards from the moment of pushing, so a quick backlog overlaps itself."""
        if self._run is None:
            return False
        start, arrival = self._run
        end = self.zero + offset
        return arrival - 60 <= end <= arrival + _JITTER and time >= start - max(_JITTER, end - start)
