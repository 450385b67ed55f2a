"""The waves in the heart rate: respiratory sinus arrhythmia (RSA), and the cycles of blood pressure and apnoeas."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft, rfft

from streamd.features.heart.statistics import correlation
from streamd.methods.kernels import Floats, dot, kernel

RATE, SPAN = 2, 256
"""The intervals are put on a grid of this many points a second, over at most this many seconds."""

Complexes = NDArray[np.complex128]

_BREATH_SECONDS = 120
_PADDED = 768
_HERTZ = np.fft.rfftfreq(_PADDED, 1 / RATE)
_BREATHING = np.clip((_HERTZ - 0.13) / 0.05, 0, 1) * np.clip((0.5 - _HERTZ) / 0.08, 0, 1)


# In Hz. They divide the Task Force's VLF, LF and HF bands, so that apnoeas and slow breathing each get their own.
_FAST_EDGES, _SLOW_EDGES = (0.015, 0.05, 0.1, 0.16, 0.26, 0.45), (0.0, 0.012, 0.025, 0.05, 0.12, 0.5)
# The spectra are of the slopes over the first of these seconds, and of the rate itself over the other two.
_SECONDS = (64, SPAN // 2, SPAN)
_BAND_STARTS = _HERTZ.searchsorted([_FAST_EDGES, _SLOW_EDGES, _SLOW_EDGES])
_BANDS = len(_FAST_EDGES) - 1

REGULARITY_NAMES = ("rsa_depth_variation", "rsa_jitter", "rsa_coherence_4s", "rsa_coherence_8s", "rsa_depth_with_rate")
_SLOW_NAMES = (*(f"power_to_{edge}hz" for edge in _SLOW_EDGES[1:]), "cycle_peak", "cycle_trough")
_SLOW_COUNT = len(_SLOW_NAMES)
SPECTRAL_NAMES = (
    *(f"slope_power_to_{edge}hz" for edge in _FAST_EDGES[1:]),
    *(f"{name}_{seconds}s" for seconds in _SECONDS[1:] for name in _SLOW_NAMES),
)


def analyse(series: Floats, out: Floats) -> Complexes:
    """Writes the features of SPECTRAL_NAMES, and gives the breath as an analytic signal."""
    prepared = np.zeros((len(_SECONDS) + 1, _PADDED))
    _prepare(series, prepared)
    # One inverse transform gives the breath, and the two autocorrelations as the real and imaginary parts of a row.
    wanted = np.zeros((2, _PADDED), np.complex128)
    _share_out(rfft(prepared), wanted, out)
    found: Complexes = ifft(wanted, overwrite_x=True)
    _find_cycles(found[1], len(series), out)
    return found[0, : min(len(series) - 1, _BREATH_SECONDS * RATE)]


@kernel
def _prepare(series: Floats, prepared: Floats) -> None:
    slopes = np.empty(len(series) - 1)
    for i in range(len(slopes)):
        slopes[i] = series[i + 1] - series[i]
    for row in range(len(_SECONDS)):
        _taper((series if row else slopes)[-_SECONDS[row] * RATE :], prepared[row])
    latest = slopes[-_BREATH_SECONDS * RATE :]
    drift = (series[-1] - series[-1 - len(latest)]) / len(latest)
    for i in range(len(latest)):
        prepared[-1, i] = latest[i] - drift


@kernel
def _share_out(spectra: Complexes, wanted: Complexes, out: Floats) -> None:
    """Write the shares of the bands, and the spectra that are to be transformed back."""
    power = np.empty((len(_SECONDS), len(_HERTZ)))
    for k in range(len(_HERTZ)):
        for row in range(len(_SECONDS)):
            power[row, k] = spectra[row, k].real ** 2 + spectra[row, k].imag ** 2
        wanted[0, k] = spectra[-1, k] * _BREATHING[k]
        wanted[1, k] = wanted[1, -k] = complex(power[1, k], power[2, k])
    for row in range(len(_SECONDS)):
        bands, total = out[_BANDS + (row - 1) * _SLOW_COUNT if row else 0 :], 0.0
        for band in range(_BANDS):
            bands[band] = 1e-7
            for k in range(_BAND_STARTS[row, band], _BAND_STARTS[row, band + 1]):
                bands[band] += power[row, k] / _PADDED
            total += bands[band]
        for band in range(_BANDS):
            bands[band] = math.log(bands[band] / total)


@kernel
def _find_cycles(repeats: Complexes, points: int, out: Floats) -> None:
    """How well the rate repeats itself at the pace of apnoeas, a cycle of 20 to 80 s. NaN if the series is short."""
    for row in range(2):
        own, found = repeats.imag if row else repeats.real, out[_BANDS + row * _SLOW_COUNT :][:_SLOW_COUNT]
        peak, trough = -math.inf, math.inf
        for lag in range(40, 160):
            peak = max(peak, own[lag])
        for lag in range(15, 80):
            trough = min(trough, own[lag])
        found[-2], found[-1] = peak / (own[0] + 1e-9), trough / (own[0] + 1e-9)
        if points < 0.7 * _SECONDS[row + 1] * RATE:
            found.fill(math.nan)


@kernel
def regularity(breath: Complexes, depth: Floats, series: Floats) -> tuple[float, tuple[float, ...]]:
    """The breath's pace, and the features of REGULARITY_NAMES: how steady its imprint is, in depth and in pace."""
    count, energy, total, steadiness = len(depth), dot(depth, depth), depth[0] + depth[1], 0j
    for i in range(2, count):
        total += depth[i]
        steadiness += breath[i - 2].conjugate() * breath[i] * (1 / (depth[i - 2] * depth[i]))
    turn = _lagged_product(breath, 2)
    return math.atan2(turn.imag, turn.real), (
        math.log(math.sqrt(abs(energy * count / total**2 - 1)) + 0.01),
        math.log(1.01 - abs(steadiness) / (count - 2)),
        abs(_lagged_product(breath, 4 * RATE)) / energy,
        abs(_lagged_product(breath, 8 * RATE)) / energy,
        correlation(depth, series[-count:]),
    )


@kernel
def _lagged_product(breath: Complexes, lag: int) -> complex:
    total = 0j
    for i in range(lag, len(breath)):
        total += breath[i - lag].conjugate() * breath[i]
    return total


@kernel
def _taper(values: Floats, out: Floats) -> None:
    """Less their mean, under half a sine wave, and scaled so that their power does not depend on their number."""
    mean, step = 0.0, math.pi / len(values)
    for value in values:
        mean += value / len(values)
    height = math.sin(step / 2) * math.sqrt(2 / len(values))
    before, turn = -height, 2 * math.cos(step)
    for i in range(len(values)):
        out[i] = (values[i] - mean) * height
        before, height = height, turn * height - before
