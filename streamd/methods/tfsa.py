"""Trend symbols (Yin, Yang, Zhu, Ma, Chen): a signal as a run of rises, falls and flats.

Values are z-scores, and a slope is in standard deviations per `fit` samples: at 45°, the signal climbs by one
deviation in one fitting window.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamd.methods import arguments
from streamd.methods.kernels import Floats, kernel
from streamd.state import Stateful

TRENDS = ("up", "down", "flat-after-up", "flat-after-down")
UP, DOWN, FLAT_AFTER_UP, FLAT_AFTER_DOWN = range(4)
LEVELS = 10
"""A flat is at level 0. A rise or fall has one level for each 10° begun, from 1 to 9."""
COLUMNS = 5
TREND, LEVEL, SLOPE, END_VALUE, LENGTH = range(COLUMNS)
"""The columns of a table of symbols."""

TOLERANCE = 0.5
"""The usual `tol`."""
TREND_PENALTY = 2.0
"""What the distance multiplies a term by where the two trends differ."""

_FLAT = math.tan(math.radians(2))
_END_VALUE_EDGES = np.linspace(-2, 2, 9)


class RunningScale(Stateful):
    """z-scores by the mean and deviation so far, which forget with a time constant of `memory` samples."""

    remembers = ("_moments",)

    def __init__(self, memory: int) -> None:
        self._memory = arguments.whole("memory", memory, 2)
        self.reset()

    def reset(self) -> None:
        self._moments = np.zeros(3)

    def push(self, x: Floats) -> Floats:
        scaled = np.array(x, dtype=np.float64)
        _scale(scaled, self._memory, self._moments)
        return scaled


class Segmenter(Stateful):
    """Slides a least-squares line of `fit` samples, and cuts where its slope jumps by over `tol` or turns."""

    remembers = ("_recent", "_progress")

    def __init__(self, fit: int, tol: float) -> None:
        lags = np.arange(arguments.whole("fit", fit, 2)) - (fit - 1) / 2
        self._weights = fit * lags / (lags @ lags)
        self._tol = float(tol)
        self.reset()

    def reset(self) -> None:
        self._recent = np.zeros(len(self._weights))
        self._progress = np.zeros(4)

    @property
    def unfinished(self) -> int:
        """The samples since the last segment ended."""
        return int(self._progress[0])

    def push(self, scores: Floats) -> Floats:
        """The symbols of the segments that these z-scores bring to an end."""
        fit = len(self._weights)
        joined = np.concatenate((self._recent, scores))
        found = np.empty((len(scores) // fit + 1, COLUMNS))
        count = _segment(joined, self._weights, self._tol, self._progress, found)
        self._recent = joined[-fit:].copy()
        return found[:count]


def symbols(x: Floats, fit: int, tol: float) -> Floats:
    """The finished segments of a whole series, scaled by its own mean and deviation."""
    return Segmenter(fit, tol).push((x - x.mean()) / x.std() if len(x) and np.ptp(x) else np.zeros(len(x)))


def histogram(found: Floats) -> Floats:
    """The shares of each pair of successive symbols, and of each symbol with its end value. They sum to 1."""
    kinds = 2 * LEVELS
    codes, ends = _codes(found), np.digitize(found[:, END_VALUE], _END_VALUE_EDGES)
    pairs = np.bincount(codes[:-1] * kinds + codes[1:], minlength=kinds * kinds)
    endings = np.bincount(ends * kinds + codes, minlength=(len(_END_VALUE_EDGES) + 1) * kinds)
    counts = np.concatenate((pairs, endings))
    return np.asarray(counts / max(counts.sum(), 1))


def _codes(found: Floats) -> NDArray[np.int64]:
    """A flat takes the unused level 0 of the trend before it."""
    return (found[:, TREND] % 2 * LEVELS + found[:, LEVEL]).astype(np.int64)


def as_row(found: Floats, length: int, room: int) -> Floats:
    """A series of `length` samples in the form that `distances` takes: its length, a count, and padded symbols."""
    row, found = np.zeros(2 + 3 * room), found[:room]
    row[:2] = length, len(found)
    row[2 : 2 + 3 * len(found)] = found[:, [TREND, SLOPE, END_VALUE]].ravel()
    return row


def distances(a: ArrayLike, b: ArrayLike) -> Floats:
    """The paper's equation 3 between rows made by `as_row`, over the segments of the series that has fewer."""
    first, second = arguments.table("a", a), arguments.table("b", b)
    out = np.full((len(first), len(second)), np.nan)
    _distances(first, second, out)
    return out


@kernel
def _scale(x: Floats, memory: int, moments: Floats) -> None:
    count, mean, variance = moments[0], moments[1], moments[2]
    for i in range(len(x)):
        count = min(count + 1, memory)
        step = x[i] - mean
        mean += step / count
        variance += (step * (x[i] - mean) - variance) / count
        x[i] = (x[i] - mean) / math.sqrt(variance) if variance > 0 else 0.0
    moments[0], moments[1], moments[2] = count, mean, variance


@kernel
def _direction(slope: float) -> int:
    return int(slope > _FLAT) - int(slope < -_FLAT)


@kernel
def _segment(x: Floats, weights: Floats, tol: float, progress: Floats, found: Floats) -> int:
    fit, count = len(weights), 0
    length, followed, total, last_move = progress[0], progress[1], progress[2], progress[3]
    for i in range(fit, len(x)):
        length += 1
        if length < fit:
            continue
        slope = 0.0
        for k in range(fit):
            slope += weights[k] * x[i - fit + 1 + k]
        if length == fit:
            followed, total = slope, slope
            continue
        mean = total / (length - fit)
        direction = _direction(mean)
        # The followed slope keeps up with any smooth curve, so without the second test a breath would never end.
        if abs(slope - followed) <= tol and _direction(slope) == direction:
            followed, total = (followed + slope) / 2, total + slope
            continue
        if direction:
            last_move = UP if direction > 0 else DOWN
        found[count, TREND] = last_move if direction else FLAT_AFTER_UP + last_move
        found[count, LEVEL] = min(math.degrees(math.atan(abs(mean))) // 10 + 1, LEVELS - 1) if direction else 0
        found[count, SLOPE] = mean if direction else 0.0
        found[count, END_VALUE] = x[i - 1]
        found[count, LENGTH] = length - 1
        count, length = count + 1, 1
    progress[0], progress[1], progress[2], progress[3] = length, followed, total, last_move
    return count


@kernel
def _distances(a: Floats, b: Floats, out: Floats) -> None:
    room = (min(a.shape[1], b.shape[1]) - 2) // 3
    if room < 1:
        return
    for i in range(len(a)):
        for j in range(len(b)):
            if not (a[i, 1] >= 1 and b[j, 1] >= 1):
                continue
            segments, total = int(min(a[i, 1], b[j, 1], room)), 0.0
            for k in range(2, 2 + 3 * segments, 3):
                own, other = abs(a[i, k + 1]), abs(b[j, k + 1])
                if own != other:
                    penalty = 1.0 if a[i, k] == b[j, k] else TREND_PENALTY
                    total += penalty * (a[i, k + 2] - b[j, k + 2]) ** 2 * abs(own - other) / max(own, other)
            out[i, j] = math.sqrt(min(a[i, 0], b[j, 0]) / segments * total)
