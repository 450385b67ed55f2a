"""Codebooks, by k-means."""

import warnings
from collections.abc import Sequence

import numpy as np

from streamd.errors import ModelError
from streamd.extras import require
from streamd.methods.bow import segment_features
from streamd.methods.kernels import Floats

_SEGMENTS_PER_WORD = 40
_ITERATIONS = 15


def fit_codebook(signals: Sequence[Floats], segment: int, size: int, seed: int = 0, *, raw: bool = False) -> Floats:
    """Clusters a random subset of the signals' segments. A small set of signals gives fewer codewords."""
    generator = np.random.default_rng(seed)
    counts = np.array([max(0, len(signal) - segment + 1) for signal in signals])
    if not counts.any():
        raise ModelError(
            f"No example is as long as a segment of {segment} samples. Use longer rows or shorter segments."
        )
    chosen = generator.choice(counts.sum(), min(counts.sum(), size * _SEGMENTS_PER_WORD), replace=False)
    ends = np.cumsum(counts)
    owners = np.searchsorted(ends, chosen, side="right")
    starts = chosen - (ends - counts)[owners]
    joined = np.concatenate([signals[i][start : start + segment] for i, start in zip(owners, starts, strict=True)])
    features = segment_features(joined, segment, segment, raw=raw)
    return kmeans(features[np.isfinite(features).all(axis=1)], size, seed)


def kmeans(points: Floats, size: int, seed: int = 0) -> Floats:
    """At most `size` centres, each exactly a float32, so that storing them changes nothing."""
    # Random starts put codewords where segments are common. k-means++ spends them on outliers, and takes longer.
    clustering = require("sklearn.cluster", "train").KMeans(
        min(size, len(points)), init="random", n_init=1, max_iter=_ITERATIONS, random_state=seed
    )
    with warnings.catch_warnings():
        # A repetitive signal has fewer distinct segments than there are codewords. The spare ones do no harm.
        warnings.simplefilter("ignore", require("sklearn.exceptions", "train").ConvergenceWarning)
        return np.asarray(clustering.fit(points.astype(np.float32)).cluster_centers_, np.float64)
