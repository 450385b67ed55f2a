"""A stream's samples, kept until every analyser has had them."""

import numpy as np
from numpy.typing import NDArray

from streamd.methods.kernels import Floats
from streamd.state import State, Stateful
from streamd.timeline.timeline import Samples

# Beyond this a value is not a measurement, and its powers would overflow in the features.
_LARGEST = 1e30
# Seconds by which a window of beat intervals may fall short: a heart at 20 a minute.
_LONGEST_BEAT = 3.0


class SampleBuffer(Stateful):
    """Holds a stream's samples, by offset, until every analyser has read them.

    Missing values are marked in `absent`, and repeat the one before if there is one.
    """

    remembers = ("_values", "_absent", "_ends", "_first", "_last_values", "start", "end")

    def __init__(self, rate: float | None, width: int) -> None:
        self._rate = rate
        self._last_values = np.full(width, np.nan)
        self.restart(0.0)

    def restart(self, offset: float) -> None:
        self.start = self.end = offset
        self._first = round(offset * self._rate) if self._rate else 0
        self._values = np.empty((0, len(self._last_values)))
        self._absent = np.empty(self._values.shape, dtype=np.bool_)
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

    def absent(self, start: float, end: float, column: int) -> NDArray[np.bool_]:
        rows = self._rows(start, end)
        return self._absent[rows, column]

    def forget_before(self, offset: float) -> None:
        if offset <= self.start:
            return
        count = self._rows(offset, offset).start
        # Copies, or a view would keep a whole backlog alive.
        self._values = self._values[count:].copy()
        self._absent = self._absent[count:].copy()
        self._ends = self._ends[count:].copy()
        self._first += count
        self.start = offset

    def state(self) -> State:
        self._gather()
        return super().state()

    def _rows(self, start: float, end: float) -> slice:
        self._gather()
        if self._rate:
            return slice(*(max(0, round(offset * self._rate) - self._first) for offset in (start, end)))
        return slice(*np.searchsorted(self._ends, (start, end), side="right").tolist())

    def _gather(self) -> None:
        if not self._pending:
            return
        fresh = np.concatenate([samples.values for samples in self._pending])
        absent = ~(np.abs(fresh) < _LARGEST)
        if absent.any():
            source = np.maximum.accumulate(np.where(absent, 0, np.arange(1, len(fresh) + 1)[:, None]))
            fresh = np.take_along_axis(np.vstack((self._last_values, fresh)), source, axis=0)
        self._last_values = fresh[-1].copy()
        self._values = np.concatenate((self._values, fresh))
        self._absent = np.concatenate((self._absent, absent))
        if not self._rate:
            self._ends = np.concatenate([self._ends, *(s.ends for s in self._pending if s.ends is not None)])
        self._pending.clear()
