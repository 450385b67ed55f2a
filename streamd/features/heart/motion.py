"""Whether a pulse wave is the heart's, or the swing of a limb.

A runner's arm and steps make a wave as regular as a pulse, so its beats are like each other and can be trusted one by
one. But the heart goes on beneath it: the cycles differ more than true pulses do, and what is left over is a second
rhythm, not noise.
"""

import math

import numpy as np

from streamd.features.heart.beat_source import BeatSource
from streamd.methods.beats import RATE
from streamd.methods.kernels import Floats, kernel, vector_kernel
from streamd.methods.sorting import sorted_median

# In samples at RATE. The spectra have a step of 0.05 Hz.
_LONG, _SHORT = 2000, 1000
_STEP = RATE / _LONG
_TAPER = np.hanning(_SHORT)
# In Hz: where a second rhythm is looked for, and how far a harmonic's own line reaches.
_LOWEST, _HIGHEST, _LINE_WIDTH = 0.75, 3.2, 0.22
_LOWEST_LEFT_OVER, _HIGHEST_LEFT_OVER = 0.6, 3.5
# Of the tallest line. Without any noise, the sidebands of breathing would stand out as a second rhythm.
_LEAST_FLOOR = 0.004
# The log odds needed just after motion: they nearly halve the false readings, and cost about 1% of the true ones.
_WARY_ODDS = 1.5
# In Hz: steps are faster than the first, and the sidebands of breathing lie within the second of a line.
_SLOWEST_STEPS, _SIDEBANDS = 2.0, 0.5


def is_motion(source: BeatSource, interval: float, wary: bool) -> bool:
    """Judges the last 20 s of a pulse wave, whose beats are about `interval` seconds apart."""
    beats, waves = source.recent(_LONG / RATE, pending=True), np.zeros((2, _LONG))
    likeness = _split(source.signal, source.places(beats.times), round(interval * RATE), waves)
    if math.isnan(likeness):
        return True
    # The cycles of an irregular heart differ too, but their upstrokes are alike.
    likeness = max(likeness, sorted_median(beats.likeness.copy()))
    spectra = np.abs(np.fft.rfft(waves))
    return _hides_pulse(spectra[0], 1 / interval) or not _odds(spectra, likeness, 1 / interval) > wary * _WARY_ODDS


@vector_kernel
def _split(signal: Floats, places: Floats, length: int, waves: Floats) -> float:
    """Write the tapered slope of the last 10 s, and what the mean cycle leaves of each cycle of the slope.

    Gives the cycles' median correlation with their mean, or NaN where there are too few.
    """
    for k in range(1, min(_SHORT, len(signal))):
        waves[0, k] = (signal[-k] - signal[-k - 1]) * _TAPER[k]
    cycles, mean = np.empty((len(places), length)), np.zeros(length)
    starts, count, origin = np.empty(len(places), np.int64), 0, max(0, len(signal) - _LONG)
    for place in places:
        start, part = math.floor(place) - length // 4, place - math.floor(place)
        if start < origin or start + length + 2 > len(signal):
            continue
        cycle = cycles[count]
        for k in range(length):
            before, at, after = signal[start + k], signal[start + k + 1], signal[start + k + 2]
            cycle[k] = (1.0 - part) * (at - before) + part * (after - at)
        _standardise(cycle)
        for k in range(length):
            mean[k] += cycle[k]
        starts[count], count = start - origin, count + 1
    if count < 3:
        return np.nan
    _standardise(mean)
    correlations = np.zeros(count)
    for i in range(count):
        for k in range(length):
            correlations[i] += cycles[i, k] * mean[k]
        for k in range(length):
            waves[1, starts[i] + k] = cycles[i, k] - correlations[i] * mean[k]
    return sorted_median(correlations)


@vector_kernel
def _standardise(values: Floats) -> None:
    """To a mean of zero and a length of one."""
    mean, squares = values.mean(), 1e-300
    for value in values:
        squares += (value - mean) ** 2
    for k in range(len(values)):
        values[k] = (values[k] - mean) / math.sqrt(squares)


@kernel
def _odds(spectra: Floats, likeness: float, hertz: float) -> float:
    """The log odds of a true pulse, from the amplitude spectra of the two waves of `_split`.

    The weights are rounded from a logistic regression of true readings against false ones: half of the BIDMC patients
    and nine other sources of pulses, against the same patients under simulated running and walking, and respiration.
    """
    between, count = np.empty(spectra.shape[1]), 0
    tallest = left_over = left_over_line = 0.0
    for step in range(spectra.shape[1]):
        frequency = step * _STEP
        tallest, left_over = max(tallest, spectra[0, step]), left_over + spectra[1, step] ** 2
        if _LOWEST_LEFT_OVER < frequency < _HIGHEST_LEFT_OVER:
            left_over_line = max(left_over_line, spectra[1, step] ** 2)
        if _LOWEST < frequency < _HIGHEST and abs(frequency - max(1, round(frequency / hertz)) * hertz) > _LINE_WIDTH:
            between[count], count = spectra[0, step], count + 1
    # The harmonics of a slow heart leave no room between them. Noise alone gives about this much.
    prominence = 2.7
    if count > 4:
        floor = max(sorted_median(between[:count]), _LEAST_FLOOR * tallest)
        prominence = max(1.0, between[count - 1] / floor)
    concentration = left_over_line / left_over
    return -3.0 * math.log(1.002 - likeness) - 3.0 * math.log(prominence) - 2.3 * math.log(concentration) - 11.8


@kernel
def _hides_pulse(spectrum: Floats, hertz: float) -> bool:
    """Whether a wave as fast as steps has a slower rhythm under it. Steps can be so even that the odds favour them."""
    if hertz < _SLOWEST_STEPS:
        return False
    below = spectrum[int(_LOWEST / _STEP) + 1 : int((hertz - _SIDEBANDS) / _STEP) + 1].copy()
    floor = sorted_median(below)
    return bool(below[-1] > max(0.02 * spectrum.max(), 3.0 * floor))
