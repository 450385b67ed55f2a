"""Features of the heart in plain NumPy, to which the kernels are held."""

import cmath
import math

import numpy as np

from streamd.features.heart.hrv_epoch import (
    _DVV_BEATS,
    _EARLY,
    _EPOCH,
    _ERRATIC,
    _LATE,
    _LEAST_BEATS,
    _LEAST_SECONDS,
    _LEAST_SHARE,
    _LONGEST,
    _RESOLUTION,
    _SHORTEST,
    DVV_COUNT,
    EpochFeatures,
    _Moments,
)
from streamd.features.heart.hrv_spectrum import (
    _BREATH_SECONDS,
    _BREATHING,
    _FAST_EDGES,
    _HERTZ,
    _PADDED,
    _SECONDS,
    _SLOW_EDGES,
    RATE,
    SPAN,
)
from streamd.features.heart.statistics import correlation
from streamd.methods.dvv import curve

_GRID = np.arange(1 - SPAN * RATE, 1) / RATE
_BANDS = np.array(
    [np.digitize(_HERTZ, edges) == np.arange(1, 6)[:, None] for edges in (_FAST_EDGES, *[_SLOW_EDGES] * 2)]
)


def band_shares(blocks):
    power = np.abs(np.fft.rfft(blocks * np.hanning(128))) ** 2
    bands = np.add.reduceat(power[:, :40], (1, 3, 5, 9, 14, 21, 30), axis=1) + 1e-9
    return np.log((bands / bands.sum(axis=1, keepdims=True)).mean(axis=0))


def recurrences(logs):
    """For each interval from the third on: its nearest pair and triple, prediction error, and share of matches."""
    rows = []
    for i in range(2, len(logs)):
        others = np.array([j for j in range(2, len(logs)) if 0 < abs(i - j) <= 48])
        apart = np.array([abs(logs[i - lag] - logs[others - lag]) for lag in range(3)])
        error = apart[0, apart[1:].max(axis=0).argmin()]
        rows.append((apart[:2].max(axis=0).min(), apart.max(axis=0).min(), error, (apart[0] < 0.025).mean()))
    return np.array(rows).T


def hrv_of_epoch(intervals, fresh):
    """The last `fresh` intervals came in this epoch. None where they hold too little sinus rhythm."""
    if fresh < _LEAST_BEATS:
        return None
    times = intervals.cumsum()
    times -= times[-1]
    logs = _log_without_ectopy(intervals)
    sound = _believable(logs) & (times > -SPAN)
    first = max(len(times) - fresh, int(times.searchsorted(-_EPOCH, "right")))
    latest, kept = logs[first:], sound[first:]
    epoch = latest[kept]
    if len(epoch) < max(_LEAST_BEATS, _LEAST_SHARE * len(latest)) or intervals[first:] @ kept < _LEAST_SECONDS:
        return None
    steps = np.abs(latest[1:] - latest[:-1])
    # Steps of zero do not count: mending makes them, out of fibrillation too.
    if 2 * np.count_nonzero(steps > _ERRATIC) > np.count_nonzero(steps):
        return None
    return _describe_sound(times[sound], logs[sound], epoch)


def _log_without_ectopy(intervals):
    """An ectopic beat comes early and the next one late, which leaves their mean close to the sinus interval."""
    mended = np.maximum(intervals, _RESOLUTION)
    for early in 1 + ((mended[1:-1] < _EARLY * mended[:-2]) & (mended[2:] > _LATE * mended[1:-1])).nonzero()[0]:
        mended[early] = mended[early + 1] = (mended[early] + mended[early + 1]) / 2
    return np.log(mended)


def _believable(logs):
    firsts = np.clip(np.arange(len(logs)) - 2, 0, len(logs) - 5)
    usual = np.median(logs[firsts[:, None] + np.arange(5)], axis=1)
    return (abs(logs - usual) < 0.2) & (logs > math.log(_SHORTEST)) & (logs < math.log(_LONGEST))


def _describe_sound(times, logs, epoch):
    series = np.interp(_GRID[_GRID.searchsorted(times[0] - 0.4) :], times, logs)
    breath, spectral = _analyse(series)
    depth = np.abs(breath) + 1e-5
    pace, *regularity = _regularity(breath[_last(_EPOCH)], depth[_last(_EPOCH)], series)
    sums = series.cumsum()
    smooth = (sums[16:] - sums[:-16]) / 16
    steps, ordered = epoch[1:] - epoch[:-1], np.sort(epoch)
    now, minute, whole, stepping = map(_moments, (epoch, smooth[_last(60)], smooth, steps))

    sizes = (now.deviation, _moments(np.abs(steps)).mean, np.median(depth[_last(_EPOCH)]))
    log_sizes = [math.log(size + _RESOLUTION) for size in sizes]
    tenth = len(epoch) // 10
    levels = [now.mean, ordered[tenth], ordered[-1 - tenth], minute.most, pace, *log_sizes]

    # The young vary several times as much as the old, so sizes are stated against the wearer's own breath or sway.
    breath_size = float(np.median(depth)) + _RESOLUTION
    sway = _moments(series[_last(180)]).deviation + _RESOLUTION
    landmarks = (minute.most, minute.least, whole.most, whole.least, smooth[-1])
    patterns = [
        log_sizes[0] - math.log(breath_size),
        *((landmark - now.mean) / sway for landmark in landmarks),
        correlation(epoch[1:], epoch[:-1]),
        correlation(steps[1:], steps[:-1]),
        stepping.skewness,
        *_swings(series[_last(60)], breath_size),
        *_swings(series[_last(180)], breath_size),
        *regularity,
        *_regularity(breath, depth, series)[1:],
        *spectral,
        *(curve(logs[-_DVV_BEATS:], 3, 2.0, 5)[1:-1] if len(logs) > _DVV_BEATS // 2 else [np.nan] * DVV_COUNT),
    ]
    return EpochFeatures(np.array(levels), np.array(patterns), series)


def _swings(series, unit):
    """An arousal speeds the heart abruptly, and it slows again by degrees."""
    level, change = _moments(series), _moments(series[6:] - series[:-6])
    sizes = (level.deviation, -change.least, change.most)
    return [level.skewness, change.skewness, *(math.log((max(size, 0.0) + _RESOLUTION) / unit) for size in sizes)]


def _moments(values):
    skewness = np.arcsinh(((values - values.mean()) ** 3).mean() / (values.var() + _RESOLUTION**2) ** 1.5)
    return _Moments(values.mean(), values.std(), skewness, values.min(), values.max())


def _last(seconds):
    return slice(-seconds * RATE, None)


def _analyse(series):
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


def _regularity(breath, depth, series):
    """The breath's pace, and then how steady its imprint is, in depth and in pace."""
    phase, energy = breath / depth, depth @ depth
    return [
        cmath.phase(np.vdot(breath[:-2], breath[2:])),
        math.log(math.sqrt(abs(energy * len(depth) / depth.sum() ** 2 - 1)) + 0.01),
        math.log(1.01 - abs(np.vdot(phase[:-2], phase[2:])) / (len(phase) - 2)),
        *(float(abs(np.vdot(breath[:-lag], breath[lag:])) / energy) for lag in (8, 16)),
        correlation(depth, series[-len(depth) :]),
    ]


def _taper(values, out):
    count = len(values)
    out[:count] = (values - values.mean()) * np.sin(np.pi * (np.arange(count) + 0.5) / count) * np.sqrt(2 / count)
