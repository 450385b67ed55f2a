"""The breathing rate from an ECG or a pulse wave, where the ways in which breathing modulates it agree.

Breathing changes the beats' amplitude, their intervals (respiratory sinus arrhythmia) and the baseline. Each is often
absent or swamped, so none is believed alone. The thresholds were chosen on half of the BIDMC patients, on Fantasia, and
on the same beats in a shuffled order.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamd.features.heart.beat_source import LONGEST_INTERVAL, TRUSTED, BeatSource
from streamd.features.heart.motion import is_motion
from streamd.methods.beats import RATE
from streamd.methods.kernels import Floats, kernel
from streamd.methods.sorting import sorted_median

_SECONDS = 38.0
# In breaths a minute.
_SLOWEST, _STEP, _STEPS = 5.0, 0.5, 81
_PEAK_WIDTH = 3.0
_FEWEST_BEATS, _LEAST_SECONDS = 15, 20.0
_AMPLITUDE, _INTERVAL, _BASELINE, _MODULATIONS = range(4)
# A modulation this small may be an echo of another, or of where the samples fall: in amplitudes, s and amplitudes.
_RESOLUTIONS = (0.004, 0.001, 0.0008)
# As shares of a modulation's variance at the rate: that of the second strongest, and the sum of all three.
_LEAST_SECOND, _LEAST_SUM = 0.15, 0.65
# Of that sum, at any other rate.
_MOST_RIVAL = 0.45


def modulation_rate(source: BeatSource) -> float:
    """Breaths a minute over the last 38 s, or NaN."""
    beats = source.recent(_SECONDS)
    normal, usual = _normal_beats(beats.intervals, beats.trust, beats.likeness)
    if len(normal) < _FEWEST_BEATS or len(normal) * usual < _LEAST_SECONDS:
        return math.nan
    times = beats.times[normal]
    series = np.array((beats.amplitudes[normal], beats.intervals[normal], source.places(times)))
    rate = _agreed_rate(times, series, source.signal, usual)
    if source.signal_type == "pulse" and not math.isnan(rate) and is_motion(source, usual, wary=False):
        return math.nan
    return rate


@kernel
def _normal_beats(intervals: Floats, trust: Floats, likeness: Floats) -> tuple[NDArray[np.int64], float]:
    """The indices of the timely beats of the usual shape, and their median interval."""
    chosen, lengths, count = np.empty(len(intervals), np.int64), np.empty(len(intervals)), 0
    for i in range(1, len(intervals)):
        sound = min(trust[i], trust[i - 1]) >= TRUSTED and min(likeness[i], likeness[i - 1]) > 0.8
        if sound and intervals[i] <= LONGEST_INTERVAL:
            chosen[count], lengths[count], count = i, intervals[i], count + 1
    usual, timely = sorted_median(lengths[:count]) if count else 0.0, 0
    for i in chosen[:count]:
        if abs(intervals[i] - usual) < 0.2 * usual:
            chosen[timely], timely = i, timely + 1
    return chosen[:timely], usual


@kernel
def _agreed_rate(times: Floats, series: Floats, signal: Floats, usual: float) -> float:
    """`series` has a row for each modulation. That of the baseline comes as the beats' places in `signal`."""
    size = sorted_median(series[_AMPLITUDE].copy())
    for beat in range(len(times)):
        series[_AMPLITUDE, beat] /= size
        # The mean over this beat's own interval holds none of the beat's shape, and so no echo of the intervals.
        end, length = series[_BASELINE, beat] + 0.25 * RATE, series[_INTERVAL, beat] * RATE
        series[_BASELINE, beat] = _mean_before(signal, end, length) / size
    # Beats cannot show a breath that is shorter than two of them.
    shares = np.zeros((_MODULATIONS, min(_STEPS, int((30.0 / usual - _SLOWEST) / _STEP) + 1)))
    total = np.zeros(shares.shape[1])
    for row in range(_MODULATIONS):
        _periodogram(times, series[row], _RESOLUTIONS[row], shares[row])
        for step in range(len(total)):
            total[step] += shares[row, step]
    best, rival = 0, 0.0
    for step in range(len(total)):
        best = step if total[step] > total[best] else best
    for step in range(len(total)):
        rival = max(rival, total[step] if abs(step - best) * _STEP > _PEAK_WIDTH else 0.0)
    a, b, c = shares[_AMPLITUDE, best], shares[_INTERVAL, best], shares[_BASELINE, best]
    agree = max(min(a, b), min(max(a, b), c)) > _LEAST_SECOND and total[best] > max(_LEAST_SUM, rival / _MOST_RIVAL)
    return _SLOWEST + _STEP * best if agree and 0 < best < len(total) - 1 else np.nan


@kernel
def _mean_before(signal: Floats, end: float, length: float) -> float:
    """Between fractional indices."""
    total = 0.0
    for k in range(max(0, int(end - length)), min(len(signal), int(end) + 1)):
        total += signal[k] * (min(k + 1.0, end) - max(float(k), end - length))
    return total / length


@kernel
def _periodogram(times: Floats, values: Floats, resolution: float, shares: Floats) -> None:
    """Write the share of the variance that a sine wave at each rate explains, with the trend and outliers removed."""
    count, middle, mean = len(times), times.mean(), values.mean()
    covariance = variance = 0.0
    for i in range(count):
        covariance += (times[i] - middle) * (values[i] - mean)
        variance += (times[i] - middle) ** 2
    residuals, sizes = np.empty(count), np.empty(count)
    for i in range(count):
        residuals[i] = values[i] - mean - covariance / variance * (times[i] - middle)
        sizes[i] = abs(residuals[i])
    limit, sums = 3.0 * sorted_median(sizes), np.zeros(len(shares), np.complex128)
    weights = power = 0.0
    for i in range(count):
        value = min(limit, max(-limit, residuals[i]))
        weight = math.sqrt(math.sin(math.pi * (times[i] - times[0] + 1.0) / (times[-1] - times[0] + 2.0)))
        weights, power = weights + weight, power + weight * (value * value + resolution * resolution)
        angle = 2.0 * math.pi * (times[i] - middle) / 60.0
        term = weight * value * complex(math.cos(_SLOWEST * angle), math.sin(_SLOWEST * angle))
        turn = complex(math.cos(_STEP * angle), math.sin(_STEP * angle))
        for step in range(len(sums)):
            sums[step] += term
            term *= turn
    for step in range(len(sums)):
        shares[step] = 2.0 * (sums[step].real ** 2 + sums[step].imag ** 2) / (weights * power)
