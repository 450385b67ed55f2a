"""How numba is used, and the array type that the methods share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first call, with exact IEEE arithmetic."""
    return _compile(function, fastmath=False)


def vector_kernel(function: _Function) -> _Function:
    """Compile on first call, letting sums be reordered into vector lanes. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def finite_kernel(function: _Function) -> _Function:
    """A `vector_kernel` that must meet no NaN, so that `min` and `max` go into lanes too."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp", "nnan"})


def _compile(function: _Function, fastmath: bool | set[str]) -> _Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable cache folder: compile at every start instead.
        return cast(_Function, numba.njit(**options)(function))


@vector_kernel
def dot(a: Floats, b: Floats) -> float:
    """For kernels, where numba's own would call BLAS."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total
