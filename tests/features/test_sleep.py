import numpy as np
import pytest
from support.feeding import pieces, restored

from streamd.demo import sleepers
from streamd.errors import ModelError
from streamd.features.base import ComponentSpec, InputSpec
from streamd.features.registry import build_extractor
from streamd.models.catalogue import find_model
from streamd.state import pack

# The extractor, its model's rate, a stream's rate, and a signal for it.
CASES = {
    "eeg": ("sleep-eeg", 100.0, 128.0, sleepers.eeg),
    "eeg 2": ("sleep-eeg/2", 100.0, 128.0, sleepers.eeg),
    "stages": ("stage-eeg", 100.0, 128.0, sleepers.eeg),
    "resp": ("sleep-resp", 4.0, 25.0, sleepers.respiration),
    "slow resp": ("sleep-resp", 4.0, 1.0, sleepers.respiration),
    "dvv": ("dvv", 100.0, 128.0, sleepers.eeg),
}
every_extractor = pytest.mark.parametrize("case", CASES)


def extractor(case):
    name, model_rate, rate, _ = CASES[case]
    part = find_model(name).features if name == "stage-eeg" else ComponentSpec(name)
    return build_extractor(part, InputSpec(rate, model_rate, 30.0))


def epochs(case, count=6):
    *_, rate, simulate = CASES[case]
    return np.split(simulate(30 * count, rate, asleep_at=15 * count), count)


def vectors(features, signal):
    found = []
    for epoch in signal:
        features.push(epoch)
        found.append(features.vector())
    return np.array(found)


@every_extractor
def test_chunking_and_restarts_change_nothing(case):
    features, found = extractor(case), []
    for seed, epoch in enumerate(epochs(case)):
        for piece in pieces(epoch, seed, 4):
            features.push(piece)
        features = restored(features, extractor(case))
        found.append(features.vector())
    assert np.isfinite(found).any(axis=1).all()
    np.testing.assert_allclose(found, vectors(extractor(case), epochs(case)), atol=1e-9)


@every_extractor
@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0.0), (-1.0, 0.0), (300.0, 8e6)])
def test_gain_offset_and_polarity_drop_out(case, gain, offset):
    altered = vectors(extractor(case), [gain * epoch + offset for epoch in epochs(case)])
    np.testing.assert_allclose(altered, vectors(extractor(case), epochs(case)), atol=1e-3)


@every_extractor
def test_there_is_nothing_to_judge_at_first_after_a_gap_or_in_a_flat_line(case):
    features = extractor(case)
    assert np.isnan(features.vector()).all()
    width = vectors(features, epochs(case, 2)).shape[1]
    features.interrupt()
    assert features.vector().shape == (width,)
    assert np.isnan(features.vector()).all()
    assert np.isnan(vectors(features, [np.zeros_like(epoch) for epoch in epochs(case, 2)])).all()


@pytest.mark.parametrize(("case", "longest_memory"), [("eeg", 480), ("stages", 720), ("slow resp", 120)])
def test_the_state_stops_growing(case, longest_memory):
    features, signal = extractor(case), epochs(case, 1)
    vectors(features, signal * longest_memory)
    size = len(pack(features.state()))
    vectors(features, signal * 10)
    assert len(pack(features.state())) < size + 64


def test_a_line_of_interference_hardly_shows_in_the_eeg_features():
    clean = epochs("eeg")
    line = 10 * np.sin(2 * np.pi * 22 * np.arange(len(clean[0])) / 128)
    change = vectors(extractor("eeg"), [epoch + line for epoch in clean]) - vectors(extractor("eeg"), clean)
    assert np.abs(change).mean(axis=0).max() < 0.4


@every_extractor
def test_beat_intervals_are_refused(case):
    name, model_rate, *_ = CASES[case]
    with pytest.raises(ModelError, match=name):
        build_extractor(ComponentSpec(name), InputSpec(None, model_rate, 30.0))
