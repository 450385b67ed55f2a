"""The waves in the heart rate: respiratory sinus arrhythmia (RSA), and the cycles of blood pressure and apnoeas."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from streamd.features.heart.statistics import correlation
from streamd.methods.kernels import Floats, kernel

RATE, SPAN = 2, 256
"""The intervals are put on a grid of this many points a second, over at most this many seconds."""

Complexes = NDArray[np.complex128]

_BREATH_SECONDS = 120
_PADDED = 768
_HERTZ = np.fft.rfftfreq(_PADDED, 1 / RATE)
_BREATHING = np.clip((_HERTZ - 0.13) / 0.05, 0, 1) * np.clip((0.5 - _HERTZ) / 0.08, 0, 1)


def _bands(*edges: float) -> Floats:
    """Adds up a spectrum between each two edges."""
    return np.asarray(np.digitize(_HERTZ, edges) == np.arange(1, len(edges))[:, None], np.float64)


# In Hz. They divide the Task Force's VLF, LF and HF bands, so that apnoeas and slow breathing each get their own.
_FAST_EDGES, _SLOW_EDGES = (0.015, 0.05, 0.1, 0.16, 0.26, 0.45), (0.0, 0.012, 0.025, 0.05, 0.12, 0.5)
_FAST_BANDS, _SLOW_BANDS = _bands(*_FAST_EDGES), _bands(*_SLOW_EDGES)
# The spectra are of the slopes over the first of these seconds, and of the rate itself over the other two.
_SECONDS = (64, SPAN // 2, SPAN)
_BANDS = np.array([_FAST_BANDS, _SLOW_BANDS, _SLOW_BANDS])

REGULARITY_NAMES = ("rsa_depth_variation", "rsa_jitter", "rsa_coherence_4s", "rsa_coherence_8s", "rsa_depth_with_rate")
_SLOW_NAMES = (*(f"power_to_{edge}hz" for edge in _SLOW_EDGES[1:]), "cycle_peak", "cycle_trough")
SPECTRAL_NAMES = (
    *(f"slope_power_to_{edge}hz" for edge in _FAST_EDGES[1:]),
    *(f"{name}_{seconds}s" for seconds in _SECONDS[1:] for name in _SLOW_NAMES),
)


def analyse(series: Floats) -> tuple[Complexes, list[float]]:
    """The breath as an analytic signal; and the shares of the bands, with how well the rate repeats itself."""
    slopes = series[1:] - series[:-1]
    prepared = np.zeros((len(_SECONDS) + 1, _PADDED))
    for row, source, seconds in zip(prepared, (slopes, series, series), _SECONDS, strict=False):
        _taper(source[-seconds * RATE :], row)
    latest = slopes[-_BREATH_SECONDS * RATE :]
    prepared[-1, : len(latest)] = latest - (series[-1] - series[-1 - len(latest)]) / len(latest)
    spectra = np.fft.rfft(prepared)
    breath = np.fft.ifft(spectra[-1] * _BREATHING, _PADDED)[: len(latest)]

    power = np.square(np.abs(spectra[:-1]))
    bands = np.vecdot(_BANDS, power[:, None]) / _PADDED + 1e-7
    found, *slow = np.log(bands / bands.sum(axis=1, keepdims=True)).tolist()
    for shares, repeats, seconds in zip(slow, np.fft.irfft(power[1:]), _SECONDS[1:], strict=True):
        # At the pace of apnoeas: a cycle of 20 to 80 s.
        peak, trough = repeats[40 + repeats[40:160].argmax()], repeats[15 + repeats[15:80].argmin()]
        cycles = [*shares, peak / (repeats[0] + 1e-9), trough / (repeats[0] + 1e-9)]
        found += cycles if len(series) >= 0.7 * seconds * RATE else [math.nan] * len(cycles)
    return breath, found


def regularity(breath: Complexes, depth: Floats, series: Floats) -> list[float]:
    """The breath's pace, and then how steady its imprint is, in depth and in pace."""
    phase, energy = breath / depth, depth @ depth
    return [
        cmath.phase(np.vdot(breath[:-2], breath[2:])),
        math.log(math.sqrt(abs(energy * len(depth) / depth.sum() ** 2 - 1)) + 0.01),
        math.log(1.01 - abs(np.vdot(phase[:-2], phase[2:])) / (len(phase) - 2)),
        *(float(abs(np.vdot(breath[:-lag], breath[lag:])) / energy) for lag in (8, 16)),
        correlation(depth, series[-len(depth) :]),
    ]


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
