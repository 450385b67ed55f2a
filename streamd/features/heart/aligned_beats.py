"""The beats of one window, lined up and compared with the commonest of them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamd.features.heart.statistics import TINY
from streamd.methods.beats import RATE
from streamd.methods.kernels import Floats, dot, kernel, vector_kernel
from streamd.methods.sorting import column_medians, short_median

# Places within a beat, in samples at RATE.
CENTRE, LENGTH = 32, 76
QRS_START, QRS_STOP = CENTRE - 9, CENTRE + 10

_ALIKE = 0.85
_MOST_CANDIDATES = 64

Mask = NDArray[np.bool_]


class AlignedBeats(NamedTuple):
    """Amplitudes are scaled so that the typical QRS complex spans 1, and turned so that it points up."""

    intervals: Floats
    """In seconds: `intervals[i]` lies between beats i and i + 1."""
    usual: float
    """The median interval."""
    shapes: Floats
    """[beats, LENGTH]."""
    typical: Floats
    height: float
    """What the typical QRS complex spans before the scaling."""
    likeness: Floats
    """The correlation of each QRS complex with the typical one."""
    size: Floats
    """The logarithm of each QRS complex's size over the typical one's."""
    alike: Mask
    unrest: Floats
    """How rough the signal is on either side of each QRS complex: an artefact seldom comes alone."""
    calm: Mask


@kernel
def align_beats(signal: Floats, places: Floats) -> AlignedBeats:
    """Takes two or more beats, at fractional places in `signal`."""
    count = len(places)
    shapes, units = np.empty((count, LENGTH)), np.empty((count, QRS_STOP - QRS_START))
    intervals, likeness, size, unrest = np.empty(count - 1), np.empty(count), np.empty(count), np.empty(count)
    alike, calm = np.empty(count, np.bool_), np.empty(count, np.bool_)
    for beat in range(count - 1):
        intervals[beat] = (places[beat + 1] - places[beat]) / RATE
    _cut(signal, places, shapes)
    _measure(shapes, units, size, unrest)
    commonest, best = _commonest(units, intervals), -np.inf
    for beat in range(count):
        likeness[beat] = dot(units[beat], commonest) / (math.sqrt(dot(commonest, commonest)) + TINY)
        best = max(best, likeness[beat])
    family, members = np.zeros((count, LENGTH)), 0
    for beat in range(count):
        alike[beat] = likeness[beat] >= min(_ALIKE, best)
        for k in range(LENGTH):
            family[members, k] = shapes[beat, k]
        members += alike[beat]
    typical = column_medians(family[: max(members, 1)])
    usual, height = _scale(intervals, shapes, typical, size, unrest, alike, calm)
    return AlignedBeats(intervals, usual, shapes, typical, height, likeness, size, alike, unrest, calm)


@vector_kernel
def _commonest(units: Floats, intervals: Floats) -> Floats:
    """The sum of the largest family of complexes. Ectopic beats come early, so each counts by the wait for it."""
    count, width = units.shape
    # With a row for each place in the complex, all beats are compared side by side.
    places, waits, family, best = np.empty((width, count)), np.empty(count), np.empty(count), np.zeros(count)
    for beat in range(count):
        waits[beat] = min(intervals[max(beat - 1, 0)], 1.5)
        for k in range(width):
            places[k, beat] = units[beat, k]
    largest, total = -1.0, np.empty(width)
    for candidate in range(0, count, count // _MOST_CANDIDATES + 1):
        size = 0.0
        for beat in range(count):
            likeness = 0.0
            for k in range(QRS_STOP - QRS_START):
                likeness += units[candidate, k] * places[k, beat]
            family[beat] = max(likeness - 0.8, 0.0) * waits[beat]
            size += family[beat]
        if size > largest:
            largest, best, family = size, family, best
    for k in range(width):
        total[k] = dot(best, places[k])
    return total


@kernel
def _scale(
    intervals: Floats, shapes: Floats, typical: Floats, sizes: Floats, unrest: Floats, alike: Mask, calm: Mask
) -> tuple[float, float]:
    """Puts the arrays as AlignedBeats has them, and gives its `usual` and `height`."""
    level, top, bottom = short_median(typical), -np.inf, np.inf
    for k in range(QRS_START, QRS_STOP):
        top, bottom = max(top, typical[k]), min(bottom, typical[k])
    scale = math.copysign(1 / (top - bottom + TINY), top + bottom - 2 * level)
    for k in range(LENGTH):
        typical[k] = (typical[k] - level) * scale
    usual_sizes, count = np.empty(len(sizes)), 0
    for beat in range(len(sizes)):
        usual_sizes[count], count = sizes[beat], count + alike[beat]
        unrest[beat] *= abs(scale)
        for k in range(LENGTH):
            shapes[beat, k] *= scale
    usual_size, usual_unrest = short_median(usual_sizes[:count]), short_median(unrest)
    for beat in range(len(sizes)):
        sizes[beat], calm[beat] = math.log(sizes[beat] / usual_size), unrest[beat] < 2.0 * usual_unrest + 0.005
    return short_median(intervals), 1 / abs(scale)


@kernel
def _cut(signal: Floats, places: Floats, shapes: Floats) -> None:
    """Cubic interpolation, because a QRS complex is only a few samples wide. The signal's ends are held."""
    near = np.empty(LENGTH + 3)
    for beat in range(len(places)):
        whole = math.floor(places[beat])
        t = places[beat] - whole
        outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
        for k in range(LENGTH + 3):
            near[k] = signal[np.uint64(min(max(whole - CENTRE + k - 1, 0), len(signal) - 1))]
        for k in range(LENGTH):
            a, b, c, d = near[k], near[k + 1], near[k + 2], near[k + 3]
            shapes[beat, k] = outer * ((2 - t) * a + (t + 1) * d) + inner * ((t - 1) * b - t * c)


@vector_kernel
def _measure(shapes: Floats, units: Floats, sizes: Floats, unrest: Floats) -> None:
    """Each QRS complex without its mean and at unit length, that length, and the mean bend of its surroundings."""
    width = QRS_STOP - QRS_START
    for beat in range(len(shapes)):
        mean = squares = bends = 0.0
        for k in range(width):
            mean += shapes[beat, QRS_START + k] / width
        for k in range(width):
            units[beat, k] = shapes[beat, QRS_START + k] - mean
            squares += units[beat, k] * units[beat, k]
        sizes[beat] = math.sqrt(squares) + TINY
        for k in range(width):
            units[beat, k] /= sizes[beat]
        for k in range(CENTRE - 30, CENTRE + 31):
            if abs(k - CENTRE) > 12:
                bends += abs(shapes[beat, k - 1] - 2.0 * shapes[beat, k] + shapes[beat, k + 1])
        unrest[beat] = bends / 36
