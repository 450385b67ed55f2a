"""Summaries of short series, in which NaN stands for a value that is left out.

A NumPy call on a few dozen values costs far more than its arithmetic, so whole tables are summarised at once.
"""

import math

import numpy as np

from streamd.methods.kernels import Floats, kernel, sorted_median, vector_kernel

TINY = 1e-9
"""Keeps ratios and logarithms finite. The series here are in seconds, or scaled to the signal's size."""

_SHARES = np.array([0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0])
PROFILE_NAMES = ("min", "p10", "p25", "median", "p75", "p90", "max", "mean")
PROFILE = len(PROFILE_NAMES)
MIDDLE = 3
"""The median's place in a profile."""


def profiles(table: Floats) -> Floats:
    """For each row: its least value, five quantiles, its greatest value and its mean. NaN for an empty row."""
    found = np.empty((len(table), PROFILE))
    _read_off(np.sort(table), _SHARES, found)
    return found


def profile_names(*measures: str) -> list[str]:
    return [f"{measure}_{summary}" for measure in measures for summary in PROFILE_NAMES]


def median(values: Floats) -> Floats:
    """Along the first axis, which must not be empty or hold NaN."""
    ordered = np.sort(values, axis=0)
    middle: Floats = 0.5 * (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2])
    return middle


@kernel
def short_median(values: Floats) -> float:
    """`median`, for kernels. It takes time with the square of the length."""
    ordered = values.copy()
    return float(0.5 * (sorted_median(ordered) + ordered[(len(ordered) - 1) // 2]))


@vector_kernel
def dot(a: Floats, b: Floats) -> float:
    """For kernels, where numba's own would call BLAS."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel
def correlation(a: Floats, b: Floats) -> float:
    """Zero where there are fewer than three pairs, or no variation."""
    count = sum_a = sum_b = aa = bb = ab = 0.0
    for i in range(len(a)):
        if not math.isnan(a[i] + b[i]):
            count, sum_a, sum_b = count + 1.0, sum_a + a[i], sum_b + b[i]
            aa, bb, ab = aa + a[i] * a[i], bb + b[i] * b[i], ab + a[i] * b[i]
    if count < 3.0:
        return 0.0
    spread = math.sqrt(abs((aa - sum_a * sum_a / count) * (bb - sum_b * sum_b / count)))
    return float((ab - sum_a * sum_b / count) / (spread + 1e-6))


@kernel
def _read_off(ordered: Floats, shares: Floats, found: Floats) -> None:
    for row in range(len(ordered)):
        count, total = 0, 0.0
        while count < ordered.shape[1] and not math.isnan(ordered[row, count]):
            total += ordered[row, count]
            count += 1
        for k in range(len(shares)):
            place = shares[k] * (count - 1)
            below, above = math.floor(place), math.ceil(place)
            found[row, k] = math.nan
            if count:
                found[row, k] = ordered[row, below] + (place - below) * (ordered[row, above] - ordered[row, below])
        found[row, len(shares)] = total / count
