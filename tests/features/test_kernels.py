"""The kernels behind the feature vectors, each against its plain version."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import plain_heart, plain_typing
from support.hearts import fibrillating_beats, sinus_beats, sinus_ecg, sleeping_beats

from streamd.analyzers import quality
from streamd.features.heart import aligned_beats, hrv_epoch, intervals, signal_quality
from streamd.features.signal_type import b2sc, descriptors
from streamd.features.signal_type.shape import shape_features
from streamd.features.signal_type.spectrum import spectrum_features
from streamd.features.signal_type.window import standard_form
from streamd.methods import beats
from streamd.methods.sorting import column_medians

seeds = pytest.mark.parametrize("seed", range(4))


def test_columns_of_any_length_are_sorted():
    for count in range(1, 140):
        table = np.random.default_rng(count).normal(size=(count, 8)).round(1)
        expected = np.sort(table, axis=0)
        assert_allclose(column_medians(table), np.median(expected, axis=0))
        assert np.array_equal(table, expected)


@pytest.mark.parametrize(("rate", "seconds"), [(1, 60), (4, 20), (25, 10), (100, 10), (257, 10), (1000, 10)])
@pytest.mark.parametrize("kind", ["ecg", "noise", "walk", "flat"])
def test_a_typing_window(kind, rate, seconds):
    noise = np.random.default_rng(rate).normal(size=rate * seconds)
    heart = sinus_ecg(10, len(noise) / 10)[: len(noise)] if rate > 4 else noise
    samples = 500 + {"ecg": heart + noise / 50, "noise": noise, "walk": noise.cumsum(), "flat": 0 * noise}[kind]
    signal, new_rate = standard_form(samples, rate)
    assert_allclose(signal, plain_typing.standard_form(samples, rate)[0], atol=1e-8)
    assert_allclose(shape_features(signal, new_rate), plain_typing.shape_features(signal, new_rate), atol=1e-6)
    assert_allclose(spectrum_features(samples, rate), plain_typing.spectrum_features(samples, rate), atol=1e-6)
    assert_allclose(descriptors._variogram(signal), plain_typing.variogram(signal), atol=1e-8)
    for step, count in ((1, 4), (3, 7), (15, 1)):
        assert_allclose(b2sc.Scale(step, count, 8).cut(signal), plain_typing.slices(signal, step, count), atol=1e-7)


@seeds
def test_votes(seed):
    rng, votes = np.random.default_rng(seed), np.zeros(6)
    distances, categories = rng.uniform(1, 3, (8, 20)), rng.permutation(np.arange(20, dtype=np.int32) % 5)
    b2sc._vote(distances, categories, 1.1, votes)
    assert_allclose(votes, plain_typing.votes(distances, categories, 1.1), atol=1e-12)


@seeds
@pytest.mark.parametrize("heart", [sinus_beats, sleeping_beats, fibrillating_beats])
def test_the_hrv_of_an_epoch(heart, seed):
    series, rng = np.diff(heart(400, seed=seed)), np.random.default_rng(seed)
    for early in rng.integers(1, len(series) - 2, 5 * seed):
        series[early : early + 2] *= 0.7, 1.3
    series[rng.integers(len(series), size=4 * seed)] *= 2
    judged = 0
    for count, fresh in ((5, 5), (35, 35), (70, 20), (130, 40), (250, 35), (len(series), 60)):
        found, expected = hrv_epoch.describe(series[:count], fresh), plain_heart.hrv_of_epoch(series[:count], fresh)
        assert (found is None) == (expected is None)
        for ours, plain in zip(found or (), expected or (), strict=True):
            assert_allclose(ours, plain, atol=1e-7)
        judged += found is not None
    assert judged >= 3 or heart is fibrillating_beats


@pytest.mark.parametrize("count", [6, 7, 35, 52, 121])
def test_recurrences_of_intervals(count):
    logs, table = np.random.default_rng(count).normal(0, 0.05, count), np.full((13, count), np.nan)
    intervals._recurrences(logs, table, np.zeros(14))
    rows = [intervals._PAIR, intervals._TRIPLE, intervals._PREDICTION, intervals._MATCHES]
    assert_allclose(table[rows, 2:], plain_heart.recurrences(logs))


@seeds
def test_measures_of_a_waveform(seed):
    signal = sinus_ecg(30, 100, seed)[:2944] + np.random.default_rng(seed).normal(0, 0.05, 2944)
    blocks = signal.reshape(-1, signal_quality.BLOCK)
    assert_allclose(signal_quality._band_shares(blocks), plain_heart.band_shares(blocks))

    aligned = aligned_beats.align_beats(signal, 100 * sinus_beats(29, seed))
    typical = np.median(aligned.shapes[aligned.alike], axis=0)
    assert_allclose(aligned.typical, typical - np.median(typical), atol=1e-12)

    earlier, envelope = np.ones(14), np.empty(len(signal))
    beats._envelop(signal, signal.copy(), earlier, envelope)
    assert_allclose(envelope**2, np.convolve(np.append(np.ones(14), signal**2), np.hanning(17)[1:-1], "valid"))
    assert_allclose(earlier, signal[-14:] ** 2)

    clipped = signal.clip(max=0.2)
    at_rails = ((clipped[1:] == 0.2) & (clipped[:-1] == 0.2)).sum()
    smoothness = 1 - (np.diff(clipped) ** 2).sum() / (2 * ((clipped[1:] - clipped.mean()) ** 2).sum())
    assert_allclose(quality._survey(clipped), (clipped.min(), 0.2, at_rails, smoothness))
