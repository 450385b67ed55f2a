"""Signal quality indices: how much a window looks like an ECG, block by block."""

import numpy as np

from streamd.features.heart.statistics import MIDDLE, TINY, profile_names, profiles
from streamd.methods.kernels import Floats, vector_kernel

BLOCK = 128

_SPAN, _STEEPEST, _ROUGHNESS, _PEAKEDNESS, _MEASURES = range(5)
# In steps of 100 Hz / BLOCK: about 0.8, 2.3, 4, 7, 11, 16, 23 and 31 Hz.
_BAND_EDGES = (1, 3, 5, 9, 14, 21, 30, 40)
# Adds up the squared real and imaginary parts of a spectrum, which lie side by side, within each band.
_BANDS = 1.0 * (np.digitize(np.arange(BLOCK + 2) // 2, _BAND_EDGES)[:, None] == np.arange(1, len(_BAND_EDGES)))
_TAPER = np.hanning(BLOCK)

NAMES = (
    *profile_names("block_span", "block_steepest", "block_roughness", "block_kurtosis"),
    *(f"power_from_{100 * edge / BLOCK:.1f}hz" for edge in _BAND_EDGES[:-1]),
)


def describe(signal: Floats) -> tuple[Floats, Floats]:
    """Takes a signal of unit power, at least one block long."""
    blocks = signal[len(signal) % BLOCK :].reshape(-1, BLOCK)
    table = np.empty((_MEASURES, len(blocks)))
    _survey(blocks, table)
    summary = profiles(np.log(table))
    # Against the usual block, because one artefact can hold most of the window's power.
    summary[_SPAN : _STEEPEST + 1] -= summary[_SPAN, MIDDLE]
    parts = np.fft.rfft(blocks * _TAPER).view(np.float64)
    bands = (parts * parts) @ _BANDS + TINY
    return summary.ravel(), np.log((1 / len(blocks) / bands.sum(axis=1)) @ bands)


@vector_kernel
def _survey(blocks: Floats, table: Floats) -> None:
    for block in range(len(blocks)):
        low = high = blocks[block, 0]
        steepest = roots = squares = fourths = 0.0
        for k in range(1, BLOCK):
            value = blocks[block, k]
            slope = abs(value - blocks[block, k - 1])
            low, high, steepest = min(low, value), max(high, value), max(steepest, slope)
            # The mean root, unlike the mean, is hardly raised by a QRS complex.
            roots += np.sqrt(slope) / BLOCK
            squares += value * value
            fourths += value * value * value * value
        table[_SPAN, block] = high - low + 1e-3
        table[_STEEPEST, block] = steepest + 1e-3
        table[_ROUGHNESS, block] = (roots * roots + 1e-4) / (steepest + 1e-4)
        table[_PEAKEDNESS, block] = fourths * BLOCK / (squares * squares + TINY) + 1.0
