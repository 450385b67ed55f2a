"""Small labelled feature tables."""

import numpy as np

from streamd.training.data.feature_table import FeatureTable


def blobs(rows=120, labels=3, width=4, spread=1.0, seed=0):
    """Gaussian clouds, one for each label, whose centres do not depend on the seed."""
    y = np.arange(rows) % labels
    centres = np.random.default_rng(99).normal(0, 2, (labels, width))
    x = centres[y] + np.random.default_rng(seed).normal(0, spread, (rows, width))
    return FeatureTable(x, y, tuple("abcdefgh"[:labels]), np.ones(rows), np.arange(rows))
