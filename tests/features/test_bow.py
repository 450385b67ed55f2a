import numpy as np
import pytest
from support.learning import RATE, hum

from streamd.features.base import ComponentSpec, InputSpec
from streamd.features.bow import BowFeatures
from streamd.training.fitting.codebook import fit_codebook

SIGNAL = np.concatenate([hum("slow", 6, rate=128), hum("fast", 6, rate=128)])


@pytest.fixture(scope="module")
def extractor():
    codebooks = {f"codebook{at}": fit_codebook([SIGNAL], segment, 8) for at, segment in enumerate((32, 8))}

    def build(amplitude=True):
        settings = {"scales": [(32, 2), (8, 1)], "roots": True, "frame": 64, "amplitude": amplitude}
        return BowFeatures(ComponentSpec("bow", settings, codebooks), InputSpec(128, RATE, 5))

    return build


def vector(extractor, *pieces):
    for piece in pieces:
        extractor.push(piece)
    return extractor.vector()


def test_chunking_does_not_matter(extractor):
    pieces = np.split(SIGNAL, [1, 2, 40, 700, 701, 1500])
    np.testing.assert_allclose(vector(extractor(), *pieces), vector(extractor(), SIGNAL), atol=1e-9)


def test_gain_matters_only_with_amplitude(extractor):
    for amplitude in (False, True):
        plain, scaled = (vector(extractor(amplitude), signal) for signal in (SIGNAL, SIGNAL * 1e-6 + 1e-3))
        assert np.allclose(plain, scaled, atol=1e-6) != amplitude


def test_a_gap_leaves_nothing_behind(extractor):
    used = extractor()
    used.push(SIGNAL)
    used.interrupt()
    assert np.isnan(used.vector()).all()
    np.testing.assert_array_equal(vector(used, SIGNAL[:300]), vector(extractor(), SIGNAL[:300]))
