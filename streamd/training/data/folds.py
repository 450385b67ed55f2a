"""Divides examples into folds."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from streamd.training.data.examples import Example

Indices = NDArray[np.int64]


def unit_numbers(examples: Sequence[Example]) -> Indices:
    """Examples with the same number must stay together: those of a group, or else of a row."""
    return numbered(example.row.group or example.row for example in examples)


def numbered(keys: Iterable[Hashable]) -> Indices:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def assign_folds(labels: Indices, units: Indices, folds: int, seed: int = 0) -> Indices:
    """Each example's fold. No unit is split, no fold is empty, and each label is spread as evenly as may be."""
    _, units = np.unique(units, return_inverse=True)
    shares = np.zeros((units.max() + 1, labels.max() + 1))
    np.add.at(shares, (units, labels), 1)
    shares /= np.maximum(shares.sum(axis=0), 1)
    folds = min(folds, len(shares))

    shuffled = np.random.default_rng(seed).permutation(len(shares))
    largest_first = shuffled[np.argsort(-shares[shuffled].max(axis=1), kind="stable")]
    filled = np.zeros((folds, shares.shape[1]))
    fold_of_unit = np.empty(len(shares), np.int64)
    for unit in largest_first:
        # Where its labels are scarcest; among equals, where there is least of everything.
        fold = np.lexsort((filled.sum(axis=1), (filled @ shares[unit]).round(12)))[0]
        fold_of_unit[unit] = fold
        filled[fold] += shares[unit]
    return fold_of_unit[units]
