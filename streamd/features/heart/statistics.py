"""Summaries of short series, in which NaN stands for a value that is left out.

A NumPy call on a few dozen values costs far more than its arithmetic, so these are made for kernels.
"""

import math

import numpy as np

from streamd.methods.kernels import Floats, kernel
from streamd.methods.sorting import (
    padded,
    sort_columns,
)

TINY = 1e-9
"""Keeps ratios and logarithms finite. The series here are in seconds, or scaled to the signal's size."""

_SHARES = np.array([0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0])
PROFILE_NAMES = ("min", "p10", "p25", "median", "p75", "p90", "max", "mean")
PROFILE = len(PROFILE_NAMES)
MIDDLE = 3
"""The median's place in a profile."""


@kernel
def profiles(table: Floats) -> Floats:
    """For each row: its least value, five quantiles, its greatest value and its mean. NaN for an empty row."""
    found, counts = np.empty((len(table), PROFILE)), np.empty(len(table))
    ordered = np.zeros((table.shape[1], padded(len(table))))
    for row in range(len(table)):
        count = total = 0.0
        for k in range(table.shape[1]):
            known = not math.isnan(table[row, k])
            ordered[k, row] = table[row, k] if known else math.inf
            count, total = count + known, total + (table[row, k] if known else 0.0)
        counts[row], found[row, len(_SHARES)] = count, total / count
    sort_columns(ordered)
    for row in range(len(table)):
        for k in range(len(_SHARES)):
            found[row, k] = math.nan
            if counts[row]:
                place = _SHARES[k] * (counts[row] - 1)
                below, above = ordered[math.floor(place), row], ordered[math.ceil(place), row]
                found[row, k] = below + (place - math.floor(place)) * (above - below)
    return found


@kernel
def write(out: Floats, values: Floats | tuple[float, ...]) -> Floats:
    """Write values at the start of `out`, and give the rest of it. numba takes seconds to compile `out[:n] = ...`."""
    for k in range(len(values)):
        out[k] = values[k]
    return out[len(values) :]


def profile_names(*measures: str) -> list[str]:
    return [f"{measure}_{summary}" for measure in measures for summary in PROFILE_NAMES]


def median(values: Floats) -> Floats:
    """Along the first axis, which must not be empty or hold NaN."""
    ordered = np.sort(values, axis=0)
    middle: Floats = 0.5 * (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2])
    return middle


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
