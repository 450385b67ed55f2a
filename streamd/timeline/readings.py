"""Heart-rate readings that come at irregular times, held on a grid of seconds (a zero-order hold)."""

import math

import numpy as np

from streamd.state import Stateful
from streamd.stats import StatsCollector
from streamd.timeline.cadence import LONGEST_PAUSE, Pauses
from streamd.timeline.reorder import LONGEST_GAP, OrderedChunk

# Unix times in double precision are good to a fraction of this.
_ROUNDING = 1e-5


class ReadingHold(Stateful):
    """Turns each reading into a chunk at 1 Hz: the seconds since the one before, and its own.

    No second takes its value from a reading that was made after that second's end.
    """

    remembers = ("_origin", "_latest", "_value", "_seconds", "_pauses")

    def __init__(self, collector: StatsCollector) -> None:
        self._collector = collector
        self._origin: float | None = None
        self._latest = 0.0  # The latest reading's seconds from the origin.
        self._value = math.nan
        self._seconds = 0  # Of the grid, gaps included.
        self._pauses = Pauses()

    def hold(self, reading: OrderedChunk) -> OrderedChunk | None:
        """None where the reading is late, or its second is already filled."""
        known = (moment for moment in (reading.offset, reading.time, reading.arrival) if moment is not None)
        moment = next(known, (self._origin or 0.0) + self._seconds)
        step = 0.0 if self._origin is None else moment - self._origin - self._latest
        restart = reading.restart
        if not (restart or -LONGEST_PAUSE <= step <= LONGEST_GAP):
            restart = f"its clock jumped by {step:+.6g} s"
        if restart or self._origin is None:
            self._origin, self._latest, self._seconds, step = moment, 0.0, 0, 0.0
        if step < -_ROUNDING:
            self._collector.stats.dropped["late"] += 1
            return None
        self._collector.stats.samples += 1

        previous, self._value = self._value, float(reading.samples[0, 0])
        self._latest = moment - self._origin
        second = math.floor(self._latest + _ROUNDING)
        if second < self._seconds:
            return None
        between, self._seconds = second - self._seconds, second + 1
        held = between if step <= self._pauses.longest_expected else 0
        if second:
            self._pauses.note(step)
        time = reading.arrival if reading.time is None and reading.offset is None else reading.time
        return OrderedChunk(
            np.append(np.full(held, previous), self._value)[:, None],
            None if time is None else time - (self._latest - second) - held,
            None,
            reading.arrival,
            between - held,
            restart,
        )
