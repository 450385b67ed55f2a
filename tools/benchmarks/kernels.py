"""The methods, against the libraries that one would otherwise use. The results must be equal."""

import faiss
import numpy as np
import pywt
from dtaidistance import dtw as peer_dtw
from measurements import markdown_table
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics.pairwise import additive_chi2_kernel

from benchmarks.measuring import COMPARISON, RATE, comparison, ecg, side_by_side
from streamd.methods import bow, distances, dtw, dvv

SEGMENT, STEP, WINDOW = 128, 2, 4096


def table(_):
    return markdown_table(COMPARISON, [*_histogram(), _dvv(), *map(_chi_squared, ("float32", "float64")), _dtw()])


def codebook():
    features = bow.segment_features(ecg(300)[::-1])
    return features[np.random.default_rng(0).choice(len(features), 1000, replace=False)]


def _histogram():
    rounds, push = 200, 10 * RATE
    signal, codewords = ecg(10 * (rounds + 1)), codebook()
    sliding = bow.SlidingHistogram(codewords, SEGMENT, STEP, WINDOW)
    index = faiss.IndexFlatL2(codewords.shape[1])
    index.add(codewords.astype(np.float32))
    words = np.empty(0, np.int64)

    def ours(number):
        sliding.push(signal[number * push :][:push])
        return sliding.counts

    def theirs(number):
        nonlocal words
        fresh = signal[max(0, number * push - SEGMENT + STEP) : (number + 1) * push]
        segments = sliding_window_view(fresh, SEGMENT)[::STEP]
        scaled = (segments - segments.mean(axis=1, keepdims=True)) / segments.std(axis=1, keepdims=True)
        nearest = index.search(pywt.dwt(scaled, "db3")[0].astype(np.float32), 1)[1][:, 0]
        words = np.concatenate((words, nearest))[-((WINDOW - SEGMENT) // STEP + 1) :]
        return np.bincount(words, minlength=len(codewords))

    left = bow.segment_features(signal[: push + SEGMENT - STEP]).astype(np.float32)
    right = np.ascontiguousarray(codewords.T, np.float32)
    product = np.empty((len(left), len(codewords)), np.float32)
    (us, them, bare), (counts, expected, _) = side_by_side(
        rounds, ours, theirs, lambda _: np.matmul(left, right, out=product)
    )
    # faiss searches in float32, and so may choose the other of two codewords that are all but equally near.
    assert np.abs(counts - expected).sum() <= 4
    work = "sliding histogram, K = 1,000, 10 s of ECG"
    return comparison(work, "PyWavelets and faiss", us, them), comparison("the same", "the bare product", us, bare)


def _dvv():
    signal, online = ecg(300), dvv.OnlineDVV(400)
    online.push(signal[:340])

    def ours(number):
        online.push(signal[340 + 60 * number :][:60])
        return online.curve()

    def theirs(number):
        window = signal[60 * number :][:400]
        pairs, targets = pdist(sliding_window_view(window[:-1], 4)), window[4:] - window.mean()
        square, curve = squareform(pairs), np.full(25, np.nan)
        for point, radius in enumerate(pairs.mean() + pairs.std() * np.linspace(-3, 3, 25)):
            within = square <= radius
            sizes = within.sum(axis=1)
            if (kept := sizes >= 30).any():
                sets, sizes = within[kept], sizes[kept]
                curve[point] = np.mean((sets @ targets**2 - (sets @ targets) ** 2 / sizes) / (sizes - 1))
        return curve / window.var(ddof=1)

    seconds, curves = side_by_side(300, ours, theirs)
    np.testing.assert_allclose(*curves, rtol=1e-6)
    return comparison("DVV curve, N = 400, every 60 samples", "NumPy and SciPy", *seconds)


def _chi_squared(dtype):
    histograms = np.random.default_rng(0).multinomial(1985, np.full(1000, 1e-3), 2001) / 1985
    one, many = histograms[:1].astype(dtype), histograms[1:].astype(dtype)
    seconds, results = side_by_side(
        100, lambda _: distances.chi_squared(one, many), lambda _: -additive_chi2_kernel(one, many)
    )
    np.testing.assert_allclose(*results, rtol=1e-5)
    return comparison(f"chi-squared, one against 2,000 × 1,000, {dtype}", "scikit-learn", *seconds)


def _dtw():
    band, series = 24, ecg(300)[: 193 * 128].reshape(193, 128)
    block = ((0, 1), (1, len(series)))
    seconds, results = side_by_side(
        100,
        lambda _: dtw.distances(series[:1], series[1:], band)[0],
        lambda _: peer_dtw.distance_matrix_fast(series, window=band + 1, block=block, compact=True, parallel=False),
    )
    np.testing.assert_allclose(*results, rtol=1e-6)
    return comparison("DTW, band 24, one against 192 × 128", "dtaidistance in C", *seconds)
