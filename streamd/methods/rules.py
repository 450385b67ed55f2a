"""Association rules between channels' trend symbols: one channel's trend now, and another's a little later."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from streamd.errors import ArgumentError
from streamd.methods import tfsa
from streamd.methods.kernels import Floats

Marks = NDArray[np.bool_]

STEPS_PER_FIT = 2
LAGS = 21
"""From no step to ten fits."""
FEWEST_STEPS = 5 * LAGS
FALSE_DISCOVERY = 0.01
"""The chance that independent channels are meant to have of giving any rule at all."""

_SAMPLES_PER_FIT = 8
_BLOCK = 20_000
# Chance is judged as if stretches of a twentieth of the recording, at most this long, were independent.
_STRETCHES, _LONGEST_STRETCH = 20, 2000


class Item(NamedTuple):
    """One side of a rule: a trend of some steepness."""

    trend: str
    level: int
    """This level or a steeper one."""


ITEMS = (Item("flat", 0), *(Item(trend, level) for trend in ("up", "down") for level in (1, 4, 7)))
_ROWS = len(ITEMS) + 1


@dataclass(frozen=True)
class Thresholds:
    """The least support, confidence and lift of a rule that is reported."""

    support: float
    confidence: float
    lift: float

    def __post_init__(self) -> None:
        if not (0 <= self.support <= 1 and 0 <= self.confidence <= 1 and self.lift >= 1):
            raise ArgumentError("Give support and confidence as shares from 0 to 1, and a lift of 1 or more.")


class Rule(NamedTuple):
    """An association between a trend in the channel `first` and a later one in `second`."""

    first: int
    antecedent: Item
    second: int
    consequent: Item
    lag: int
    support: float
    confidence: float
    lift: float
    score: float
    """How many deviations of chance the two meet more often than chance would have them."""
    p: float
    """Multiplied by the number of rules that were tried."""


def mark(x: Floats, fit: float, places: Floats) -> Marks:
    """A row for each item, saying whether it holds at each place, and a last row for where there is a symbol at all.

    `fit` and `places` are in samples.
    """
    marks = np.zeros((_ROWS, len(places)), bool)
    group = max(1, int(fit / _SAMPLES_PER_FIT))
    coarse = x[: len(x) // group * group].reshape(-1, group).mean(axis=1)
    known = np.isfinite(coarse)
    if not known.any():
        return marks
    bridged = np.interp(np.arange(len(coarse)), np.flatnonzero(known), coarse[known])
    found = tfsa.symbols(bridged, round(fit / group), tfsa.TOLERANCE)
    owners = np.repeat(np.arange(len(found)), found[:, tfsa.LENGTH].astype(np.int64))
    at = np.floor(places / group + 1e-6).astype(np.int64)
    covered = (at >= 0) & (at < len(owners))
    covered[covered] = known[at[covered]]
    trends, levels = found[:, [tfsa.TREND, tfsa.LEVEL]][owners[at[covered]]].T
    for row, (trend, level) in enumerate(ITEMS):
        marks[row, covered] = (trends == tfsa.TRENDS.index(trend)) & (levels >= level) if level else levels == 0
    marks[-1] = covered
    return marks


def mine(channels: Sequence[Marks], least: Thresholds, searches: int = 1) -> Iterator[Rule]:
    """The rules that pass the thresholds and that chance does not explain, if this is one of so many `searches`."""
    marks = np.concatenate(channels)
    count, items = len(channels), len(ITEMS)
    tried = searches * LAGS * count * (count - 1) * items**2
    variances = _chance_variances(channels).reshape(count, items, count, items)
    for lag in range(LAGS):
        met = _meetings(marks, lag).reshape(count, _ROWS, count, _ROWS)
        both, first, second, steps = met[:, :-1, :, :-1], met[:, :-1, :, -1:], met[:, -1:, :, :-1], met[:, -1:, :, -1:]
        with np.errstate(divide="ignore", invalid="ignore"):
            expected = first * second / steps
            support, confidence, lift = both / steps, both / first, both / expected
            # Meetings come in clumps, and rare ones are far from normal. So the clumps are taken to be Poisson.
            clump = np.maximum(variances * steps / expected, 1 - np.maximum(first, second) / steps)
            score = (both - expected) / np.sqrt(clump * expected)
            p = tried * gammainc(both / clump, expected / clump)
        strong = (support >= least.support) & (confidence >= least.confidence) & (lift >= least.lift)
        for a, i, b, j in np.argwhere(strong & (p <= FALSE_DISCOVERY)).tolist():
            if a != b:
                figures = (float(values[a, i, b, j]) for values in (support, confidence, lift, score, p))
                yield Rule(a, ITEMS[i], b, ITEMS[j], lag, *figures)


def _meetings(marks: Marks, lag: int) -> Floats:
    """How often each row holds, and each other row `lag` steps later."""
    met = np.zeros((len(marks), len(marks)))
    for start in range(0, marks.shape[1] - lag, _BLOCK):
        block = marks[:, start : start + _BLOCK + lag].astype(np.float32)
        met += block[:, : block.shape[1] - lag] @ block[:, lag:].T
    return met


def _chance_variances(channels: Sequence[Marks]) -> Floats:
    """Bartlett's formula: the variance of two independent items' meetings, for each step, given how each persists."""
    steps = channels[0].shape[1]
    reach = min(max(steps // _STRETCHES, LAGS), _LONGEST_STRETCH)
    size = 2 ** math.ceil(math.log2(steps + reach))
    covariances = []
    for marks in channels:
        covered = max(1, marks[-1].sum())
        for row in marks[:-1]:
            spectrum = np.fft.rfft(row - marks[-1] * (row.sum() / covered), size)
            covariances.append(np.fft.irfft(np.abs(spectrum) ** 2)[:reach] / covered)
    taper = 2 * (1 - np.arange(reach) / reach)
    taper[0] = 1
    return np.asarray((np.array(covariances) * taper) @ np.transpose(covariances))
