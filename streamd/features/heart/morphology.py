"""Rhythm features from the shapes of the beats: the typical complex, the P waves, and what is left between beats.

The places of the waves and the resolutions were chosen by eye on the CinC 2017 recordings.
"""

import math

import numpy as np

from streamd.features.heart.aligned_beats import CENTRE, QRS_START, QRS_STOP, AlignedBeats, Mask
from streamd.features.heart.statistics import MIDDLE, PROFILE, TINY, profile_names, profiles, write
from streamd.methods.kernels import Floats, dot, kernel
from streamd.methods.lanes import load, spread, store
from streamd.methods.sorting import column_medians

_P_START, _P_STOP, _T_START, _T_STOP = CENTRE - 28, CENTRE - 7, CENTRE + 12, CENTRE + 42
P_WAVE, _P_LENGTH = slice(_P_START, _P_STOP), _P_STOP - _P_START
_OUTLINE = CENTRE + np.array(
    [-30, -26, -23, -20, -17, -14, -11, -8, -6, -4, -2, 0, 2, 4, 6, 8, 11, 15, 20, 25, 30, 35, 40]
)

# What is measured at each beat.
_UNLIKE, _UNREST, _SIZE, _T_SCATTER, _P_SCATTER, _P_AGREEMENT, _P_NEIGHBOUR, _MEASURES = range(8)
# For each measure, the size below which differences mean little.
_RESOLUTIONS = np.array([0.002, 0.002, 0.05, 0.02, 0.01, 2.0, 2.0])

NAMES = (
    *profile_names("qrs_unlikeness", "unrest", "qrs_size", "t_scatter", "p_scatter", "p_agreement", "p_neighbour"),
    *(f"typical_beat_at_{10 * (place - CENTRE)}ms" for place in _OUTLINE.tolist()),
    *("p_size", "p_clarity", "p_top", "p_bottom", "p_top_place", "p_bottom_place", "alike_share"),
    *("qrs_width", "qrs_core_width", "qrs_energy_width", "qrs_onset", "qrs_end", "qrs_is_wide"),
    *("qrs_travel", "qrs_steepest_rise", "qrs_steepest_fall", "r_height", "qrs_area", "t_top", "t_bottom"),
    *("t_size", "t_place", "t_corrected_delay"),
)
_SUMMARIES = len(NAMES) - _MEASURES * PROFILE - len(_OUTLINE)


def _smoothed_without_trend(length: int) -> Floats:
    places = np.arange(length)
    weights = np.exp(-0.5 * (np.subtract.outer(places, places) / 1.2) ** 2)
    lines = np.vander(places, 2)
    return np.asarray(weights / weights.sum(axis=0) @ (np.eye(length) - lines @ np.linalg.pinv(lines)))


P_FILTER = _smoothed_without_trend(_P_LENGTH)
_P_LANES = 24
_PADDED_P_FILTER = np.pad(P_FILTER, ((0, 0), (0, _P_LANES - _P_LENGTH)))


@kernel
def describe(beats: AlignedBeats, out: Floats) -> Floats:
    """Write the features at the start of `out`, and give the rest of that."""
    table, found = np.full((_MEASURES, len(beats.shapes)), np.nan), np.empty(_SUMMARIES)
    p_wave = _p_waves(beats.shapes, beats.alike, beats.intervals, beats.usual, table)
    found[6] = _t_waves(beats.shapes, beats.alike, beats.typical, table)
    for beat in range(len(beats.shapes)):
        table[_UNLIKE, beat] = 1.0 - beats.likeness[beat]
        table[_UNREST, beat], table[_SIZE, beat] = beats.unrest[beat], beats.size[beat]
        for measure in range(_MEASURES):
            table[measure, beat] = math.asinh(table[measure, beat] / _RESOLUTIONS[measure])
    summary = profiles(table)
    _typical_p_wave(p_wave, _RESOLUTIONS[_P_SCATTER] * math.sinh(summary[_P_SCATTER, MIDDLE]), found)
    _typical_beat(beats.typical, beats.usual, found[7:])
    out = write(out, summary.ravel())
    for k in range(len(_OUTLINE)):
        out[k] = beats.typical[_OUTLINE[k]]
    return write(out[len(_OUTLINE) :], found)


@kernel
def _t_waves(shapes: Floats, alike: Mask, typical: Floats, table: Floats) -> float:
    """Fills their row, and gives the share of beats that are alike."""
    count = 0
    for beat in range(len(shapes)):
        if alike[beat]:
            squares, level = 0.0, shapes[beat, _T_START] - typical[_T_START]
            for k in range(_T_START, _T_STOP):
                squares += (shapes[beat, k] - typical[k] - level) ** 2
            table[_T_SCATTER, count], count = math.sqrt(squares) + TINY, count + 1
    return count / len(shapes)


@kernel
def _p_waves(shapes: Floats, alike: Mask, intervals: Floats, usual: float, table: Floats) -> Floats:
    """Fills their rows, and gives the typical one.

    In sinus rhythm the same wave comes before every beat, ectopy or not; in fibrillation none does.
    """
    waves, count = np.zeros((len(shapes), _P_LANES)), 0
    # After a short interval, the last beat's T wave lies where the P wave would be. Such beats are a last resort.
    for any_will_do in (False, True):
        for beat in range(0 if count else len(shapes)):
            if alike[beat] and (any_will_do or (beat > 0 and intervals[beat - 1] >= min(0.62, usual - TINY))):
                smooth = spread(0.0, _P_LANES)
                for k in range(_P_LENGTH):
                    weights = load(_PADDED_P_FILTER, k * _P_LANES, _P_LANES)
                    smooth = smooth + spread(shapes[beat, _P_START + k], _P_LANES) * weights
                store(waves, count * _P_LANES, smooth)
                count += 1
    typical, total, other = column_medians(waves[: max(count, 1)].copy()), np.zeros(_P_LANES), np.empty(_P_LANES)
    for wave in range(count):
        size = _length(waves[wave])
        for k in range(_P_LANES):
            other[k] = waves[wave, k] - typical[k]
            waves[wave, k] /= size
            total[k] += waves[wave, k]
        table[_P_SCATTER, wave] = _length(other)
    for wave in range(count):
        for k in range(_P_LANES):
            other[k] = total[k] - waves[wave, k]
        table[_P_AGREEMENT, wave] = dot(waves[wave], other) / _length(other)
        if wave:
            table[_P_NEIGHBOUR, wave] = dot(waves[wave], waves[wave - 1])
    return typical[:_P_LENGTH]


@kernel
def _typical_p_wave(wave: Floats, scatter: float, found: Floats) -> None:
    bottom, top = _extremes(wave)
    found[0] = math.log(math.sqrt(dot(wave, wave)) + 0.005)
    found[1], found[2], found[3] = found[0] - math.log(scatter + 0.005), wave[top], wave[bottom]
    found[4], found[5] = top, bottom


@kernel
def _typical_beat(typical: Floats, usual: float, found: Floats) -> None:
    """The width and steepness of the QRS complex, and the height and place of the T wave."""
    count = QRS_STOP - QRS_START + 6
    slopes, travelled, energy = np.empty(count), np.empty(count), np.empty(count)
    distance = squares = area = 0.0
    for k in range(count):
        slopes[k] = typical[QRS_START - 2 + k] - typical[QRS_START - 3 + k]
        distance, squares = distance + abs(slopes[k]), squares + slopes[k] * slopes[k]
        travelled[k], energy[k] = distance, squares
    onset, end = _reaches(travelled, 0.06), _reaches(travelled, 0.94)
    width = _reaches(energy, 0.98) - _reaches(energy, 0.02)
    found[0], found[1], found[2] = end - onset, _reaches(travelled, 0.75) - _reaches(travelled, 0.25), width
    found[3], found[4], found[5] = onset, end, math.tanh(width - 10)

    qrs, t_wave, t_peak = typical[QRS_START:QRS_STOP], typical[_T_START:_T_STOP], 0
    for k in range(len(qrs)):
        area += abs(qrs[k])
    for k in range(len(t_wave)):
        if abs(t_wave[k] - typical[QRS_STOP]) > abs(t_wave[t_peak] - typical[QRS_STOP]):
            t_peak = k
    (fall, rise), (t_bottom, t_top) = _extremes(slopes), _extremes(t_wave)
    found[6], found[7], found[8], found[9] = distance, slopes[rise], slopes[fall], qrs[_extremes(qrs)[1]]
    found[10], found[11], found[12] = area, t_wave[t_top], t_wave[t_bottom]
    found[13], found[14] = math.log(t_wave[t_top] - t_wave[t_bottom] + 0.02), t_peak
    found[15] = (t_peak + _T_START - CENTRE) / math.sqrt(usual)


@kernel
def _reaches(sums: Floats, share: float) -> float:
    """The fractional place at which a running sum passes this share of its total."""
    wanted = share * sums[-1]
    for k in range(len(sums)):
        if sums[k] > wanted:
            return float(k - (sums[k] - wanted) / (sums[k] - sums[k - 1])) if k else 0.0
    return len(sums) - 1.0


@kernel
def _extremes(values: Floats) -> tuple[int, int]:
    """The places of the least and the greatest."""
    least = greatest = 0
    for k in range(len(values)):
        least, greatest = k if values[k] < values[least] else least, k if values[k] > values[greatest] else greatest
    return least, greatest


@kernel
def _length(wave: Floats) -> float:
    return math.sqrt(dot(wave, wave)) + TINY
