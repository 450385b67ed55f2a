"""What tells one kind of signal from another: spectrum, spikiness, burstiness and periodicity."""

import math
from functools import lru_cache
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, idct, rfft

from streamd.features.signal_type.window import POINTS, multiply, remove_mean, remove_trend
from streamd.methods.kernels import Floats, dot, finite_kernel, kernel
from streamd.methods.lanes import load, spread, store
from streamd.methods.sorting import sorted_median

# Bands and views were chosen by eye, to part breathing, pulses, QRS complexes, brain rhythms and muscle.
_BAND_EDGES_HZ = np.array((0, 0.12, 0.22, 0.36, 0.62, 1.0, 1.6, 2.6, 4, 6, 8, 12, 16, 22, 29, 39))
# Filtered views of the window, as (high-pass Hz, low-pass Hz), and then its slopes after these low-passes.
_VIEWS_HZ = ((0.0, 40.0), (0.0, 0.8), (0.7, 3.5), (3.0, 10.0), (12.0, 40.0), (1.0, 40.0))
_SLOPES_HZ = (0.8, 4.0, 14.0)
_BEAT_SECONDS = (0.28, 2.0)
_BLOCKS = 8
_RANKS = (np.array([0.03, 0.25, 0.5, 0.75, 0.97]) * POINTS).astype(int)
_TAPER = np.sin(np.pi / 2 * np.minimum(1, 5 * np.minimum(np.arange(POINTS), np.arange(POINTS)[::-1]) / POINTS)) ** 2
_ENVELOPE_STEP = 4
_VIEWS = len(_VIEWS_HZ) + len(_SLOPES_HZ)
# The first two views are too slow to have an envelope. The first four are searched for repeats as they are.
_ENVELOPES, _SLOW_VIEWS = _VIEWS - 2, 4
_COARSE = POINTS // _ENVELOPE_STEP
_LAGS, _LANES = _COARSE * 2 // 3, 32
# Power below this share of the window's says more about the recorder than about the body.
_FLOOR = 1e-6
_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.98)
_LINE_BANDS = ((0, 4), (4, 8), (8, 12), (12, 15))  # Places among the edges.


def _names() -> list[str]:
    views = [f"{low:g}_{high:g}hz" for low, high in _VIEWS_HZ] + [f"slope_{top:g}hz" for top in _SLOPES_HZ]
    envelopes = [f"envelope_{view}" for view in views[2:]]
    of_views = ["skew", "abs_skew", "kurtosis", "quartile_range", "range", "asymmetry", "crossings"]
    of_views += ["loudest_block", "quietest_block", "usual_peak"]
    of_repeats = ("beat_repeat", "slow_repeat", "least_correlation", "period")
    return [
        *("detrended_power", "net_change"),
        *(f"power_{low:g}_{high:g}hz" for low, high in pairwise(_BAND_EDGES_HZ)),
        *(f"power_step_at_{edge:g}hz" for edge in _BAND_EDGES_HZ[1:-1]),
        *(f"spectral_edge_{share:.0%}" for share in _QUANTILES),
        "peak_frequency",
        *(
            f"{what}_{_BAND_EDGES_HZ[low]:g}_{_BAND_EDGES_HZ[high]:g}hz"
            for low, high in _LINE_BANDS
            for what in ("strongest_line", "flatness")
        ),
        *(f"{what}_{view}" for what in of_views for view in views),
        *(f"{what}_{row}" for what in of_repeats for row in views[:_SLOW_VIEWS] + envelopes),
        *(f"correlation_{one}_{other}" for one, other in combinations(envelopes, 2)),
    ]


SHAPE_NAMES = tuple(_names())


def shape_features(signal: Floats, rate: float) -> Floats:
    """Of a window in standard form, in the order of SHAPE_NAMES."""
    residual, features = signal.copy(), np.empty(len(SHAPE_NAMES))
    left = remove_trend(residual)
    residual /= math.sqrt(left + _FLOOR)
    features[:2] = math.log(left + 1e-4), abs(signal[-1] - signal[0])
    at = 2 + _spectrum(rfft(residual * _TAPER, 2 * POINTS), rate, features[2:])
    views = idct(dct(residual) * _gains(rate), overwrite_x=True)
    _normalise(views, rate)
    _amplitudes(views, np.sort(views.astype(np.float32)), features[at:])
    _bursts(views, features[at + 7 * _VIEWS :])
    _periodicity(views, rate / _ENVELOPE_STEP, features[at + 10 * _VIEWS :])
    return features


@lru_cache(maxsize=32)
def _gains(rate: float) -> Floats:
    hertz = np.maximum(np.arange(POINTS) * rate / (2 * POINTS), 1e-9)
    bands = np.array([*_VIEWS_HZ, *((0.0, top) for top in _SLOPES_HZ)])
    return np.asarray(1 / ((1 + (bands[:, :1] / hertz) ** 6) * (1 + (hertz / bands[:, 1:]) ** 6)))


@kernel
def _normalise(views: Floats, rate: float) -> None:
    """Turn the last views into slopes, and give all zero mean and unit power."""
    for slope in range(len(_SLOPES_HZ)):
        view = views[len(_VIEWS_HZ) + slope]
        before = view[0]
        for k in range(1, POINTS - 1):
            view[k], before = (view[k + 1] - before) * (rate / (4 * np.pi * _SLOPES_HZ[slope])), view[k]
        view[0], view[-1] = view[1], view[-2]
    # Turning the window so that its sharpest peaks point up makes every feature blind to polarity.
    sharpest, cubes = views[len(_VIEWS_HZ) - 1], 0.0
    remove_mean(sharpest)
    for value in sharpest:
        cubes += value * value * value
    for row in range(_VIEWS):
        multiply(views[row], (-1.0 if cubes < 0 else 1.0) / math.sqrt(remove_mean(views[row]) + _FLOOR))


@kernel
def _spectrum(spectrum: NDArray[np.complex128], rate: float, out: Floats) -> int:
    """Band powers, their steps, and how far a few lines stand out. Gives the number of features."""
    power, below, step, peak = np.empty(POINTS + 1), np.zeros(POINTS + 2), rate / (2 * POINTS), 0
    for k in range(len(power)):
        power[k] = spectrum[k].real ** 2 + spectrum[k].imag ** 2 + 1e-9
        below[k + 1], peak = below[k] + power[k], k if power[k] > power[peak] else peak
    multiply(power, 1 / below[-1])
    multiply(below, 1 / below[-1])
    edges, bands, k = np.empty(len(_BAND_EDGES_HZ), np.int64), len(_BAND_EDGES_HZ) - 1, 0
    for edge in range(len(edges)):
        while k < len(power) and k * step < _BAND_EDGES_HZ[edge]:
            k += 1
        edges[edge] = k
    for band in range(bands):
        out[band] = math.log10(below[edges[band + 1]] - below[edges[band]] + _FLOOR)
        if band:
            out[bands + band - 1] = out[band] - out[band - 1]
    at, k = 2 * bands - 1, 0
    for share in _QUANTILES:
        while k < POINTS and below[k + 1] <= share:
            k += 1
        out[at], at = math.log(max(0.0, k - 1 + (share - below[k]) / power[k]) * step + 0.05), at + 1
    out[at], at = math.log(peak * step + 0.05), at + 1
    for low, high in _LINE_BANDS:
        # A slow stream has nothing in the upper bands.
        lines, top, mean, mean_log = power[min(edges[low], POINTS) : edges[high] + 1], 0.0, 0.0, 0.0
        for line in lines:
            top, mean = max(top, line + _FLOOR / 100), mean + (line + _FLOOR / 100) / len(lines)
        for line in lines:
            mean_log += math.log((line + _FLOOR / 100) / mean) / len(lines)
        out[at], out[at + 1], at = math.log(top / mean), mean_log, at + 2
    return at


@finite_kernel
def _amplitudes(views: Floats, ordered: NDArray[np.float32], out: Floats) -> None:
    """How each view's values are distributed, and how often it crosses zero."""
    for row in range(_VIEWS):
        view, found, cubes, fourths, crossings = views[row], out[row::_VIEWS], 0.0, 0.0, 0
        for k in range(POINTS):
            cubes, fourths = cubes + view[k] ** 3, fourths + view[k] ** 4
        for k in range(1, POINTS):
            crossings += ((view[k] > 0.05) != (view[k - 1] > 0.05)) + ((view[k] < -0.05) != (view[k - 1] < -0.05))
        found[0], found[1] = math.asinh(cubes / POINTS), math.asinh(abs(cubes) / POINTS)
        found[2], found[6] = math.log(fourths / POINTS + 0.5), math.log1p(crossings)
        _spreads(ordered[row], found)


@kernel
def _spreads(ordered: NDArray[np.float32], found: Floats) -> None:
    """In single precision, as the models were fitted."""
    low, middle, high = ordered[_RANKS[0]], ordered[_RANKS[2]], ordered[_RANKS[4]]
    found[3], found[4] = ordered[_RANKS[3]] - ordered[_RANKS[1]], high - low
    found[5] = abs(high + low - (middle + middle)) / (high - low + np.float32(0.01))


@finite_kernel
def _bursts(views: Floats, out: Floats) -> None:
    """A heart beats in every part of the window; blinks, steps and contractions do not."""
    levels, peaks, length = np.empty(_BLOCKS), np.empty(_BLOCKS), POINTS // _BLOCKS
    for row in range(_VIEWS):
        for number in range(_BLOCKS):
            block, peak = views[row, number * length : (number + 1) * length], 0.0
            for k in range(length):
                peak = max(peak, abs(block[k]))
            levels[number], peaks[number] = math.log(dot(block, block) / length + 1e-3), peak
        middle, _ = sorted_median(levels), sorted_median(peaks)
        out[row], out[_VIEWS + row] = levels[-1] - middle, middle - levels[1]
        out[2 * _VIEWS + row] = math.log(peaks[_BLOCKS // 4] + 0.05)


@kernel
def _periodicity(views: Floats, rate: float, out: Floats) -> None:
    """The repeats of the slow views and of the envelopes, and then the correlations between the envelopes."""
    rows = np.zeros((_SLOW_VIEWS + _ENVELOPES, _COARSE + _LAGS + _LANES))
    for row in range(len(rows)):
        series = rows[row, :_COARSE]
        if row < _SLOW_VIEWS:
            for k in range(_COARSE):
                series[k] = views[row, _ENVELOPE_STEP * k]
        else:
            view = views[row - len(rows)]
            for k in range(POINTS):
                series[k // _ENVELOPE_STEP] += abs(view[k])
            multiply(series, 1 / math.sqrt(remove_mean(series) + _FLOOR))
        _repeats(rows[row], rate, out[row :: len(rows)])
    at = 4 * len(rows)
    for one in range(_SLOW_VIEWS, len(rows)):
        for other in range(one + 1, len(rows)):
            out[at], at = dot(rows[one], rows[other]) / _COARSE, at + 1


@kernel
def _repeats(padded: Floats, rate: float, found: Floats) -> None:
    """The best repeat after the autocorrelation first falls below zero, at a heart's pace and at any."""
    correlation = np.empty(_LAGS + _LANES)
    for lag in range(0, _LAGS, _LANES):
        sums = spread(0.0, _LANES)
        for k in range(_COARSE - lag):
            sums = sums + spread(padded[k], _LANES) * load(padded, k + lag, _LANES)
        store(correlation, lag, sums / spread(_COARSE, _LANES))
    first, last = min(round(_BEAT_SECONDS[0] * rate), _LAGS - 1), min(round(_BEAT_SECONDS[1] * rate), _LAGS - 1)
    beat, slow, lowest, best, period = -math.inf, -math.inf, math.inf, -math.inf, 0
    for lag in range(_LAGS):
        lowest = min(lowest, correlation[lag])
        repeat = correlation[lag] if lowest < 0 else 0.0
        beat, slow = max(beat, repeat) if first <= lag <= last else beat, max(slow, repeat) if lag >= last else slow
        best, period = max(best, repeat), lag if repeat > best else period
    found[0], found[1], found[2], found[3] = beat, slow, lowest, math.log(period / rate + 0.1)
