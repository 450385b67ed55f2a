"""Rhythm features from the shapes of the beats: the typical complex, the P waves, and what is left between beats.

The places of the waves and the resolutions were chosen by eye on the CinC 2017 recordings.
"""

import math

import numpy as np

from streamd.features.heart.aligned_beats import CENTRE, QRS_START, QRS_STOP, AlignedBeats
from streamd.features.heart.statistics import MIDDLE, TINY, median, profile_names, profiles
from streamd.methods.kernels import Floats

P_WAVE = slice(CENTRE - 28, CENTRE - 7)
_T_WAVE = slice(CENTRE + 12, CENTRE + 42)
_OUTLINE = CENTRE + np.array(
    [-30, -26, -23, -20, -17, -14, -11, -8, -6, -4, -2, 0, 2, 4, 6, 8, 11, 15, 20, 25, 30, 35, 40]
)
_SLOPE_PLACES = np.arange(QRS_STOP - QRS_START + 6.0)
_TRAVEL_SHARES, _ENERGY_SHARES = np.array([0.06, 0.25, 0.75, 0.94]), np.array([0.02, 0.98])

# What is measured at each beat.
_UNLIKE, _UNREST, _SIZE, _T_SCATTER, _P_SCATTER, _P_AGREEMENT, _P_NEIGHBOUR, _MEASURES = range(8)
# For each measure, the size below which differences mean little.
_RESOLUTIONS = np.array([0.002, 0.002, 0.05, 0.02, 0.01, 2.0, 2.0])[:, None]

NAMES = (
    *profile_names("qrs_unlikeness", "unrest", "qrs_size", "t_scatter", "p_scatter", "p_agreement", "p_neighbour"),
    *(f"typical_beat_at_{10 * (place - CENTRE)}ms" for place in _OUTLINE.tolist()),
    *("p_size", "p_clarity", "p_top", "p_bottom", "p_top_place", "p_bottom_place", "alike_share"),
    *("qrs_width", "qrs_core_width", "qrs_energy_width", "qrs_onset", "qrs_end", "qrs_is_wide"),
    *("qrs_travel", "qrs_steepest_rise", "qrs_steepest_fall", "r_height", "qrs_area", "t_top", "t_bottom"),
    *("t_size", "t_place", "t_corrected_delay"),
)


def _smoothed_without_trend(length: int) -> Floats:
    places = np.arange(length)
    weights = np.exp(-0.5 * (np.subtract.outer(places, places) / 1.2) ** 2)
    lines = np.vander(places, 2)
    return np.asarray(weights / weights.sum(axis=0) @ (np.eye(length) - lines @ np.linalg.pinv(lines)))


P_FILTER = _smoothed_without_trend(P_WAVE.stop - P_WAVE.start)


def describe(beats: AlignedBeats) -> tuple[Floats, Floats, list[float]]:
    table = np.full((_MEASURES, len(beats.shapes)), np.nan)
    table[_UNLIKE], table[_UNREST], table[_SIZE] = 1.0 - beats.likeness, beats.unrest, beats.size
    t_waves = beats.shapes[beats.alike, _T_WAVE] - beats.typical[_T_WAVE]
    table[_T_SCATTER, : len(t_waves)] = _lengths(t_waves - t_waves[:, :1])
    p_wave = _p_waves(beats, table)
    summary = profiles(np.arcsinh(table / _RESOLUTIONS))

    p_size = math.log(math.hypot(*p_wave) + 0.005)
    top, bottom = max(p_wave), min(p_wave)
    clarity = p_size - math.log(_RESOLUTIONS[_P_SCATTER, 0] * math.sinh(summary[_P_SCATTER, MIDDLE]) + 0.005)
    found = [p_size, clarity, top, bottom, p_wave.index(top), p_wave.index(bottom)]
    found += [len(t_waves) / len(beats.shapes), *_typical_beat(beats)]
    return summary.ravel(), beats.typical[_OUTLINE], found


def _p_waves(beats: AlignedBeats, table: Floats) -> list[float]:
    """Fills their rows, and gives the typical one.

    In sinus rhythm the same wave comes before every beat, ectopy or not; in fibrillation none does.
    """
    # After a short interval, the last beat's T wave lies where the P wave would be.
    clear = beats.shapes[1:, P_WAVE][beats.alike[1:] & (beats.intervals >= min(0.62, beats.usual - TINY))]
    waves = (clear if len(clear) else beats.shapes[beats.alike, P_WAVE]) @ P_FILTER
    typical, count = median(waves), len(waves)
    units = waves / _lengths(waves)[:, None]
    others = units.sum(axis=0) - units
    table[_P_SCATTER, :count] = _lengths(waves - typical)
    table[_P_AGREEMENT, :count] = np.vecdot(units, others) / _lengths(others)
    table[_P_NEIGHBOUR, 1:count] = np.vecdot(units[1:], units[:-1])
    return list(typical.tolist())


def _typical_beat(beats: AlignedBeats) -> list[float]:
    """The width and steepness of the QRS complex, and the height and place of the T wave."""
    typical = beats.typical
    slopes = typical[QRS_START - 2 : QRS_STOP + 4] - typical[QRS_START - 3 : QRS_STOP + 3]
    travelled, energy = np.abs(slopes).cumsum(), (slopes * slopes).cumsum()
    onset, rise, fall, end = np.interp(travelled[-1] * _TRAVEL_SHARES, travelled, _SLOPE_PLACES).tolist()
    first, last = np.interp(energy[-1] * _ENERGY_SHARES, energy, _SLOPE_PLACES).tolist()
    t_peak = int(np.abs(typical[_T_WAVE] - typical[QRS_STOP]).argmax())
    qrs, t_wave, steps = typical[QRS_START:QRS_STOP].tolist(), typical[_T_WAVE].tolist(), slopes.tolist()
    widths = [end - onset, fall - rise, last - first, onset, end, math.tanh(last - first - 10)]
    heights = [travelled[-1], max(steps), min(steps), max(qrs), sum(map(abs, qrs)), max(t_wave), min(t_wave)]
    t_delay = (t_peak + _T_WAVE.start - CENTRE) / math.sqrt(beats.usual)
    return [*widths, *heights, math.log(max(t_wave) - min(t_wave) + 0.02), t_peak, t_delay]


def _lengths(rows: Floats) -> Floats:
    lengths: Floats = np.sqrt(np.vecdot(rows, rows)) + TINY
    return lengths
