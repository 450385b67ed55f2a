"""The beats of one window, lined up and compared with the commonest of them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamd.features.heart.statistics import TINY, median
from streamd.methods.beats import RATE
from streamd.methods.kernels import Floats, kernel

# Places within a beat, in samples at RATE.
CENTRE, LENGTH = 32, 76
QRS_START, QRS_STOP = CENTRE - 9, CENTRE + 10

_ALIKE = 0.85
_MOST_CANDIDATES = 64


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
    alike: NDArray[np.bool_]
    unrest: Floats
    """How rough the signal is on either side of each QRS complex: an artefact seldom comes alone."""
    calm: NDArray[np.bool_]


def align_beats(signal: Floats, places: Floats) -> AlignedBeats:
    """Takes two or more beats, at fractional places in `signal`."""
    count = len(places)
    intervals = (places[1:] - places[:-1]) / RATE
    shapes, units = np.empty((count, LENGTH)), np.empty((count, QRS_STOP - QRS_START))
    sizes, unrest = np.empty(count), np.empty(count)
    _cut(signal, places, shapes)
    _measure(shapes, units, sizes, unrest)
    likeness = units @ _commonest(units, intervals)
    alike = likeness >= min(_ALIKE, likeness[likeness.argmax()])
    typical = median(shapes[alike])
    level, qrs = median(typical), typical[QRS_START:QRS_STOP].tolist()
    top, bottom = max(qrs), min(qrs)
    scale = math.copysign(1 / (top - bottom + TINY), top + bottom - 2 * level)
    unrest *= abs(scale)
    return AlignedBeats(
        intervals=intervals,
        usual=float(median(intervals)),
        shapes=shapes * scale,
        typical=(typical - level) * scale,
        height=1 / abs(scale),
        likeness=likeness,
        size=np.log(sizes / median(sizes[alike])),
        alike=alike,
        unrest=unrest,
        calm=unrest < 2.0 * median(unrest) + 0.005,
    )


def _commonest(units: Floats, intervals: Floats) -> Floats:
    """The mean of the largest family of complexes. Ectopic beats come early, so each counts by the wait for it."""
    waits = np.minimum(np.concatenate((intervals[:1], intervals)), 1.5)
    kinship = np.maximum(units[:: len(units) // _MOST_CANDIDATES + 1] @ units.T - 0.8, 0.0)
    mean: Floats = (kinship[(kinship @ waits).argmax()] * waits) @ units
    return mean / (math.sqrt(mean @ mean) + TINY)


@kernel
def _cut(signal: Floats, places: Floats, shapes: Floats) -> None:
    """Cubic interpolation, because a QRS complex is only a few samples wide. The signal's ends are held."""
    last = len(signal) - 1
    for beat in range(len(places)):
        whole = math.floor(places[beat])
        t = places[beat] - whole
        outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
        a = b = c = d = 0.0
        for k in range(-3, LENGTH):
            a, b, c, d = b, c, d, signal[min(max(whole - CENTRE + k + 2, 0), last)]
            if k >= 0:
                shapes[beat, k] = outer * ((2 - t) * a + (t + 1) * d) + inner * ((t - 1) * b - t * c)


@kernel
def _measure(shapes: Floats, units: Floats, sizes: Floats, unrest: Floats) -> None:
    """Each QRS complex without its mean and at unit length, that length, and the mean bend of its surroundings."""
    width = units.shape[1]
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
