"""Sorting and medians within kernels, where numba's own takes seconds to compile and is slow on short series."""

import numpy as np

from streamd.methods.kernels import Floats, kernel
from streamd.methods.lanes import greater, lesser, load, store

LANES = 4


@kernel
def padded(width: int) -> int:
    """The next width that `sort_columns` takes."""
    return (width + LANES - 1) // LANES * LANES


@kernel
def sort_columns(table: Floats) -> None:
    """Sort each column, in place. There must be no NaN, and the width must be a multiple of LANES.

    Batcher's merge exchange compares the same rows whatever they hold, so all columns go together, without a branch.
    """
    count, width = table.shape
    top = 1
    while 2 * top < count:
        top *= 2
    run = top
    while run:
        merged, first, apart = top, 0, run
        while apart:
            for start in range(first, count - apart, 2 * run):
                for place in range(start * width, min(start + run, count - apart) * width, LANES):
                    upper, lower = load(table, place, LANES), load(table, place + apart * width, LANES)
                    store(table, place, lesser(upper, lower))
                    store(table, place + apart * width, greater(upper, lower))
            merged, first, apart = merged // 2, run, merged - run
        run //= 2


@kernel
def column_medians(table: Floats) -> Floats:
    """It sorts the table, as `sort_columns` does."""
    sort_columns(table)
    medians = np.empty(table.shape[1])
    for column in range(len(medians)):
        medians[column] = 0.5 * (table[len(table) // 2, column] + table[(len(table) - 1) // 2, column])
    return medians


@kernel
def sorted_median(values: Floats) -> float:
    """Sort a few values in place, and give the upper middle one."""
    for i in range(1, len(values)):
        value, place = values[i], i
        while place and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    return float(values[len(values) // 2])


@kernel
def short_median(values: Floats) -> float:
    """The median. It takes time with the square of the length."""
    ordered = values.copy()
    return float(0.5 * (sorted_median(ordered) + ordered[(len(ordered) - 1) // 2]))


@kernel
def long_median(values: Floats) -> float:
    """`short_median`, for more than a few dozen values."""
    table = np.zeros((len(values), LANES))
    for k in range(len(values)):
        table[k, 0] = values[k]
    return float(column_medians(table)[0])
