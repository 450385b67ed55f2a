"""Features of a typing window's whole spectrum: how near it is to a power law, and what lies above 39 Hz.

Muscle has most of its power above the band that the standard form keeps. Coloured noise differs from EEG in having a
straight log spectrum, with no rhythm on it, whose level never changes.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import rfft

from streamd.methods.kernels import Floats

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


def spectrum_features(samples: Floats, rate: float) -> Floats:
    """In the order of SPECTRUM_NAMES. A band that the stream is too slow for gives NaN."""
    plan = _plan(len(samples), rate)
    if plan is None:
        return np.full(len(SPECTRUM_NAMES), np.nan)
    # Differences keep baseline wander from leaking into the other bands. Their gain is then undone.
    steps = np.diff(samples)
    steps /= np.abs(steps).max() or 1.0
    spectra = rfft((steps - steps.mean())[plan.places] * plan.taper)[:, 1 : len(plan.gains) + 1]
    power = (spectra.real**2 + spectra.imag**2) * plan.gains
    power += _FLOOR * power[:, : plan.body].sum() / _SEGMENTS + 1e-30
    # Means of logarithms pass over a narrow line, such as a harmonic of the mains.
    levels = plan.bands @ np.log(power.sum(axis=0))
    fitted = levels[: len(plan.weights)]
    height, slope = plan.line @ fitted
    above = levels - height - slope * plan.centres
    misfits = np.stack((above[: len(fitted)], plan.cubic @ fitted)) ** 2 @ plan.weights
    upper = levels[len(_FITTED_HZ) :]
    return np.concatenate(
        (
            [slope, *np.log(misfits + 1e-4), above[3 : len(fitted)].max()],
            np.arcsinh(above),
            np.arcsinh(upper - levels[len(_FITTED_HZ) - 2]),
            np.arcsinh(upper[2:] - upper[[0, 2, 3, 4]]),
            np.log((plan.followed @ np.log(power).T).std(axis=1) + 0.02),
        )
    )


class _Plan:
    """What depends on the window's length and rate alone."""

    def __init__(self, count: int, rate: float) -> None:
        half = (count - 1) // (_SEGMENTS + 1)
        self.places = half * np.arange(_SEGMENTS)[:, None] + np.arange(2 * half)
        self.taper = np.hanning(2 * half)
        hertz = np.arange(1, half) * rate / (2 * half)
        hertz = hertz[hertz <= min(_TOP_SHARE * rate, _UPPER_HZ[-1][1])]
        self.gains = np.sin(np.pi * hertz / rate) ** -2
        self.body = int((hertz < _UPPER_HZ[0][1]).sum())
        self.bands, self.followed = _averages(hertz, _BANDS_HZ), _averages(hertz, _FOLLOWED_HZ)
        self.centres = self.bands @ np.log(hertz)
        bins = (self.bands[: len(_FITTED_HZ)] > 0).sum(axis=1)
        self.weights = bins[bins > 0] / bins.sum()
        powers, roots = self.centres[: len(self.weights), None] ** np.arange(4), np.sqrt(self.weights)
        self.line = np.linalg.pinv(powers[:, :2] * roots[:, None]) * roots
        self.cubic = np.eye(len(roots)) - powers @ (np.linalg.pinv(powers * roots[:, None]) * roots)


@lru_cache(maxsize=32)
def _plan(count: int, rate: float) -> _Plan | None:
    return _Plan(count, rate) if _TOP_SHARE * rate >= _FITTED_HZ[_LEAST_FITTED][0] and count > 9 * rate else None


def _averages(hertz: Floats, bands: tuple[tuple[float, float], ...]) -> Floats:
    """[bands, bins]: each row takes the mean of its band, or gives NaN if the band is empty."""
    # The margin keeps a bin on an edge in the same band at every rate.
    inside = np.array([(hertz >= low - 0.1) & (hertz < high - 0.1) for low, high in bands], float)
    counts = inside.sum(axis=1, keepdims=True)
    return np.asarray(inside / np.where(counts, counts, np.nan))
