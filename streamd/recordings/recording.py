"""A recording, whatever its format."""

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamd.signals import Chunk, Stream

Values = NDArray[np.float64]

# Enough to make the cost of a call to a reader vanish, and little enough to keep a day's recording out of memory.
BLOCK_VALUES = 1 << 20

_MARKER = re.compile(
    r"^(status|stim|sti ?\d+|trig|label|annotations?|sync|class)\d*$|\b(markers?|triggers?|events?|stimulus)\d*\b"
)


class Run(NamedTuple):
    """A stretch without gaps: its first row in the file, and that row's place on the grid of samples."""

    row: int
    place: int


@dataclass(frozen=True, eq=False)
class SampleTable:
    """Columns that were sampled together, read on demand."""

    rate: float | None
    rows: int
    read: Callable[[int, int, Sequence[int]], Values]
    """Gives the physical values from one row up to another, in the given columns."""
    runs: Sequence[Run] = (Run(0, 0),)
    start: float = 0.0
    """Unix seconds of the first row, or of the zero that `offsets` count from; 0 where the file does not say."""
    device: str | None = None
    stamps: Values | None = None
    """The time that the file gives each row, in a unit of its own."""
    stamp_unit: float | None = None
    """That unit in seconds, where it is known."""
    offsets: Values | None = None
    """For rows with no rate: the seconds at which each beat interval ends, or each heart rate was read."""


@dataclass(frozen=True)
class FileChannel:
    """One column of a table, as the file describes it."""

    name: str
    table: SampleTable
    column: int
    unit: str | None = None
    type: str | None = None
    auxiliary: bool = False
    """Left out unless asked for by name."""
    sparse: bool = False
    """Filled in only some of the file's rows, which its table alone holds."""


@dataclass(frozen=True)
class Track:
    """One stream of a recording."""

    stream: Stream
    table: SampleTable
    columns: tuple[int, ...]

    @classmethod
    def of(cls, stream: Stream, samples: ArrayLike, start: float = 0.0) -> Self:
        """A track of samples that are already in memory."""
        values = Chunk(stream, samples).samples
        offsets = None if stream.rate else beat_times(values[:, 0])
        table = SampleTable(stream.rate, len(values), in_memory(values), start=start, offsets=offsets)
        return cls(stream, table, tuple(range(values.shape[1])))

    @property
    def instants(self) -> int:
        return self.table.rows

    @property
    def duration(self) -> float:
        """In seconds, gaps included."""
        if self.table.offsets is not None:
            return float(self.table.offsets.max(initial=0.0))
        return self._places / self._rate

    def chunks(self, seconds: float) -> Iterator[Chunk]:
        """Read the track afresh, in chunks of at most that many seconds.

        Each has `time`, and `index` (or `offset`, where there is no rate), which jumps where the recording has a gap.
        An irregular heart rate has a chunk for each reading.
        """
        if self.table.offsets is not None:
            yield from self._chunks_at_offsets(self.table.offsets, seconds)
            return
        step = max(1, math.floor(round(min(seconds * self._rate, self._places), 6)))
        block_rows = step * max(1, BLOCK_VALUES // len(self.columns) // step)
        block, block_row = np.empty((0, len(self.columns))), 0
        for row, place, count in self._stretches(0, self._places):
            end = row + count
            while row < end:
                size = min(step - place % step, end - row)
                if row + size > block_row + len(block):
                    block, block_row = self.table.read(row, min(row + block_rows, self.instants), self.columns), row
                samples = block[row - block_row :][:size]
                yield Chunk(self.stream, samples, place, self.table.start + place / self._rate)
                row, place = row + size, place + size

    def read(self, start: float | None = None, end: float | None = None) -> Values:
        """The samples between two offsets in seconds, as [instants, channels], with NaN in gaps.

        Where there is no rate: the intervals that end there, or the readings taken there.
        """
        start = max(start or 0.0, 0.0)
        if self.table.offsets is not None:
            first, last = np.searchsorted(self.table.offsets, [start, math.inf if end is None else end])
            return self.table.read(int(first), int(max(first, last)), self.columns)
        first_place = round(min(start * self._rate, self._places))
        last_place = self._places if end is None else round(min(end * self._rate, self._places))
        samples = np.full((max(last_place - first_place, 0), len(self.columns)), np.nan)
        for row, place, count in self._stretches(first_place, last_place):
            samples[place - first_place :][:count] = self.table.read(row, row + count, self.columns)
        return samples

    @property
    def _rate(self) -> float:
        assert self.stream.rate
        return self.stream.rate

    @property
    def _places(self) -> int:
        last = self.table.runs[-1]
        return last.place + self.instants - last.row

    def _stretches(self, first: int, last: int) -> Iterator[tuple[int, int, int]]:
        """The row, place and length of each run's part between two places."""
        runs = self.table.runs
        for position in range(max(bisect_right(runs, first, key=lambda run: run.place) - 1, 0), len(runs)):
            row, place = runs[position]
            if place >= last:
                return
            rows = (runs[position + 1].row if position + 1 < len(runs) else self.instants) - row
            begin, end = max(place, first), min(place + rows, last)
            if begin < end:
                yield row + begin - place, begin, end - begin

    def _chunks_at_offsets(self, offsets: Values, seconds: float) -> Iterator[Chunk]:
        values = self.table.read(0, self.instants, self.columns)
        firsts: Sequence[int] = range(len(offsets))
        if self.stream.is_intervals:
            turns = np.flatnonzero(np.diff(offsets // seconds)) + 1
            firsts = sorted({*(run.row for run in self.table.runs), *turns.tolist()} - {len(offsets)})
        for first, last in zip(firsts, [*firsts[1:], len(offsets)], strict=False):
            yield Chunk(self.stream, values[first:last], time=self.table.start + offsets[first], offset=offsets[first])


@dataclass(frozen=True)
class Recording:
    """The streams of one file."""

    path: Path
    start: float
    """Unix seconds, or 0 where the file does not say."""
    tracks: tuple[Track, ...]


def is_marker(name: str) -> bool:
    """Whether a channel's name is that of markers, triggers or events."""
    return bool(_MARKER.search(re.sub(r"[\W_]+", " ", name.lower()).strip()))


def in_memory(values: Values) -> Callable[[int, int, Sequence[int]], Values]:
    return lambda first, last, columns: np.asarray(values[first:last, list(columns)], dtype=np.float64)


def interval_seconds(intervals: Values) -> Values:
    """Beat intervals in seconds, whether they came in seconds or milliseconds; 0 where one is missing."""
    known = np.isfinite(intervals) & (intervals > 0)
    in_milliseconds = known.any() and np.median(intervals[known]) > 10
    return np.where(known, intervals, 0.0) / (1000 if in_milliseconds else 1)


def beat_times(intervals: Values) -> Values:
    return np.cumsum(interval_seconds(intervals))
