"""Distances between histograms. Each takes [n, K] and [m, K], and gives [n, m]."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamd.errors import ArgumentError
from streamd.methods import arguments
from streamd.methods.kernels import Floats, vector_kernel
from streamd.methods.lanes import load, spread, store

SMOOTHING = 1e-6
"""Added to every bin for `symmetric_kl`, which an empty bin would make infinite."""

_TINY = float(np.finfo(np.float64).tiny)
_NEGLIGIBLE, _LEAST_SAFE, _LEAST_SAFE_SINGLE = 1e-60, 1e-30, 1e-9
_LANES = 8


def chi_squared(a: ArrayLike, b: ArrayLike) -> Floats:
    """Σ (a − b)² / (a + b), where a bin that is empty in both counts for nothing.

    Two float32 tables are compared in single precision, which is twice as fast and good to six digits.
    """
    first, second = _tables(a, b, keep_single=True)
    if first.dtype == second.dtype == np.float32:
        return _pairwise(_chi_squared_single, first, second)
    return _pairwise(_chi_squared, first.astype(np.float64, copy=False), second)


def euclidean(a: ArrayLike, b: ArrayLike) -> Floats:
    return _pairwise(_euclidean, *_tables(a, b))


def intersection(a: ArrayLike, b: ArrayLike) -> Floats:
    """1 − Σ min(a, b), for histograms that sum to 1."""
    return _pairwise(_intersection, *_tables(a, b))


def symmetric_kl(a: ArrayLike, b: ArrayLike) -> Floats:
    """The mean of the two Kullback-Leibler divergences, in bits, after smoothing and scaling to sum 1."""
    p, q = (_shares(rows + SMOOTHING) for rows in _tables(a, b))
    log_p, log_q = np.log2(p), np.log2(q)
    own = (p * log_p).sum(axis=1)[:, None] + (q * log_q).sum(axis=1)
    return np.asarray(np.maximum(own - p @ log_q.T - log_p @ q.T, 0) / 2)


def jensen_shannon(a: ArrayLike, b: ArrayLike) -> Floats:
    """The Jensen-Shannon divergence, in bits, after scaling to sum 1."""
    p, q = (_shares(rows) for rows in _tables(a, b))
    return _pairwise(_jensen_shannon, p, q)


DISTANCES: dict[str, Callable[[ArrayLike, ArrayLike], Floats]] = {
    distance.__name__: distance for distance in (chi_squared, euclidean, intersection, symmetric_kl, jensen_shannon)
}


def _tables(a: ArrayLike, b: ArrayLike, *, keep_single: bool = False) -> tuple[Floats, Floats]:
    first, second = (arguments.table(name, rows, keep_single=keep_single) for name, rows in (("a", a), ("b", b)))
    if first.shape[1] != second.shape[1]:
        raise ArgumentError(
            f"The histograms have {first.shape[1]} and {second.shape[1]} bins. Make both with the same codebook."
        )
    return first, second


def _shares(rows: Floats) -> Floats:
    return np.asarray(rows / np.maximum(rows.sum(axis=1, keepdims=True), _TINY))


def _pairwise(fill: Callable[[Floats, Floats, Floats], None], a: Floats, b: Floats) -> Floats:
    out = np.empty((len(a), len(b)))
    fill(a, b, out)
    return out


# Each kernel reads a row of `b`, usually the larger table, from memory only once.


@vector_kernel
def _chi_squared(a: Floats, b: Floats, out: Floats) -> None:
    """Division is what takes the time, so four bins are brought over one denominator."""
    size, sums = a.shape[1], np.empty(_LANES)
    grouped = size - size % (4 * _LANES)
    raised = np.empty(a.shape)  # So that no denominator is zero.
    for i in range(len(a)):
        for k in range(size):
            raised[i, k] = a[i, k] + _NEGLIGIBLE
    for j in range(len(b)):
        for i in range(len(a)):
            running = spread(0.0, _LANES)
            for k in range(0, grouped, 4 * _LANES):
                n0, d0 = _two_bins(raised, i * size + k, b, j * size + k)
                n1, d1 = _two_bins(raised, i * size + k + 2 * _LANES, b, j * size + k + 2 * _LANES)
                running = running + (n0 * d1 + n1 * d0) / (d0 * d1)
            store(sums, 0, running)
            total = 0.0
            for k in range(_LANES):
                total += sums[k]
            # Far from 1, those products may have left the range of a float.
            done, total = (grouped, total) if _LEAST_SAFE < total < np.inf else (0, 0.0)
            for k in range(done, size):
                difference, both = a[i, k] - b[j, k], a[i, k] + b[j, k]
                total += difference * difference / both if both != 0 else 0.0
            out[i, j] = total


@vector_kernel
def _chi_squared_single(a: Floats, b: Floats, out: Floats) -> None:
    for j in range(len(b)):
        for i in range(len(a)):
            running = np.float32(0)
            for k in range(a.shape[1]):
                difference, both = a[i, k] - b[j, k], a[i, k] + b[j, k]
                running += difference * difference / both if both != 0 else np.float32(0)
            out[i, j] = running
            # Far from 1, a square may have left the range of a float32.
            if not _LEAST_SAFE_SINGLE < running < np.inf:
                out[i, j] = 0.0
                for k in range(a.shape[1]):
                    p, q = np.float64(a[i, k]), np.float64(b[j, k])
                    out[i, j] += (p - q) * (p - q) / (p + q) if p + q != 0 else 0.0


@vector_kernel
def _two_bins(a: Floats, i: int, b: Floats, j: int) -> tuple[Any, Any]:
    """In each lane, the numerator and the denominator of their two terms' sum."""
    p, q, r, s = load(a, i, _LANES), load(b, j, _LANES), load(a, i + _LANES, _LANES), load(b, j + _LANES, _LANES)
    return (p - q) * (p - q) * (r + s) + (r - s) * (r - s) * (p + q), (p + q) * (r + s)


@vector_kernel
def _euclidean(a: Floats, b: Floats, out: Floats) -> None:
    for j in range(len(b)):
        for i in range(len(a)):
            total = 0.0
            for k in range(a.shape[1]):
                difference = a[i, k] - b[j, k]
                total += difference * difference
            out[i, j] = math.sqrt(total)


@vector_kernel
def _intersection(a: Floats, b: Floats, out: Floats) -> None:
    for j in range(len(b)):
        for i in range(len(a)):
            twice_shared = 0.0
            for k in range(a.shape[1]):
                twice_shared += a[i, k] + b[j, k] - abs(a[i, k] - b[j, k])
            out[i, j] = 1 - twice_shared / 2


@vector_kernel
def _jensen_shannon(a: Floats, b: Floats, out: Floats) -> None:
    for j in range(len(b)):
        for i in range(len(a)):
            total = 0.0
            for k in range(a.shape[1]):
                p, q = a[i, k], b[j, k]
                if p == 0 or q == 0:
                    total += p + q
                else:
                    total += p * math.log2(2 * p / (p + q)) + q * math.log2(2 * q / (p + q))
            out[i, j] = 0.0 if total < 0 else total / 2
