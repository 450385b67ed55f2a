"""The baselines of the bag-of-words paper. Each gives the distances from the scored series to all of them."""

import numpy as np
import pywt
from dtaidistance import dtw as reference_dtw
from measurements import Bench
from pyts.transformation import BagOfPatterns
from scipy.signal import resample_poly
from sklearn.metrics import euclidean_distances

from streamd.methods import dtw
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import folds_of, training_examples
from streamd.training.recipes.registry import build_recipe

FOLDS = 10
# DTW between all 2,000 series of identity would take longer than every other experiment together.
_FOLDS_SCORED = {("DTW", "identity"): 1}
_DTW_PAIRS_CHECKED = 10


def baseline_accuracy(bench: Bench, name: str, data: str) -> float:
    def measure():
        examples = training_examples(build_recipe("bow-1nn"), read_labels(bench.data / data / "labels.csv"))
        series = np.array([example.samples for example in examples])
        labels = np.array([example.label for example in examples])
        fold = folds_of(examples, FOLDS, seed=0)
        scored = fold < _FOLDS_SCORED.get((name, data), FOLDS)
        distances = BASELINES[name](series - series.mean(axis=1, keepdims=True), scored)
        nearest = np.where(fold[scored, None] == fold, np.inf, distances).argmin(axis=1)
        return float((labels[nearest] == labels[scored]).mean())

    return bench.measured(["baseline", name, data], measure)


def _wavelets(series, scored):
    coefficients = np.hstack(pywt.wavedec(series, "db2", level=4))
    return euclidean_distances(coefficients[scored], coefficients)


def _fourier(series, scored):
    magnitudes = np.abs(np.fft.rfft(series))
    return euclidean_distances(magnitudes[scored], magnitudes)


def _warping(series, scored):
    """dtaidistance is some thirty times slower than our kernel, so it only vouches for a few pairs."""
    reduced = resample_poly(series, 1, 5, axis=1)
    distances = dtw.distances(reduced[scored], reduced)
    expected = [reference_dtw.distance_fast(reduced[scored][0], other) for other in reduced[-_DTW_PAIRS_CHECKED:]]
    np.testing.assert_allclose(distances[0, -_DTW_PAIRS_CHECKED:], expected, rtol=1e-6)
    return distances


def _patterns(series, scored):
    bag = BagOfPatterns(window_size=128, word_size=6, n_bins=4, window_step=4, sparse=False)
    counts = bag.fit_transform(series).astype(float)
    return euclidean_distances(counts[scored], counts)


BASELINES = {"DWT": _wavelets, "DFT": _fourier, "DTW": _warping, "bag of patterns": _patterns}
