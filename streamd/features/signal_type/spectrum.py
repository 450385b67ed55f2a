"""Features of a typing window's whole spectrum: how near it is to a power law, and what lies above 39 Hz.

Muscle has most of its power above the band that the standard form keeps. Coloured noise differs from EEG in having a
straight log spectrum, with no rhythm on it, whose level never changes.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

from streamd.features.signal_type.window import remove_mean
from streamd.methods.kernels import Floats, dot, finite_kernel, kernel

# About half an octave each. The gaps leave out mains at 50 and 60 Hz, and 40 Hz, its alias in a 100 Hz stream.
_FITTED_HZ = ((1, 2), (2, 3), (3, 4.5), (4.5, 6), (6, 8), (8, 10), (10, 12.5), (12.5, 16), (16, 20), (20, 25), (25, 31))
_UPPER_HZ = ((31, 37), (43, 47), (64, 78), (78, 96), (104, 145), (155, 235))
_FOLLOWED_HZ = ((1, 7), (7, 15), (15, 37), (64, 235))
_BANDS_HZ = _FITTED_HZ + _UPPER_HZ
# Welch's method: nine Hann segments of a fifth of the window, which overlap by half.
_SEGMENTS = 9
# Nearer to the Nyquist frequency, a spectrum shows the recorder's filter.
_TOP_SHARE = 0.47
_LEAST_FITTED = 5
_FLOOR = 1e-7
_FITTED, _UPPER = len(_FITTED_HZ), len(_UPPER_HZ)
# For each of the upper bands from the third on, the one that it is compared with.
_STEPS_FROM = (0, 2, 3, 4)

_Spans = NDArray[np.int64]
"""For each band, its first bin and the one after its last."""


def _named(what: str, bands: tuple[tuple[float, float], ...]) -> list[str]:
    return [f"{what}_{low:g}_{high:g}hz" for low, high in bands]


SPECTRUM_NAMES = (
    "power_law_slope",
    "power_law_misfit",
    "cubic_misfit",
    "highest_rhythm",
    *_named("above_power_law", _BANDS_HZ),
    *_named("above_beta", _UPPER_HZ),
    *_named("step_to", _UPPER_HZ[2:]),
    *_named("level_spread", _FOLLOWED_HZ),
)


class _Plan(NamedTuple):
    """What depends on the window's length and rate alone."""

    taper: Floats
    gains: Floats
    body: int
    bands: _Spans
    followed: _Spans
    centres: Floats
    weights: Floats
    line: Floats
    """Gives the height and slope of the line through the fitted bands' levels."""
    cubic: Floats
    """Gives what is left of those levels by a cubic."""


def spectrum_features(samples: Floats, rate: float) -> Floats:
    """In the order of SPECTRUM_NAMES. A band that the stream is too slow for gives NaN."""
    plan, features = _plan(len(samples), rate), np.full(len(SPECTRUM_NAMES), np.nan)
    if plan is not None:
        segments, power = np.empty((_SEGMENTS, len(plan.taper))), np.empty((_SEGMENTS + 1, len(plan.gains)))
        _segment(samples, plan.taper, segments)
        _power(rfft(segments, overwrite_x=True), plan.gains, plan.body, power)
        # Means of logarithms pass over a narrow line, such as a harmonic of the mains.
        _describe(np.log(power, out=power), *plan[3:], features)
    return features


@finite_kernel
def _segment(samples: Floats, taper: Floats, segments: Floats) -> None:
    """Differences keep baseline wander from leaking into the other bands. Their gain is undone later."""
    steps, largest = np.empty(len(samples) - 1), 0.0
    for k in range(len(steps)):
        steps[k] = samples[k + 1] - samples[k]
        largest = max(largest, abs(steps[k]))
    _divide(steps, largest or 1.0)
    remove_mean(steps)
    for row in range(len(segments)):
        own = steps[row * (len(taper) // 2) :]
        for k in range(len(taper)):
            segments[row, k] = own[k] * taper[k]


@kernel
def _divide(values: Floats, divisor: float) -> None:
    """Not by its inverse, which overflows for the smallest numbers."""
    for k in range(len(values)):
        values[k] /= divisor


@kernel
def _power(spectra: NDArray[np.complex128], gains: Floats, body: int, power: Floats) -> None:
    """A row for each segment, and then their sum."""
    total = 0.0
    for row in range(_SEGMENTS):
        for k in range(len(gains)):
            power[row, k] = (spectra[row, k + 1].real ** 2 + spectra[row, k + 1].imag ** 2) * gains[k]
            total += power[row, k] if k < body else 0.0
    for k in range(len(gains)):
        power[_SEGMENTS, k] = 0.0
        for row in range(_SEGMENTS):
            power[row, k] += _FLOOR * total / _SEGMENTS + 1e-30
            power[_SEGMENTS, k] += power[row, k]


@kernel
def _describe(
    logs: Floats,
    bands: _Spans,
    followed: _Spans,
    centres: Floats,
    weights: Floats,
    line: Floats,
    cubic: Floats,
    out: Floats,
) -> None:
    levels, course = np.empty(len(bands)), np.empty(_SEGMENTS)
    for band in range(len(bands)):
        levels[band] = _mean(logs[_SEGMENTS, bands[band, 0] : bands[band, 1]])
    height, slope = dot(line[0], levels), dot(line[1], levels)
    misfit, cubic_misfit, highest = 1e-4, 1e-4, -math.inf
    for band in range(len(bands)):
        above = levels[band] - height - slope * centres[band]
        out[4 + band] = math.asinh(above)
        if band < len(weights):
            misfit += weights[band] * above**2
            cubic_misfit += weights[band] * dot(cubic[band], levels) ** 2
            highest = max(highest, above) if band >= 3 else highest
    out[0], out[1], out[2], out[3] = slope, math.log(misfit), math.log(cubic_misfit), highest
    upper, rest = levels[_FITTED:], out[4 + len(bands) :]
    for band in range(_UPPER):
        rest[band] = math.asinh(upper[band] - levels[_FITTED - 2])
    for step, lower in enumerate(_STEPS_FROM):
        rest[_UPPER + step] = math.asinh(upper[2 + step] - upper[lower])
    for band in range(len(followed)):
        for row in range(_SEGMENTS):
            course[row] = _mean(logs[row, followed[band, 0] : followed[band, 1]])
        rest[_UPPER + len(_STEPS_FROM) + band] = math.log(math.sqrt(remove_mean(course)) + 0.02)


@kernel
def _mean(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total / len(values) if len(values) else math.nan


@lru_cache(maxsize=32)
def _plan(count: int, rate: float) -> _Plan | None:
    if _TOP_SHARE * rate < _FITTED_HZ[_LEAST_FITTED][0] or count <= 9 * rate:
        return None
    half = (count - 1) // (_SEGMENTS + 1)
    hertz = np.arange(1, half) * rate / (2 * half)
    hertz = hertz[hertz <= min(_TOP_SHARE * rate, _UPPER_HZ[-1][1])]
    # The margin keeps a bin on an edge in the same band at every rate.
    bands, followed = (hertz.searchsorted(np.array(edges) - 0.1) for edges in (_BANDS_HZ, _FOLLOWED_HZ))
    centres, bins = _averages(bands, len(hertz)) @ np.log(hertz), np.diff(bands[:_FITTED]).ravel()
    weights = bins[bins > 0] / bins.sum()
    powers, roots = centres[: len(weights), None] ** np.arange(4), np.sqrt(weights)
    line = np.ascontiguousarray(np.linalg.pinv(powers[:, :2] * roots[:, None]) * roots)
    cubic = np.ascontiguousarray(np.eye(len(roots)) - powers @ (np.linalg.pinv(powers * roots[:, None]) * roots))
    gains, body = np.sin(np.pi * hertz / rate) ** -2, int((hertz < _UPPER_HZ[0][1]).sum())
    return _Plan(np.hanning(2 * half), gains, body, bands, followed, centres, weights, line, cubic)


def _averages(spans: _Spans, bins: int) -> Floats:
    """[bands, bins]: each row takes the mean of its band, or gives NaN if the band is empty."""
    inside = (np.arange(bins) >= spans[:, :1]) & (np.arange(bins) < spans[:, 1:])
    counts = inside.sum(axis=1, keepdims=True)
    return np.asarray(inside / np.where(counts, counts, np.nan))
