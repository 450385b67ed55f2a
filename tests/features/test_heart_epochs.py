import numpy as np
import pytest
from support.feeding import pieces, restored
from support.hearts import ecg_of, fibrillating_beats, pulse_of, sinus_beats

from streamd.features.base import ComponentSpec, InputSpec
from streamd.features.heart.epochs import NAMES, RATE_COLUMNS
from streamd.features.registry import build_extractor
from streamd.state import pack

RATES = slice(*RATE_COLUMNS)
BEATS = sinus_beats(301)
TIMES, INTERVALS = BEATS[1:], np.diff(BEATS)
SIGNALS = {
    "rr": (None, lambda: in_epochs(INTERVALS)),
    "hr": (1.0, lambda: np.split(np.interp(np.arange(300), TIMES, 60 / INTERVALS).round(), 10)),
    "ecg": (128.0, lambda: np.split(ecg_of(BEATS, 300, 128), 10)),
    "pulse": (64.0, lambda: np.split(pulse_of(BEATS, 300, 64), 10)),
}


def extractor(signal_type):
    return build_extractor(ComponentSpec("sleep-heart/2"), InputSpec(SIGNALS[signal_type][0], 100.0, 30.0, signal_type))


def vectors(features, hops):
    return np.array([features.push(hop) or features.vector() for hop in hops])


def plain(signal_type):
    return vectors(extractor(signal_type), SIGNALS[signal_type][1]())


def in_epochs(intervals):
    return np.split(intervals, intervals.cumsum().searchsorted(np.arange(30, 301, 30)))[:10]


@pytest.mark.parametrize("signal_type", SIGNALS)
def test_chunking_and_restarts_change_nothing(signal_type):
    features, found = extractor(signal_type), []
    for seed, hop in enumerate(SIGNALS[signal_type][1]()):
        for piece in pieces(hop, seed, 4):
            features.push(piece)
        features = restored(features, extractor(signal_type))
        found.append(features.vector())
    assert np.isfinite(found)[:, RATES].all()
    assert np.isfinite(found[-1]).all() == (signal_type != "hr")
    np.testing.assert_allclose(found, plain(signal_type), atol=1e-6)


@pytest.mark.parametrize("signal_type", ["ecg", "pulse"])
def test_a_waveform_gives_about_what_its_intervals_give(signal_type):
    assert np.nanmedian(np.abs(plain(signal_type) - plain("rr"))) < 0.08


def test_a_minutes_hop_gives_every_second_epoch():
    hops = SIGNALS["hr"][1]()
    np.testing.assert_allclose(vectors(extractor("hr"), np.reshape(hops, (5, 60))), plain("hr")[1::2])


def test_missed_and_false_beats_are_mended():
    missed = np.delete(BEATS, np.arange(250, 340, 5))
    faulty = np.diff(np.sort(np.append(missed, BEATS[252:340:10] + 0.25)))
    found = vectors(extractor("rr"), in_epochs(faulty))
    assert np.isfinite(found[-1]).all()
    assert np.abs(found - plain("rr"))[-1, RATES].mean() < 0.05


@pytest.mark.parametrize("intervals", [np.full(40, 8.0), np.full(3100, 0.1)])
def test_impossible_intervals_are_not_judged(intervals):
    assert np.isnan(vectors(extractor("rr"), in_epochs(intervals))).all()


def test_mending_hardly_makes_sinus_rhythm_of_fibrillation():
    hops = in_epochs(np.diff(fibrillating_beats(310)))
    unmended = vectors(build_extractor(ComponentSpec("sleep-heart"), InputSpec(None, 100.0, 30.0)), hops)
    unjudged = [np.isnan(found).all(axis=1).sum() for found in (vectors(extractor("rr"), hops), unmended)]
    assert unjudged[0] >= unjudged[1] - 2 > 0


def test_apnoeas_show_as_a_cycle():
    rates = 65 + 8 * np.sin(2 * np.pi * np.arange(600) / 50)
    features = dict(zip(NAMES, vectors(extractor("hr"), np.split(rates, 20))[-1], strict=True))
    assert features["rate_repeats_after_50s"] > 0.7
    assert features["rate_repeats_after_30s"] < -0.5


def test_a_third_day_is_described_as_the_second_was_and_the_state_stops_growing():
    noise = np.random.default_rng(0).normal(0, 3, (2880, 30))
    day = np.repeat([80, 60, 80], [1200, 960, 720])[:, None] + noise
    features = extractor("hr")
    vectors(features, day)
    second, size = vectors(features, day), len(pack(features.state()))
    np.testing.assert_allclose(vectors(features, day), second, atol=0.01)
    assert len(pack(features.state())) < size + 64 < 30_000
