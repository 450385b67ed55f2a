"""The features of a typing window in plain NumPy, to which the kernels are held."""

import numpy as np
from scipy.fft import dct, idct, irfft, rfft

from streamd.features.signal_type import spectrum as wideband
from streamd.features.signal_type.b2sc import SLICE_POINTS
from streamd.features.signal_type.descriptors import _VARIOGRAM_LAGS
from streamd.features.signal_type.shape import (
    _BAND_EDGES_HZ,
    _BEAT_SECONDS,
    _BLOCKS,
    _ENVELOPE_STEP,
    _FLOOR,
    _LINE_BANDS,
    _QUANTILES,
    _RANKS,
    _SLOPES_HZ,
    _TAPER,
    _VIEWS_HZ,
    _gains,
)
from streamd.features.signal_type.window import _DRAWN, _EDGE, _FADE_HZ, POINTS

_ENVELOPE_PAIRS = np.triu_indices(len(_VIEWS_HZ) + len(_SLOPES_HZ) - 2, 1)


def standard_form(samples, rate):
    scaled = samples / (np.abs(samples).max() or 1.0)
    spectrum = dct(scaled - scaled.mean())[:_DRAWN]
    seconds = len(samples) / rate
    hertz = np.arange(len(spectrum)) / (2 * seconds)
    spectrum *= np.cos(np.interp(hertz, _FADE_HZ, (0, np.pi / 2))) ** 2
    signal = idct(spectrum, n=_DRAWN)[_EDGE:-_EDGE]
    signal -= signal.mean()
    deviation = signal.std()
    # Less than this is the rounding error of a constant.
    return (signal / deviation if deviation > 1e-13 else np.zeros_like(signal)), _DRAWN / seconds


def detrended(rows):
    """Each row less its least-squares line."""
    ramp = np.arange(rows.shape[-1]) - (rows.shape[-1] - 1) / 2
    slopes = rows @ ramp / (ramp @ ramp)
    return np.asarray(rows - rows.mean(axis=-1, keepdims=True) - slopes[..., None] * ramp)


def slices(signal, step, count):
    coarse = signal[: len(signal) // step * step].reshape(-1, step).mean(axis=1)
    starts = np.arange(count) * (len(coarse) - SLICE_POINTS) // max(1, count - 1)
    rows = detrended(coarse[starts[:, None] + np.arange(SLICE_POINTS)])
    rows /= rows.std(axis=1, keepdims=True) + 1e-6
    return np.where((rows**3).sum(axis=1, keepdims=True) < 0, -rows, rows)


def votes(distances, categories, threshold):
    by_category = np.array([distances[:, categories == one].min(axis=1) for one in range(categories.max() + 1)]).T
    nearest = by_category.min(axis=1, keepdims=True)
    shares, matched = ((nearest + 1e-6) / (by_category + 1e-6)) ** 8, nearest <= threshold
    return np.append((matched * shares / shares.sum(axis=1, keepdims=True)).mean(axis=0), 1 - matched.mean())


def variogram(signal):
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


def shape_features(signal, rate):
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


def _views(residual, rate):
    filtered = idct(dct(residual) * _gains(rate))
    slopes = filtered[len(_VIEWS_HZ) :]
    slopes[:, 1:-1] = (slopes[:, 2:] - slopes[:, :-2]) * (rate / (4 * np.pi * np.array(_SLOPES_HZ)))[:, None]
    slopes[:, 0], slopes[:, -1] = slopes[:, 1], slopes[:, -2]
    return _unit(filtered)


def _unit(rows):
    centred = rows - rows.sum(axis=1, keepdims=True) / rows.shape[1]
    centred *= (_mean_product(centred, centred)[:, None] + _FLOOR) ** -0.5
    return np.asarray(centred)


def _mean_product(a, b):
    return np.asarray(np.vecdot(a, b) / a.shape[-1])


def _power(rows):
    """Padded to twice the length, so that its inverse is the plain autocorrelation."""
    spectrum = rfft(rows, 2 * rows.shape[-1])
    return np.asarray(spectrum.real**2 + spectrum.imag**2)


def _spectrum(residual, rate):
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


def _amplitudes(views):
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


def _bursts(views):
    """A heart beats in every part of the window; blinks, steps and contractions do not."""
    blocks = views.reshape(len(views), _BLOCKS, -1)
    levels = np.sort(np.log(_mean_product(blocks, blocks) + 1e-3))
    middle = levels[:, _BLOCKS // 2]
    peaks = np.sort(np.abs(blocks).max(axis=2))[:, _BLOCKS // 4]
    return np.concatenate((levels[:, -1] - middle, middle - levels[:, 1], np.log(peaks + 0.05)))


def _periodicity(rows, rate):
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


def spectrum_features(samples, rate):
    plan = wideband._plan(len(samples), rate)
    if plan is None:
        return np.full(len(wideband.SPECTRUM_NAMES), np.nan)
    bands, followed = (wideband._averages(spans, len(plan.gains)) for spans in (plan.bands, plan.followed))
    steps = np.diff(samples)
    steps /= np.abs(steps).max() or 1.0
    places = len(plan.taper) // 2 * np.arange(wideband._SEGMENTS)[:, None] + np.arange(len(plan.taper))
    spectra = rfft((steps - steps.mean())[places] * plan.taper)[:, 1 : len(plan.gains) + 1]
    power = (spectra.real**2 + spectra.imag**2) * plan.gains
    power += wideband._FLOOR * power[:, : plan.body].sum() / wideband._SEGMENTS + 1e-30
    levels = bands @ np.log(power.sum(axis=0))
    fitted = levels[: len(plan.weights)]
    height, slope = plan.line @ fitted
    above = levels - height - slope * plan.centres
    misfits = np.stack((above[: len(fitted)], plan.cubic @ fitted)) ** 2 @ plan.weights
    upper = levels[len(wideband._FITTED_HZ) :]
    return np.concatenate(
        (
            [slope, *np.log(misfits + 1e-4), above[3 : len(fitted)].max()],
            np.arcsinh(above),
            np.arcsinh(upper - levels[len(wideband._FITTED_HZ) - 2]),
            np.arcsinh(upper[2:] - upper[[0, 2, 3, 4]]),
            np.log((followed @ np.log(power).T).std(axis=1) + 0.02),
        )
    )
