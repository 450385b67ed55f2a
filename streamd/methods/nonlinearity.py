"""Tests a window against surrogates that keep its spectrum and its values, but nothing nonlinear."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamd.methods import dvv
from streamd.methods.kernels import Floats

WINDOW = 400
"""Samples, as in the DVV paper."""
SURROGATES = 19
"""The fewest with which a rank test can reject at `LEVEL`."""
LEVEL = 0.05
STATISTICS = ("dvv", "c3", "rev")

_ITERATIONS = 50
# Up to this many samples are dropped from each end, to find ends that agree over this many.
_TRIM, _SEAM = 24, 4


class RankTest(NamedTuple):
    """Where one statistic of a window ranks among those of its surrogates."""

    p: float
    score: float
    """The window's distance from the surrogates' mean, in units of their own spread."""

    @property
    def rejects(self) -> bool:
        return self.p <= LEVEL


@dataclass(frozen=True)
class Assessment:
    """One window's rank tests, with its DVV curve and those of its surrogates."""

    tests: dict[str, RankTest]
    curve: Floats
    surrogate_curves: Floats

    @property
    def verdict(self) -> str:
        return "nonlinear" if self.tests["dvv"].rejects else "linear"


def assess(x: Floats, count: int = SURROGATES, seed: int = 0) -> Assessment | None:
    """None where the window is flat or a sample is missing."""
    if not np.isfinite(x).all() or not np.ptp(x := with_matched_ends(x)):
        return None
    scaled = (x - x.mean()) / x.std()
    series = np.vstack((scaled, surrogates(scaled, count, np.random.default_rng(seed))))
    curves = np.array([dvv.curve(row) for row in series])
    shared = np.isfinite(curves).all(axis=0)
    if not shared.any():
        return None
    statistics = (curves[:, shared], third_order_autocovariance(series), reversal_asymmetry(series))
    return Assessment(dict(zip(STATISTICS, map(rank_test, statistics), strict=True)), curves[0], curves[1:])


def with_matched_ends(x: Floats) -> Floats:
    """A surrogate takes the window for a loop. A jump at the seam would roughen it, and pass for nonlinearity."""
    seams = np.lib.stride_tricks.sliding_window_view(x, _SEAM)
    starts, stops = seams[:_TRIM], seams[-_TRIM:]
    start, stop = divmod(int(np.square(starts[:, None] - stops).sum(axis=2).argmin()), _TRIM)
    return x[start : len(seams) - _TRIM + stop]


def surrogates(x: Floats, count: int, rng: np.random.Generator) -> Floats:
    """iAAFT: shuffle, then impose the amplitude spectrum and the values in turn until the order settles."""
    values, amplitudes = np.sort(x), np.abs(np.fft.rfft(x))
    series = rng.permuted(np.tile(x, (count, 1)), axis=1)
    unsettled = np.arange(count)
    for _ in range(_ITERATIONS):
        before = series[unsettled]
        spectra = np.fft.rfft(before)
        filtered = np.fft.irfft(spectra * (amplitudes / np.maximum(np.abs(spectra), 1e-100)), len(x))
        series[unsettled[:, None], filtered.argsort()] = values
        unsettled = unsettled[(series[unsettled] != before).any(axis=1)]
        if not len(unsettled):
            break
    return series


def third_order_autocovariance(series: Floats) -> Floats:
    return np.asarray(np.mean(series[:, 2:] * series[:, 1:-1] * series[:, :-2], axis=1))


def reversal_asymmetry(series: Floats) -> Floats:
    steps = np.diff(series)
    return np.asarray(np.mean(steps * steps * steps, axis=1))


def rank_test(statistics: Floats) -> RankTest:
    """Ranks the first row's distance from the mean of the others: for a single number, a two-sided test."""
    rows = statistics.reshape(len(statistics), -1)
    count = len(rows) - 1
    distances = np.linalg.norm(rows - rows[1:].mean(axis=0), axis=1)
    # A surrogate pulls the mean towards itself. Measured from the mean of the rest, it stands as the original does.
    own, others = distances[0], distances[1:] * count / (count - 1)
    # Where every surrogate is only a shift of the window, rounding must not decide.
    rounding = 1e-9
    spread = max(math.sqrt(np.mean(others * others)), rounding)
    return RankTest(int(1 + (others >= own - rounding).sum()) / (count + 1), float(own / spread))
