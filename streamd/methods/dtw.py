"""Dynamic time warping of many series against many templates."""

import math

import numpy as np
from numpy.typing import ArrayLike

from streamd.errors import ArgumentError
from streamd.methods import arguments
from streamd.methods.kernels import Floats, kernel
from streamd.methods.lanes import lesser, load, spread, store

# Templates warped together, side by side in the vector lanes.
_LANES = 32


def distances(a: ArrayLike, b: ArrayLike, band: int | None = None) -> Floats:
    """[n, L] and [m, L] to [n, m]: the root of the summed squares along the best path.

    `band` is the largest allowed |i − j|. A series with a missing sample is at distance NaN from every other.
    """
    series, templates = arguments.table("a", a), arguments.table("b", b)
    lengths = series.shape[1], templates.shape[1]
    reach = max(lengths) if band is None else arguments.whole("band", band, 0)
    if abs(lengths[0] - lengths[1]) > reach:
        raise ArgumentError(
            f"No path joins series of {lengths[0]} and {lengths[1]} samples within a band of {band}. Widen the band."
        )
    found = np.empty((len(series), len(templates)))
    _measure(series, templates, reach, found)
    return found


@kernel
def _measure(series: Floats, templates: Floats, band: int, out: Floats) -> None:
    length = (templates.shape[1] + 1) * _LANES
    memory = np.empty(2 * length + 8)
    # Starts on a cache line: a vector that straddles two is loaded at half the speed.
    scratch = memory[7 - np.int64(memory.ctypes.data + 56) % 64 // 8 :][: 2 * length].reshape(2, length)
    for start in range(0, len(templates), _LANES):
        _warp(series, templates[start : start + _LANES], band, scratch, out[:, start:])
    for row in range(len(series)):
        if not _is_finite(series[row]):
            out[row].fill(np.nan)
    for column in range(len(templates)):
        if not _is_finite(templates[column]):
            out[:, column].fill(np.nan)


@kernel
def _is_finite(values: Floats) -> bool:
    finite = True
    for k in range(len(values)):
        finite &= abs(values[k]) < np.inf
    return finite


@kernel
def _warp(series: Floats, templates: Floats, band: int, scratch: Floats, out: Floats) -> None:
    """One row of costs is overwritten in place, while the cells to the left and on the diagonal stay in registers."""
    count, length = templates.shape
    columns, costs = scratch[0], scratch[1]
    for lane in range(_LANES):
        template = templates[min(lane, count - 1)]
        for j in range(length):
            columns[np.uint64(j * _LANES + lane)] = template[j]
    unreachable = spread(np.inf, _LANES)
    for n in range(len(series)):
        for j in range(length + 1):
            store(costs, j * _LANES, unreachable)
        store(costs, 0, spread(0.0, _LANES))
        for i in range(series.shape[1]):
            first, sample = max(0, i - band), spread(series[n, i], _LANES)
            diagonal, left = load(costs, first * _LANES, _LANES), unreachable
            store(costs, first * _LANES, unreachable)
            for j in range(first, min(length, i + band + 1)):
                above = load(costs, (j + 1) * _LANES, _LANES)
                difference = load(columns, j * _LANES, _LANES) - sample
                left = lesser(lesser(diagonal, above), left) + difference * difference
                store(costs, (j + 1) * _LANES, left)
                diagonal = above
        for lane in range(count):
            out[n, lane] = math.sqrt(costs[length * _LANES + lane])
