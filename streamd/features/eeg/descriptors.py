"""The 21 numbers with which YASA describes an epoch of EEG (Vallat and Walker, eLife 10:e70092, 2021).

Its trees were fitted on these exact definitions, so the tests hold each one to YASA's own.
"""

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamd.methods.kernels import Floats, vector_kernel

RATE = 100.0
EPOCH = 3000
LEAD_IN = 412
"""The samples before an epoch that its band-pass filter reaches."""

_BANDS = {"sdelta": (0.4, 1), "fdelta": (1, 4), "theta": (4, 8), "alpha": (8, 12), "sigma": (12, 16), "beta": (16, 30)}
NAMES = (
    *("std", "skew", "kurt", "nzc", "hmob", "hcomp", "perm", "petrosian", "higuchi", "iqr"),
    *_BANDS,
    *("dt", "ds", "db", "at", "abspow"),
)

_FFT_LENGTH = 4096
_FRAME = 500
_FRAMES = sliding_window_view(np.arange(EPOCH), _FRAME)[:: _FRAME // 2]
_TAPER = np.hamming(_FRAME + 1)[:-1]
_STEP = RATE / _FRAME
_BINS = round(30 / _STEP) + 1
# The median of 11 exponential values is this share of their mean, which Welch's median method divides out.
_MEDIAN_BIAS = sum((-1) ** n / (n + 1) for n in range(len(_FRAMES)))
_DENSITY = 2 / (RATE * (_TAPER @ _TAPER) * _MEDIAN_BIAS)
_LONGEST_LAG = 10


def describe(recent: Floats) -> Floats:
    """The descriptors of the last epoch, in the order of `NAMES`. `recent` holds up to `LEAD_IN` samples more."""
    epoch = _band_passed(recent)
    ordered = np.sort(epoch)
    # Quartiles by linear interpolation: they lie at 749.75 and 2249.25.
    spread = (3 * ordered[2249] + ordered[2250] - ordered[749] - 3 * ordered[750]) / 4
    frames = epoch[_FRAMES]
    spectra = np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * _TAPER)[:, :_BINS]
    density = _DENSITY * np.sort(spectra.real**2 + spectra.imag**2, axis=0)[len(frames) // 2]
    integrals = _integrators() @ density
    slow, fast, theta, alpha, sigma, beta = shares = integrals[:-2] / integrals[-2]
    delta = slow + fast
    ratios = delta / theta, delta / sigma, delta / beta, alpha / theta
    return np.concatenate((_shape(epoch), (_higuchi(epoch), spread), shares, ratios, integrals[-1:]))


def _band_passed(recent: Floats) -> Floats:
    """Without delay: the samples that have yet to come are stood in for by a point reflection of the last ones."""
    x = recent - recent[-1]
    before = 2 * x[0] - x[EPOCH + LEAD_IN - len(x) : 0 : -1]
    padded = np.concatenate((before, x, -x[-2 : -LEAD_IN - 2 : -1]))
    return np.fft.irfft(np.fft.rfft(padded, _FFT_LENGTH) * _response())[LEAD_IN : LEAD_IN + EPOCH]


@cache
def _response() -> Floats:
    """MNE's default band-pass for 0.4 to 30 Hz: the difference of two Hamming-windowed low-pass filters."""

    def low_pass(cutoff: float, reach: int) -> Floats:
        lags = np.arange(-reach, reach + 1)
        taps = np.zeros(_FFT_LENGTH)
        taps[lags] = np.sinc(2 * cutoff / RATE * lags) * np.hamming(len(lags))
        return np.asarray(np.fft.rfft(taps / taps.sum()).real)

    return low_pass(33.75, 22) - low_pass(0.2, LEAD_IN)


@cache
def _integrators() -> Floats:
    """Weights over the bins: Simpson's rule for each band and for them all, then the trapezoid rule for them all."""
    weights = np.zeros((len(_BANDS) + 2, _BINS))
    for row, (low, high) in zip(weights, [*_BANDS.values(), (0.4, 30)], strict=False):
        first, last = round(low / _STEP), round(high / _STEP)
        for start in range(first, last - 1, 2):
            row[start : start + 3] += np.array([1, 4, 1]) / 3
        if (last - first) % 2:  # The odd interval takes the parabola through the last three points.
            row[last - 2 : last + 1] += np.array([-1, 8, 5]) / 12
    weights[-1, 2:] = 1
    weights[-1, [2, -1]] = 0.5
    return _STEP * weights


@vector_kernel
def _shape(x: Floats) -> tuple[float, float, float, float, float, float, float, float]:
    """Moments, zero crossings, Hjorth's parameters, permutation entropy of order 3, and Petrosian's dimension."""
    n, mean = len(x), 0.0
    for i in range(n):
        mean += x[i] / n
    second = third = fourth = 0.0
    for i in range(n):
        d = x[i] - mean
        second += d * d / n
        third += d * d * d / n
        fourth += d * d * d * d / n
    crossings, slopes = 0, 0.0
    for i in range(n - 1):
        slopes += (x[i + 1] - x[i]) ** 2
    # The filter's reflections leave the two ends at zero, where the sign is only rounding.
    for i in range(1, n - 2):
        crossings += (x[i] < 0) != (x[i + 1] < 0)
    bends, orders = 0.0, np.zeros(8)
    for i in range(n - 2):
        bends += (x[i + 2] - 2 * x[i + 1] + x[i]) ** 2
        orders[4 * (x[i + 1] < x[i]) + 2 * (x[i + 2] < x[i + 1]) + (x[i + 2] < x[i])] += 1
    slope_variance = slopes / (n - 1) - ((x[-1] - x[0]) / (n - 1)) ** 2
    bend_variance = bends / (n - 2) - ((x[-1] - x[-2] - x[1] + x[0]) / (n - 2)) ** 2
    mobility = math.sqrt(slope_variance / second)
    entropy = 0.0
    for count in orders:
        if count:
            entropy -= count / (n - 2) * math.log(count / (n - 2))
    turns = orders[2] + orders[3] + orders[4] + orders[5]
    return (
        math.sqrt(second * n / (n - 1)),
        third / second**1.5,
        fourth / second**2 - 3,
        float(crossings),
        mobility,
        math.sqrt(bend_variance / slope_variance) / mobility,
        entropy / math.log(6),
        math.log(n) / math.log(n * n / (n + 0.4 * turns)),
    )


@vector_kernel
def _higuchi(x: Floats) -> float:
    """Higuchi's fractal dimension: how fast the curve's length falls as it is sampled more coarsely."""
    n = len(x)
    sum_u = sum_v = sum_uu = sum_uv = 0.0
    for lag in range(1, _LONGEST_LAG + 1):
        length = 0.0
        for phase in range(lag):
            steps, travelled = (n - 1 - phase) // lag, 0.0
            for i in range(phase, n - lag, lag):
                travelled += abs(x[i + lag] - x[i])
            length += travelled * (n - 1) / (steps * lag**3)
        u, v = -math.log(lag), math.log(length)
        sum_u, sum_v, sum_uu, sum_uv = sum_u + u, sum_v + v, sum_uu + u * u, sum_uv + u * v
    return (_LONGEST_LAG * sum_uv - sum_u * sum_v) / (_LONGEST_LAG * sum_uu - sum_u * sum_u)
