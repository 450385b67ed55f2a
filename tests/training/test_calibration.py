import numpy as np
import pytest
from support.tables import blobs

from streamd.models.classifiers.registry import build_classifier
from streamd.training.fitting.calibration import best_sharpness, calibrated
from streamd.training.fitting.classifiers import fit_nearest


def test_the_power_undoes_a_known_overconfidence():
    random = np.random.default_rng(0)
    honest = random.dirichlet([1, 1, 1], 3000)
    y = (honest.cumsum(axis=1) < random.random((3000, 1))).sum(axis=1)
    assert best_sharpness(honest**4 / (honest**4).sum(axis=1, keepdims=True), y) == pytest.approx(0.25, abs=0.03)


def test_confidence_matches_accuracy_on_new_rows():
    classifier = build_classifier(calibrated(lambda table: fit_nearest(table, "euclidean"), blobs(600, spread=2.0)))
    new = blobs(1500, spread=2.0, seed=1)
    shares = classifier.probabilities(new.x)
    assert shares.max(axis=1).mean() == pytest.approx((shares.argmax(axis=1) == new.y).mean(), abs=0.05)
