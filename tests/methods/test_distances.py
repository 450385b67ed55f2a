import numpy as np
import pytest
from scipy.spatial.distance import cdist, jensenshannon
from scipy.stats import entropy

from streamd.errors import ArgumentError
from streamd.methods.distances import DISTANCES, SMOOTHING

DEFINITIONS = {
    "chi_squared": lambda p, q: sum((x - y) ** 2 / (x + y) for x, y in zip(p, q, strict=True) if x + y),
    "euclidean": lambda p, q: np.linalg.norm(p - q),
    "intersection": lambda p, q: 1 - np.minimum(p, q).sum(),
    "symmetric_kl": lambda p, q: (
        (entropy(p + SMOOTHING, q + SMOOTHING, 2) + entropy(q + SMOOTHING, p + SMOOTHING, 2)) / 2
    ),
    "jensen_shannon": lambda p, q: jensenshannon(p, q, 2) ** 2,
}


@pytest.mark.parametrize("name", DISTANCES)
def test_sparse_histograms_follow_the_definition(name):
    counts = np.random.default_rng(0).poisson(0.7, (7, 101))
    shares = counts / counts.sum(axis=1, keepdims=True)
    expected = cdist(shares[:3], shares, DEFINITIONS[name])
    np.testing.assert_allclose(DISTANCES[name](shares[:3], shares), expected, atol=1e-12)


@pytest.mark.parametrize("name", DISTANCES)
def test_an_empty_histogram_is_at_a_finite_distance_and_a_missing_one_at_none(name):
    found = DISTANCES[name]([[0, 0], [np.nan, 1]], [[0, 0], [1, 0]])
    assert np.isfinite(found[0]).all()
    assert np.isnan(found[1]).all()


@pytest.mark.parametrize("name", DISTANCES)
def test_histograms_of_different_sizes_are_refused(name):
    with pytest.raises(ArgumentError, match="2 and 3 bins"):
        DISTANCES[name](np.ones((1, 2)), np.ones((1, 3)))


@pytest.mark.parametrize(
    ("scale", "dtype"), [(1e-120, float), (1e-70, float), (1e120, float), (1e-25, "f4"), (1e3, "f4"), (1e25, "f4")]
)
@pytest.mark.parametrize("size", [5, 16, 101])
def test_chi_squared_holds_at_any_scale_and_in_single_precision(scale, dtype, size):
    counts = (scale * np.random.default_rng(0).poisson(0.7, (4, size))).astype(dtype)
    expected = cdist(counts.astype(float), counts.astype(float), DEFINITIONS["chi_squared"])
    np.testing.assert_allclose(DISTANCES["chi_squared"](counts.astype(float), counts), expected, rtol=1e-12)
    np.testing.assert_allclose(DISTANCES["chi_squared"](counts, counts), expected, rtol=1e-6)
