"""Heart rate variability of normal-to-normal (NN) intervals, as the Task Force of 1996 defines it.

The thresholds were chosen on half of MIT-BIH Supraventricular Arrhythmia, and of the records of Long Term AF and
Normal Sinus Rhythm RR Interval.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamd.features.heart.beat_source import LONGEST_INTERVAL, TRUSTED, Beats
from streamd.methods.kernels import Floats, kernel
from streamd.methods.sorting import sorted_median

Mask = NDArray[np.bool_]

# In Hz.
_BAND_EDGES = (0.04, 0.15, 0.4)
_LEAST_LIKENESS = 0.8
# An interval is set beside the median of this many on either side.
_NEIGHBOURS = 5
# How far it may be from that: so many times the wearer's median deviation, within these shares of the interval.
_DEVIATIONS, _LEAST_TOLERANCE, _MOST_TOLERANCE = 6.0, 0.1, 0.3
# In AF most intervals differ by this share from each of the several before them, over a stretch of this many beats.
_AF_DIFFERENCE, _AF_SHARE, _AF_LAGS, _AF_BEATS = 0.08, 0.5, 8, 60


class Hrv(NamedTuple):
    rmssd: float
    """In ms, as `sdnn` is."""
    sdnn: float
    pnn50: float
    """In per cent of the NN intervals."""
    lf: float
    """In ms², as `hf` is."""
    hf: float


def variability(beats: Beats, normal: Mask) -> Hrv:
    """Of the intervals that `normal` marks. Differences are only taken between neighbours."""
    milliseconds = 1000 * beats.intervals
    nn, steps = milliseconds[normal], (milliseconds[1:] - milliseconds[:-1])[normal[1:] & normal[:-1]]
    deviations = nn - nn.sum() / len(nn)
    return Hrv(
        float(steps @ steps / len(steps)) ** 0.5,
        float(deviations @ deviations / (len(nn) - 1)) ** 0.5,
        # A strap's whole milliseconds are not exact as seconds.
        100 * int(np.count_nonzero(np.abs(steps) > 50.000001)) / len(nn),
        *_band_powers(beats.times[normal], nn),
    )


def normal_intervals(beats: Beats) -> Mask:
    """Marks the intervals between two trusted beats of the usual shape, of which neither is early."""
    return _normal(beats.intervals, beats.trust, beats.likeness)


@kernel
def _normal(intervals: Floats, trust: Floats, likeness: Floats) -> Mask:
    count = len(intervals)
    normal, sound, total = np.zeros(count, np.bool_), np.empty(count, np.int64), 0
    for i in range(count):
        before = max(i - 1, 0)
        alike = min(likeness[i], likeness[before]) >= _LEAST_LIKENESS
        if alike and min(trust[i], trust[before]) >= TRUSTED and intervals[i] <= LONGEST_INTERVAL:
            sound[total], total = i, total + 1
    deviations, near = np.empty(total), np.empty(2 * _NEIGHBOURS + 1)
    # The deviations are counted in thousandths, because sorting them would take longer than all the rest.
    histogram = np.zeros(100, np.int64)
    for k in range(total):
        first, length = max(0, min(k - _NEIGHBOURS, total - len(near))), min(total, len(near))
        for j in range(length):
            near[j] = intervals[sound[first + j]]
        deviations[k] = intervals[sound[k]] / sorted_median(near[:length]) - 1.0
        histogram[min(int(1000 * abs(deviations[k])), len(histogram) - 1)] += 1
    usual = below = 0
    while below < total / 2:
        below, usual = below + histogram[usual], usual + 1
    tolerance = min(_MOST_TOLERANCE, max(_LEAST_TOLERANCE, _DEVIATIONS * usual / 1000))
    for k in range(total):
        # The pause after an early beat goes with it, however long it is.
        follows_early = k > 0 and sound[k - 1] == sound[k] - 1 and deviations[k - 1] < -tolerance
        normal[sound[k]] = abs(deviations[k]) <= tolerance and not follows_early
    return normal


@kernel
def is_fibrillating(intervals: Floats, trust: Floats) -> bool:
    """Whether some stretch of trusted intervals is irregular without any pattern.

    Sinus arrhythmia and bigeminy come back to the same interval within a few beats. This is cruder than the rhythm
    model, but needs none, and sees an episode that has already ended.
    """
    for end in range(len(intervals), _AF_BEATS + _AF_LAGS, -_AF_BEATS // 2):
        lag = 1
        while lag <= _AF_LAGS:
            differing = 0
            for i in range(end - _AF_BEATS, end):
                sound = min(trust[i], trust[i - 1], trust[i - lag], trust[i - lag - 1]) >= TRUSTED
                differing += sound and abs(intervals[i] - intervals[i - lag]) > _AF_DIFFERENCE * intervals[i]
            if differing < _AF_SHARE * _AF_BEATS:
                break
            lag += 1
        if lag > _AF_LAGS:
            return True
    return False


def _band_powers(times: Floats, nn: Floats) -> tuple[float, float]:
    """LF and HF, by Welch's method on three overlapping halves.

    The spectrum is that of the tachogram, one point for each beat: interpolating onto a grid of seconds would damp HF.
    """
    # Where beats are left out, as many are put back in a straight line as would fill the hole.
    counts = np.maximum(1.0, np.rint(2000 * (times[1:] - times[:-1]) / (nn[1:] + nn[:-1]))).cumsum()
    tachogram = np.interp(np.arange(1.0, counts[-1] + 1), counts, nn[1:])
    halves = _tapered_halves(tachogram)
    spectra = np.fft.rfft(halves)
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0).cumsum() * (2 / halves.size)
    seconds = halves.shape[1] * (times[-1] - times[0]) / len(tachogram)
    below, low, high = np.interp(_BAND_EDGES, (np.arange(len(power)) + 0.5) / seconds, power).tolist()
    return low - below, high - low


@kernel
def _tapered_halves(series: Floats) -> Floats:
    """Less their means, under a Hann window of unit power, and padded to a length that is quick to transform."""
    length = len(series) // 2
    halves = np.zeros((3, 64 * (length // 64 + 1)))
    for half in range(3):
        part = series[half * length // 2 :][:length]
        mean = part.mean()
        for i in range(length):
            halves[half, i] = (part[i] - mean) * np.sin(np.pi * (i + 0.5) / length) ** 2 / np.sqrt(0.375 * length)
    return halves
