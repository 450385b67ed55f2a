"""A stream's samples, kept until every analyser has had them."""

import numpy as np
from numpy.typing import NDArray

from streamd.methods.kernels import Floats, kernel
from streamd.state import State, Stateful
from streamd.timeline.timeline import Samples

# Beyond this a value is not a measurement, and its powers would overflow in the features.
_LARGEST = 1e30
# Seconds by which a window of beat intervals may fall short: a heart at 20 a minute.
_LONGEST_BEAT = 3.0


class SampleBuffer(Stateful):
    """Holds a stream's samples, by offset, until every analyser has read them.

    Missing values are counted by `absent`, and repeat the one before if there is one.
    """

    remembers = ("_values", "_absent", "_ends", "_first", "_last_values", "start", "end")

    def __init__(self, rate: float | None, width: int) -> None:
        self._rate = rate
        self.is_sampled = rate is not None
        self._last_values = np.full(width, np.nan)
        self.restart(0.0)

    def restart(self, offset: float) -> None:
        self.start = self.end = offset
        self._first = round(offset * self._rate) if self._rate else 0
        self._values = np.empty((0, len(self._last_values)))
        self._absent = np.empty(self._values.shape, dtype=np.bool_)  # It ends early where no more is missing.
        self._ends = np.empty(0)
        self._pending: list[Samples] = []

    def append(self, samples: Samples, end: float) -> None:
        self._pending.append(samples)
        self.end = end

    def reaches(self, offset: float, end: float) -> bool:
        """Whether samples up to `end` complete a hop that ends at `offset`."""
        return round(offset * self._rate) <= round(end * self._rate) if self._rate else offset <= end

    def spans(self, start: float, end: float, seconds: float) -> bool:
        """Whether there are that many seconds between two offsets, to the nearest sample or heartbeat."""
        return end - start >= seconds - (0.5 / self._rate if self._rate else _LONGEST_BEAT)

    def values(self, start: float, end: float, column: int | None) -> Floats:
        rows = self._rows(start, end)
        return np.ascontiguousarray(self._values[rows] if column is None else self._values[rows, column])

    def absent(self, start: float, end: float, column: int) -> int:
        """How many of a channel's samples were missing."""
        self._gather()
        return int(np.count_nonzero(self._absent[self._rows(start, end), column])) if len(self._absent) else 0

    def forget_before(self, offset: float) -> None:
        if offset <= self.start:
            return
        count = self._rows(offset, offset).start
        # Copies, or a view would keep a whole backlog alive.
        self._values = self._values[count:].copy()
        if len(self._absent) or len(self._ends):
            self._absent, self._ends = self._absent[count:].copy(), self._ends[count:].copy()
        self._first += count
        self.start = offset

    def state(self) -> State:
        self._gather()
        return super().state()

    def restore(self, state: State) -> None:
        row = self._last_values.shape
        super().restore(state)
        # The kernel checks no bounds.
        if (self._last_values.shape, self._values.shape[1:], self._absent.shape[1:]) != (row, row, row):
            raise ValueError("its samples are of another width")

    def _rows(self, start: float, end: float) -> slice:
        if self._pending:
            self._gather()
        if self._rate:
            first, last = round(start * self._rate) - self._first, round(end * self._rate) - self._first
            return slice(first if first > 0 else 0, last if last > 0 else 0)
        return slice(*np.searchsorted(self._ends, (start, end), side="right").tolist())

    def _gather(self) -> None:
        if not self._pending:
            return
        known = len(self._values)
        self._values = np.concatenate([self._values, *[samples.values for samples in self._pending]])
        fresh = self._values[known:]
        if not _is_whole(fresh, self._last_values):
            earlier, self._absent = self._absent[:known], np.zeros(self._values.shape, np.bool_)
            self._absent[: len(earlier)] = earlier
            _hold_missing(fresh, self._absent[known:], self._last_values)
        if not self._rate:
            self._ends = np.concatenate([self._ends, *(s.ends for s in self._pending if s.ends is not None)])
        self._pending.clear()


@kernel
def _is_whole(values: Floats, last: Floats) -> bool:
    """Whether no value is missing. If so, the last row is noted in `last`."""
    flat, whole = values.ravel(), True
    for k in range(len(flat)):
        whole &= abs(flat[k]) < _LARGEST
    for column in range(len(last) if whole and len(values) else 0):
        last[column] = values[-1, column]
    return whole


@kernel
def _hold_missing(values: Floats, absent: NDArray[np.bool_], last: Floats) -> None:
    """Mark the missing values, and fill each with the one before it."""
    for row in range(len(values)):
        for column in range(values.shape[1]):
            absent[row, column] = missing = not abs(values[row, column]) < _LARGEST
            values[row, column] = last[column] = last[column] if missing else values[row, column]
