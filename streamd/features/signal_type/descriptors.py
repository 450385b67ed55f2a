"""What tells one kind of signal from another: spectrum, spikiness, burstiness and periodicity."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, pairwise

import numpy as np
from scipy.fft import dct, idct, irfft, rfft

from streamd.features.base import ComponentSpec, InputSpec
from streamd.features.signal_type.b2sc import TemplateVotes
from streamd.features.signal_type.spectrum import SPECTRUM_NAMES, spectrum_features
from streamd.features.signal_type.window import POINTS, detrended, standard_form
from streamd.methods.kernels import Floats, kernel

# Bands and views were chosen by eye, to part breathing, pulses, QRS complexes, brain rhythms and muscle.
_BAND_EDGES_HZ = (0, 0.12, 0.22, 0.36, 0.62, 1.0, 1.6, 2.6, 4, 6, 8, 12, 16, 22, 29, 39)
# Filtered views of the window, as (high-pass Hz, low-pass Hz), and then its slopes after these low-passes.
_VIEWS_HZ = ((0.0, 40.0), (0.0, 0.8), (0.7, 3.5), (3.0, 10.0), (12.0, 40.0), (1.0, 40.0))
_SLOPES_HZ = (0.8, 4.0, 14.0)
_BEAT_SECONDS = (0.28, 2.0)
_BLOCKS = 8
_RANKS = (np.array([0.03, 0.25, 0.5, 0.75, 0.97]) * POINTS).astype(int)
_TAPER = np.sin(np.pi / 2 * np.minimum(1, 5 * np.minimum(np.arange(POINTS), np.arange(POINTS)[::-1]) / POINTS)) ** 2
_ENVELOPE_STEP = 4
# The first two views are too slow to have an envelope.
_ENVELOPE_PAIRS = np.triu_indices(len(_VIEWS_HZ) + len(_SLOPES_HZ) - 2, 1)
# Power below this share of the window's says more about the recorder than about the body.
_FLOOR = 1e-6
_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.98)
_LINE_BANDS = ((0, 4), (4, 8), (8, 12), (12, 15))  # Places among the edges.

# In points: from 10 ms to 0.8 s.
_VARIOGRAM_LAGS = (1, 3, 9, 27, 81)
# In the bundled model's training data, three in four pairs of windows of one ECG lie this near each other in every
# figure of the variogram, and about one in five thousand pairs of an ECG and another type.
_SAME_VARIOGRAM = 0.18
_MOST_SPARED = 9


def _shape_names() -> list[str]:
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
        *(f"{what}_{row}" for what in of_repeats for row in views[:4] + envelopes),
        *(f"correlation_{one}_{other}" for one, other in combinations(envelopes, 2)),
    ]


class TypeFeatures(TemplateVotes):
    """Version 1: the templates' votes, then the shape features."""

    def describe(self, signal: Floats, rate: float) -> Floats:
        return np.concatenate((super().describe(signal, rate), shape_features(signal, rate)))

    def feature_names(self) -> Sequence[str]:
        return [*super().feature_names(), *_shape_names()]


class WidebandTypeFeatures(TypeFeatures):
    """Version 2: those of version 1, then features of the whole spectrum. It can tell that a window has not changed."""

    remembers = (*TypeFeatures.remembers, "_variogram", "_spared")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        super().__init__(part, given)
        self._variogram: Floats | None = None
        self._spared = 0
        # A sublabel can change while the signal looks the same.
        self._most_spared = 0 if any(finer for _, finer in part.settings["categories"]) else _MOST_SPARED

    def describe(self, signal: Floats, rate: float) -> Floats:
        self._variogram, self._spared = _variogram(signal), 0
        return np.concatenate((super().describe(signal, rate), spectrum_features(self._recent.values, self._rate)))

    def feature_names(self) -> Sequence[str]:
        return [*super().feature_names(), *SPECTRUM_NAMES]

    def is_unchanged(self) -> bool:
        self._spared += 1
        if self._variogram is None or self._spared > self._most_spared:
            return False
        signal, _ = standard_form(self._recent.values, self._rate)
        return bool(np.abs(_variogram(signal) - self._variogram).max() < _SAME_VARIOGRAM)


@kernel
def _variogram(signal: Floats) -> Floats:
    """For each lag, in logarithms: the mean size of the signal's steps over that of the lag before, and how spiky."""
    figures, before = np.zeros(2 * len(_VARIOGRAM_LAGS)), 0.0
    for place, lag in enumerate(_VARIOGRAM_LAGS):
        steps = signal[lag:] - signal[:-lag]
        steps -= steps.mean()
        size = np.abs(steps).mean() + 1e-9
        figures[2 * place] = np.log(size / before) if place else 0.0
        figures[2 * place + 1] = np.log(steps.std() / size + 1e-9)
        before = size
    return figures


def shape_features(signal: Floats, rate: float) -> Floats:
    residual = detrended(signal)
    left = float(residual @ residual) / len(residual)
    residual /= np.sqrt(left + _FLOOR)
    views = _views(residual, rate)
    # Turning the window so that its sharpest peaks point up makes every feature blind to polarity.
    if (views[len(_VIEWS_HZ) - 1] ** 2) @ views[len(_VIEWS_HZ) - 1] < 0:
        views = -views
    envelopes = _unit(
        (np.abs(views[2:]).reshape(-1, _ENVELOPE_STEP) @ np.ones(_ENVELOPE_STEP)).reshape(len(views) - 2, -1)
    )
    return np.concatenate(
        (
            [np.log(left + 1e-4), abs(signal[-1] - signal[0])],
            _spectrum(residual, rate),
            _amplitudes(views),
            _bursts(views),
            _periodicity(np.concatenate((views[:4, ::_ENVELOPE_STEP], envelopes)), rate / _ENVELOPE_STEP),
            (envelopes @ envelopes.T)[_ENVELOPE_PAIRS] / envelopes.shape[1],
        )
    )


def _views(residual: Floats, rate: float) -> Floats:
    filtered = idct(dct(residual) * _gains(rate))
    slopes = filtered[len(_VIEWS_HZ) :]
    slopes[:, 1:-1] = (slopes[:, 2:] - slopes[:, :-2]) * (rate / (4 * np.pi * np.array(_SLOPES_HZ)))[:, None]
    slopes[:, 0], slopes[:, -1] = slopes[:, 1], slopes[:, -2]
    return _unit(filtered)


@lru_cache(maxsize=32)
def _gains(rate: float) -> Floats:
    hertz = np.maximum(np.arange(POINTS) * rate / (2 * POINTS), 1e-9)
    bands = np.array([*_VIEWS_HZ, *((0.0, top) for top in _SLOPES_HZ)])
    return np.asarray(1 / ((1 + (bands[:, :1] / hertz) ** 6) * (1 + (hertz / bands[:, 1:]) ** 6)))


def _unit(rows: Floats) -> Floats:
    centred = rows - rows.sum(axis=1, keepdims=True) / rows.shape[1]
    centred *= (_mean_product(centred, centred)[:, None] + _FLOOR) ** -0.5
    return np.asarray(centred)


def _mean_product(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.vecdot(a, b) / a.shape[-1])


def _power(rows: Floats) -> Floats:
    """Padded to twice the length, so that its inverse is the plain autocorrelation."""
    spectrum = rfft(rows, 2 * rows.shape[-1])
    return np.asarray(spectrum.real**2 + spectrum.imag**2)


def _spectrum(residual: Floats, rate: float) -> Floats:
    """Band powers, their steps, and how far a few lines stand out."""
    power = _power(residual * _TAPER) + 1e-9
    power /= power.sum()
    hertz = np.arange(len(power)) * (rate / (2 * POINTS))
    cumulative = np.concatenate(([0], np.cumsum(power)))
    edges = np.searchsorted(hertz, _BAND_EDGES_HZ)
    bands = np.log10(np.diff(cumulative[edges]) + _FLOOR)
    quantiles = np.interp(_QUANTILES, cumulative[1:], hertz)
    lines = []
    for low, high in _LINE_BANDS:
        # A slow stream has nothing in the upper bands.
        band = power[min(edges[low], POINTS) : edges[high] + 1] + _FLOOR / 100
        band *= len(band) / band.sum()
        lines += [np.log(band.max()), np.log(band).sum() / len(band)]
    return np.concatenate((bands, np.diff(bands), np.log(np.append(quantiles, hertz[power.argmax()]) + 0.05), lines))


def _amplitudes(views: Floats) -> Floats:
    """How each view's values are distributed, and how often it crosses zero."""
    squares = views * views
    skew = _mean_product(squares, views)
    low, lower, middle, upper, high = np.sort(views.astype(np.float32))[:, _RANKS].T
    sides = (views > 0.05).view(np.int8) - (views < -0.05).view(np.int8)
    crossings = np.abs(sides[:, 1:] - sides[:, :-1]).sum(axis=1, dtype=np.int16).astype(float)
    return np.concatenate(
        (
            np.arcsinh(skew),
            np.arcsinh(np.abs(skew)),
            np.log(_mean_product(squares, squares) + 0.5),
            upper - lower,
            high - low,
            np.abs(high + low - 2 * middle) / (high - low + 0.01),
            np.log1p(crossings),
        )
    )


def _bursts(views: Floats) -> Floats:
    """A heart beats in every part of the window; blinks, steps and contractions do not."""
    blocks = views.reshape(len(views), _BLOCKS, -1)
    levels = np.sort(np.log(_mean_product(blocks, blocks) + 1e-3))
    middle = levels[:, _BLOCKS // 2]
    peaks = np.sort(np.abs(blocks).max(axis=2))[:, _BLOCKS // 4]
    return np.concatenate((levels[:, -1] - middle, middle - levels[:, 1], np.log(peaks + 0.05)))


def _periodicity(rows: Floats, rate: float) -> Floats:
    """The best repeat after the autocorrelation first falls below zero, at a heart's pace and at any."""
    length = rows.shape[1]
    correlation = irfft(_power(rows))[:, : length * 2 // 3] / length
    lowest = np.minimum.accumulate(correlation, axis=1)
    repeats = np.where(lowest < 0, correlation, 0)
    first, last = (min(round(seconds * rate), repeats.shape[1] - 1) for seconds in _BEAT_SECONDS)
    return np.concatenate(
        (
            repeats[:, first : last + 1].max(axis=1),
            repeats[:, last:].max(axis=1),
            lowest[:, -1],
            np.log(repeats.argmax(axis=1) / rate + 0.1),
        )
    )
