"""Signal quality indices: how much a window looks like an ECG, block by block."""

import math

import numpy as np

from streamd.features.heart.statistics import MIDDLE, PROFILE, TINY, profile_names, profiles, write
from streamd.methods.kernels import Floats, finite_kernel, kernel
from streamd.methods.lanes import load, spread, store

BLOCK = 128

_SPAN, _STEEPEST, _ROUGHNESS, _PEAKEDNESS, _MEASURES = range(5)
# In steps of 100 Hz / BLOCK: about 0.8, 2.3, 4, 7, 11, 16, 23 and 31 Hz.
_BAND_EDGES = (1, 3, 5, 9, 14, 21, 30, 40)
_BINS, _HALF = _BAND_EDGES[-1], BLOCK // 2
# A Hann-tapered Fourier transform about the middle of a block: cosines for its even part, and sines for its odd part.
_PHASES = 2 * np.pi / BLOCK * np.outer(np.arange(_HALF) + 0.5, np.arange(_BINS))
_FOURIER = np.array([np.cos(_PHASES), np.sin(_PHASES)]) * np.hanning(BLOCK)[_HALF:, None]

NAMES = (
    *profile_names("block_span", "block_steepest", "block_roughness", "block_kurtosis"),
    *(f"power_from_{100 * edge / BLOCK:.1f}hz" for edge in _BAND_EDGES[:-1]),
)


@kernel
def describe(signal: Floats, out: Floats) -> Floats:
    """Takes a signal of unit power, at least one block long. It writes at the start of `out`, and gives the rest."""
    blocks = signal[len(signal) % BLOCK :].reshape(-1, BLOCK)
    table = np.empty((_MEASURES, len(blocks)))
    _survey(blocks, table)
    summary = profiles(table)
    # Against the usual block, because one artefact can hold most of the window's power.
    usual = summary[_SPAN, MIDDLE]
    for k in range(PROFILE):
        summary[_SPAN, k] -= usual
        summary[_STEEPEST, k] -= usual
    return write(write(out, summary.ravel()), _band_shares(blocks))


@kernel
def _band_shares(blocks: Floats) -> Floats:
    """The logarithm of each band's mean share of a block's power."""
    bands, shares = np.empty(len(_BAND_EDGES) - 1), np.zeros(len(_BAND_EDGES) - 1)
    power = np.empty((2, len(blocks), _BINS))
    for odd in range(2):  # One half of the table at a time fits the processor's first cache.
        for block in range(len(blocks)):
            sums = spread(0.0, _BINS)
            for k in range(_HALF):
                folded = blocks[block, _HALF + k] + (1 - 2 * odd) * blocks[block, _HALF - 1 - k]
                sums = sums + spread(folded, _BINS) * load(_FOURIER, (odd * _HALF + k) * _BINS, _BINS)
            store(power, (odd * len(blocks) + block) * _BINS, sums * sums)
    for block in range(len(blocks)):
        total = 0.0
        for band in range(len(bands)):
            bands[band] = TINY
            for k in range(_BAND_EDGES[band], _BAND_EDGES[band + 1]):
                bands[band] += power[0, block, k] + power[1, block, k]
            total += bands[band]
        for band in range(len(bands)):
            shares[band] += bands[band] / total / len(blocks)
    for band in range(len(shares)):
        shares[band] = math.log(shares[band])
    return shares


@finite_kernel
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
        table[_SPAN, block] = math.log(high - low + 1e-3)
        table[_STEEPEST, block] = math.log(steepest + 1e-3)
        table[_ROUGHNESS, block] = math.log((roots * roots + 1e-4) / (steepest + 1e-4))
        table[_PEAKEDNESS, block] = math.log(fourths * BLOCK / (squares * squares + TINY) + 1.0)
