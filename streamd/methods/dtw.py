"""Dynamic time warping of many series against many templates."""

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
    squares = np.empty((len(templates), len(series)))
    scratch = _aligned(2, (lengths[1] + 1) * _LANES)
    for start in range(0, len(templates), _LANES):
        _warp(series, templates[start : start + _LANES], reach, scratch, squares[start : start + _LANES])
    squares[~np.isfinite(templates).all(axis=1)] = np.nan
    squares[:, ~np.isfinite(series).all(axis=1)] = np.nan
    return np.sqrt(squares.T, order="C")


def _aligned(rows: int, length: int) -> Floats:
    """Starts on a cache line: a vector that straddles two is loaded at half the speed."""
    memory = np.empty(rows * length + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][: rows * length].reshape(rows, length)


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
            out[lane, n] = costs[length * _LANES + lane]
