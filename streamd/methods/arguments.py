"""Argument checks for the public methods. The kernels behind them do not check bounds."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from streamd.errors import ArgumentError
from streamd.methods.kernels import Floats


def whole(name: str, value: int, least: int, most: int = 2**31) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or not least <= value <= most:
        raise ArgumentError(f"{name} is {value!r:.50}. Give a whole number from {least:,} to {most:,}.")
    return int(value)


def series(x: ArrayLike) -> Floats:
    """A single number is taken as one sample, and a single column as a series."""
    values = _numbers("The samples", x)
    if values.ndim == 2 and values.shape[1] == 1:
        return values[:, 0]
    if values.ndim != 1:
        raise ArgumentError(f"The samples have the shape {values.shape}. Give one channel, as a flat array.")
    return values


def table(name: str, rows: ArrayLike, *, keep_single: bool = False) -> Floats:
    """A flat array is taken as one row. `keep_single` spares float32 the copy, for a kernel that can read it."""
    single = keep_single and isinstance(rows, np.ndarray) and rows.dtype == np.float32
    values = _numbers(name, rows, np.float32 if single else np.float64)
    values = values[None] if values.ndim == 1 else values
    if values.ndim != 2 or not values.shape[1]:
        raise ArgumentError(f"{name} has the shape {values.shape}. Give a table of rows, none of them empty.")
    return values


def _numbers(name: str, given: ArrayLike, dtype: DTypeLike = np.float64) -> Floats:
    try:
        values: Floats = np.ascontiguousarray(given, dtype=dtype)
    except (TypeError, ValueError, OverflowError):
        raise ArgumentError(f"{name} must be numbers, in rows of equal length.") from None
    # numba would compile every kernel a second time for a read-only array.
    return values if values.flags.writeable else values.copy()
