import numpy as np
import pytest
from support.feeding import pieces, restored
from support.hearts import ecg_of, sinus_beats, sinus_ecg
from support.monitoring import ECG_RATE, ecg

from streamd.errors import ModelError
from streamd.features.base import ComponentSpec, InputSpec
from streamd.features.heart import rhythm
from streamd.features.heart import sleep as sleep_heart
from streamd.features.heart.statistics import correlation, profiles
from streamd.features.registry import build_extractor
from streamd.state import pack

both = pytest.mark.parametrize("name", ["rhythm", "sleep-heart"])


def extractor(name, rate=ECG_RATE, window=30.0):
    return build_extractor(ComponentSpec(name), InputSpec(rate, 100.0, window))


def vectors(features, hops):
    return np.array([features.push(hop) or features.vector() for hop in hops])


def test_profiles_and_correlations_pass_over_what_is_missing():
    table = np.random.default_rng(0).normal(size=(4, 23))
    table[1, ::3] = table[2, 1:] = table[3] = np.nan
    quantiles = np.nanquantile(table[:3], [0, 0.1, 0.25, 0.5, 0.75, 0.9, 1], axis=1)
    np.testing.assert_allclose(profiles(table)[:3], np.vstack((quantiles, np.nanmean(table[:3], axis=1))).T)
    assert np.isnan(profiles(table)[3]).all()
    assert correlation(table[0], table[1]) == pytest.approx(np.corrcoef(table[:2, np.isfinite(table[1])])[0, 1])
    assert correlation(table[0], table[2]) == correlation(table[0], np.ones(23)) == 0


@both
def test_chunking_and_restarts_change_nothing(name):
    features, found, hops = extractor(name), [], np.split(ecg(), 10)
    for seed, hop in enumerate(hops):
        for piece in pieces(hop, seed, 4):
            features.push(piece)
        features = restored(features, extractor(name))
        found.append(features.vector())
    assert np.isfinite(found).any(axis=0).all()
    np.testing.assert_allclose(found, vectors(extractor(name), hops), atol=1e-7)


@both
@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0.0), (-1.0, 0.0), (300.0, 8e6)])
def test_gain_offset_and_polarity_drop_out(name, gain, offset):
    plain, altered = (vectors(extractor(name), np.split(signal, 5)) for signal in (ecg(150), gain * ecg(150) + offset))
    np.testing.assert_allclose(altered, plain, atol=1e-4)


@both
def test_there_is_nothing_to_judge_at_first_after_a_gap_or_in_a_flat_line(name):
    features = extractor(name)
    empty = [features.vector()]
    (full,) = vectors(features, [ecg(30)])
    features.interrupt()
    empty += [features.vector(), *vectors(features, np.full((2, 30 * ECG_RATE), 0.3))]
    assert np.isnan(empty).all()
    assert np.shape(empty) == (4, len(full))
    assert len(full) == (sleep_heart.SIZE if name == "sleep-heart" else len(rhythm.BEAT_NAMES) + 32)


@both
def test_the_state_is_small_and_stops_growing(name):
    features, sizes = extractor(name), []
    for _ in range(3):
        vectors(features, np.split(ecg(), 10))
        sizes.append(len(pack(features.state())))
    assert sizes[2] < min(sizes[1] + 100, 40_000)


@both
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seconds", [1, 3, 8, 30])
def test_odd_signals_raise_nothing(name, seconds):
    random, length = np.random.default_rng(seconds), 100 * seconds
    spikes, square = (np.arange(length) % 80 == 0) * 1.0, np.arange(length) // 25 % 2 * 1.0
    for signal in (spikes, square, random.normal(size=length), random.standard_cauchy(length), sinus_ecg(seconds, 100)):
        assert not np.isinf(vectors(extractor(name, 100, seconds), [signal] * 3)).any()


def test_rhythm_refuses_beat_intervals():
    with pytest.raises(ModelError, match="sampled signal"):
        extractor("rhythm", rate=None)


def test_an_ecg_and_its_intervals_give_the_same_sleep_features():
    beats = sinus_beats(300)
    from_ecg = vectors(extractor("sleep-heart", 128), np.split(ecg_of(beats, 300, 128), 10))
    # The detector settles each beat this much later.
    epochs = np.split(np.diff(beats), np.searchsorted(beats[1:], np.arange(30, 300, 30) - 1.7))
    assert np.nanmean(np.abs(from_ecg - vectors(extractor("sleep-heart", None), epochs))) < 0.02


def test_a_missed_and_an_ectopic_beat_hardly_move_the_sleep_features():
    intervals = np.diff(sinus_beats(300))[:340].reshape(10, -1)
    faulty = intervals.copy()
    faulty[-1, 10:12] *= (0.65, 1.35)
    faulty[-1, 20] *= 2
    plain, moved = (vectors(extractor("sleep-heart", None), epochs)[-1] for epochs in (intervals, faulty))
    assert np.abs(moved - plain).mean() < 0.08


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "intervals",
    [
        np.zeros(40),
        np.full(40, -1.0),
        np.full(40, 1e9),
        np.full(5, 1.0),
        np.random.default_rng(0).uniform(0.3, 1.5, 40),
    ],
)
def test_intervals_that_are_no_sinus_rhythm_are_not_judged(intervals):
    assert np.isnan(vectors(extractor("sleep-heart", None), [intervals] * 2)).all()


@pytest.mark.filterwarnings("error")
def test_a_perfectly_even_pulse_gives_no_infinity():
    assert not np.isinf(vectors(extractor("sleep-heart", None), np.ones((12, 30)))).any()


def test_the_dvv_columns_are_those_that_wait_for_sixty_beats():
    found = vectors(extractor("sleep-heart", None), np.diff(sinus_beats(300))[:340].reshape(10, -1))
    assert np.isnan(found[0, sleep_heart.DVV_COLUMNS]).all()
    assert np.isfinite(found[-1, sleep_heart.DVV_COLUMNS]).any()
