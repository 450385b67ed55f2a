"""Delay vector variance (Pauwels, Gautama, Mandic, Van Hulle): how well a signal's past predicts its next sample."""

import math

import numpy as np
from numpy.typing import ArrayLike

from streamd.errors import ArgumentError
from streamd.methods import arguments
from streamd.methods.kernels import Floats, vector_kernel
from streamd.methods.lanes import load, store
from streamd.methods.sliding_window import SlidingWindow
from streamd.state import State, Stateful

SMALLEST_SET = 30
"""Delay vectors that a neighbourhood needs for its variance to count, as in the paper."""
MAX_WINDOW = 10_000
"""The distances take 8 × window² bytes."""

_TOGETHER = 4


class OnlineDVV(Stateful):
    """The DVV curve of the last `window` samples.

    A sample costs one row of distances, worked out when a curve first needs it and kept until the sample
    expires. Sums are kept by vector and expire with it, so nothing is subtracted and nothing can drift.
    """

    remembers = ("_recent",)

    def __init__(self, window: int = 400, dimension: int = 4, span: float = 3.0, points: int = 25) -> None:
        self.dimension = arguments.whole("dimension", dimension, 1, MAX_WINDOW - 2)
        self.window = arguments.whole("window", window, self.dimension + 2, MAX_WINDOW)
        self.points = arguments.whole("points", points, 2, 1000)
        if not (isinstance(span, int | float | np.integer | np.floating) and 0 < span < math.inf):
            raise ArgumentError(f"span is {span!r:.50}. Give a positive number of standard deviations.")
        self.span = float(span)
        self._recent = SlidingWindow(self.window)
        vectors = self.window - self.dimension
        # A ring of rows, one for each vector: its distances to those before it, the nearest in time last.
        self._distances = np.empty((vectors, vectors))
        # For each vector, oldest first: the sums of its distances to those after it, and of their squares.
        self._sums = np.empty((2, vectors))
        self._oldest_row = 0
        self._rows_due = vectors

    def reset(self) -> None:
        self._recent.reset()
        self._rows_due = len(self._distances)

    def restore(self, state: State) -> None:
        self.reset()
        super().restore(state)

    def push(self, x: ArrayLike) -> None:
        samples = arguments.series(x)
        self._recent.push(samples)
        self._oldest_row = (self._oldest_row + len(samples)) % len(self._distances)
        self._rows_due = min(self._rows_due + len(samples), len(self._distances))

    def curve(self) -> Floats:
        """NaN where no set is large enough; all NaN while the window is unfilled, flat or missing a sample."""
        out = np.full(self.points, np.nan)
        samples = self._recent.values
        if self._recent.full and np.isfinite(samples).all():
            _measure_rows(samples, self._distances, self._sums, self._oldest_row, self._rows_due)
            self._rows_due = 0
            centred = samples - samples[0]
            centred -= centred.mean()
            if variance := centred @ centred / (self.window - 1):
                targets = centred[self.dimension :] / math.sqrt(variance)
                _target_variances(self._distances, self._sums, self._oldest_row, targets, self.window, self.span, out)
        return out


def curve(x: ArrayLike, dimension: int = 4, span: float = 3.0, points: int = 25) -> Floats:
    """The DVV curve of a whole series."""
    samples = arguments.series(x)
    dvv = OnlineDVV(len(samples), dimension, span, points)
    dvv.push(samples)
    return dvv.curve()


@vector_kernel
def _measure_rows(samples: Floats, distances: Floats, sums: Floats, oldest_row: int, due: int) -> None:
    vectors, totals, squares = len(distances), sums[0], sums[1]
    for j in range(vectors):
        totals[j], squares[j] = (totals[j + due], squares[j + due]) if j + due < vectors else (0.0, 0.0)
    for i in range(vectors - due, vectors):
        row = distances[(oldest_row + i) % vectors, vectors - i :]
        # The usual dimension takes one pass and not five.
        done = 4 if len(samples) - vectors >= 4 else 0
        if done:
            a, b, c, d = samples[i], samples[i + 1], samples[i + 2], samples[i + 3]
            for j in range(i):
                row[j] = (samples[j] - a) ** 2 + (samples[j + 1] - b) ** 2
                row[j] += (samples[j + 2] - c) ** 2 + (samples[j + 3] - d) ** 2
        else:
            for j in range(i):
                row[j] = 0.0
        for lag in range(done, len(samples) - vectors):
            own, others = samples[i + lag], samples[lag:]
            for j in range(i):
                difference = others[j] - own
                row[j] += difference * difference
        for j in range(i):
            squares[j] += row[j]
            row[j] = math.sqrt(row[j])
            totals[j] += row[j]


@vector_kernel
def _target_variances(
    distances: Floats, moments: Floats, oldest_row: int, targets: Floats, window: int, span: float, out: Floats
) -> None:
    """`targets` are z-scores within the window."""
    vectors, points = len(distances), len(out)
    total, squares = 0.0, 0.0
    for i in range(vectors):
        total += moments[0, i]
        squares += moments[1, i]
    pairs = vectors * (vectors - 1) / 2
    mean = total / pairs
    deviation = math.sqrt(max(0.0, squares / pairs - mean * mean))
    if not 0 < deviation < np.inf:
        return
    smallest, per_distance = mean - span * deviation, (points - 1) / (2 * span * deviation)

    # A pair is added once, to the shell between two radii. A set is then the sum of the shells within its radius.
    # Stores are what this loop waits for, so a shell's size rides on its sum of squares, in units above any such sum.
    unit, width = 4 * window, 2 * (points + 1)
    shells = np.zeros((vectors + _TOGETHER, points + 1, 2))
    members = np.zeros((vectors + _TOGETHER, 2))
    for i in range(vectors):
        members[i, 0], members[i, 1] = targets[i], unit + targets[i] * targets[i]
    # Several rows go together, so that an addition need not wait for the one before it, to the same shell.
    # The outermost shell is in no set, and takes the pairs that these rows do not have.
    places = np.full((_TOGETHER, vectors), 2 * points, np.int32)
    for first in range(0, vectors, _TOGETHER):
        last = min(first + _TOGETHER, vectors)
        for i in range(first, last):
            row, own = distances[(oldest_row + i) % vectors, vectors - i :], places[i - first]
            for j in range(i):
                own[j] = 2 * np.int32(min(max(np.ceil((row[j] - smallest) * per_distance), 0.0), points))
        for j in range(last - 1):
            other = load(members, 2 * j, 2)
            for turn in range(_TOGETHER):
                ours, theirs = (first + turn) * width + places[turn, j], j * width + places[turn, j]
                store(shells, ours, load(shells, ours, 2) + other)
                store(shells, theirs, load(shells, theirs, 2) + load(members, 2 * (first + turn), 2))

    sums, within = np.zeros((2, points)), np.empty((points, 2))
    for i in range(vectors):
        running = load(members, 2 * i, 2)
        for k in range(points):
            running = running + load(shells, i * width + 2 * k, 2)
            store(within, 2 * k, running)
        for k in range(points):
            total, size = within[k, 0], np.rint(within[k, 1] / unit)
            variance = max(0.0, (within[k, 1] - size * unit) * size - total * total) / (size * (size - 1))
            sums[0, k] += variance if size >= SMALLEST_SET else 0.0
            sums[1, k] += size >= SMALLEST_SET
    for k in range(points):
        if sums[1, k]:
            out[k] = sums[0, k] / sums[1, k]
