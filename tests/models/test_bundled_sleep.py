from functools import cache

import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfilt
from support.recordings import only_track

from streamd import Chunk, Stream
from streamd.analyzers.model import SleepAnalyzer
from streamd.demo import sleepers
from streamd.models.catalogue import find_model
from streamd.monitor.solo import run_alone

RATE = 128


def states(model, samples, rate):
    chunk = Chunk(Stream("bed", "sensor", rate), samples)
    return np.array([decision.value for _, decision in run_alone([chunk], SleepAnalyzer(find_model(model), rate))])


def hummed(samples, rate, hertz):
    return samples + 3 * samples.std() * np.sin(2 * np.pi * hertz * np.arange(len(samples)) / rate)


ALTERATIONS = {
    "volts, upside down": lambda x: (-1e-6 * x, RATE),
    "raw counts": lambda x: (40 * x + 8e6, RATE),
    "100 Hz": lambda x: (resample_poly(x, 100, RATE), 100),
    "250 Hz": lambda x: (resample_poly(x, 250, RATE), 250),
    "512 Hz": lambda x: (resample_poly(x, 512, RATE), 512),
    "50 Hz hum": lambda x: (hummed(x, RATE, 50.02), RATE),
    "60 Hz hum, folded to 40 Hz": lambda x: (hummed(resample_poly(x, 100, RATE), 100, 59.97), 100),
    "22 Hz line": lambda x: (x + 0.2 * x.std() * np.sin(2 * np.pi * 22 * np.arange(len(x)) / RATE), RATE),
}


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("model", "simulate", "rate", "epochs_late"),
    [("sleep-eeg", sleepers.eeg, 100, 2), ("sleep-resp", sleepers.respiration, 25, 5)],
)
def test_simulated_sleepers_fall_asleep_once(model, simulate, rate, epochs_late, seed):
    found = states(model, simulate(600, rate, asleep_at=300, seed=seed), rate)
    assert set(found[:10]) == {"wake"}
    assert set(found[10 + epochs_late :]) == {"sleep"}


@pytest.mark.parametrize(("asleep_at", "state"), [(0, "sleep"), (np.inf, "wake")])
def test_eeg_needs_no_change_of_state_to_compare_with(asleep_at, state):
    assert set(states("sleep-eeg", sleepers.eeg(600, 100, asleep_at), 100)) == {state}


@cache
def dozing(simulate):
    return simulate(420, RATE, asleep_at=180, seed=1)


@pytest.mark.parametrize("alteration", ALTERATIONS)
@pytest.mark.parametrize(("model", "simulate"), [("sleep-eeg", sleepers.eeg), ("sleep-resp", sleepers.respiration)])
def test_the_recorder_leaves_decisions_alone(model, simulate, alteration):
    plain = states(model, dozing(simulate), RATE)
    assert set(plain) == {"wake", "sleep"}
    assert (states(model, *ALTERATIONS[alteration](dozing(simulate))) != plain).sum() <= 1


def test_the_recorder_leaves_a_real_sleep_onset_alone(data):
    samples = only_track(data / "sleep-eeg/ucddb018.hea").read(6360, 7560)[:, 0]
    plain = states("sleep-eeg", samples, RATE)
    assert (plain[0], plain[-1]) == ("wake", "sleep")
    for name, alter in ALTERATIONS.items():
        assert np.mean(states("sleep-eeg", *alter(samples)) == plain) >= 0.95, name


def test_a_clinical_band_pass_leaves_decisions_alone():
    filtered = sosfilt(butter(2, (0.5, 35), "bandpass", fs=RATE, output="sos"), dozing(sleepers.eeg))
    assert (states("sleep-eeg", filtered, RATE) == states("sleep-eeg", dozing(sleepers.eeg), RATE)).all()


def test_muscle_by_day_is_wake_and_white_noise_is_unknown(data):
    by_day = only_track(data / "sleep-eeg/SC4011.hea").read(0, 2400)[:, 0]
    assert np.mean(states("sleep-eeg", by_day, 100) == "wake") > 0.9
    assert set(states("sleep-eeg", np.random.default_rng(0).normal(size=60_000), 100)) == {"unknown"}


@pytest.mark.parametrize(("name", "limit"), [("sleep-eeg", "two full nights"), ("sleep-resp", "two people")])
def test_cards_are_plain_about_the_data(name, limit):
    model = find_model(name)
    assert limit in " ".join(model.card["limits"])
    assert model.card["credits"]
    assert any("kappa" in result["figures"] for result in model.card["results"])
    assert model.experimental == (name == "sleep-resp")


def test_a_stream_that_starts_in_deep_sleep_is_asleep_at_once(data):
    for record, start in (("ucddb018", 9000), ("ucddb022", 16_800), ("ucddb002", 2400)):
        samples = only_track(data / f"sleep-eeg/{record}.hea").read(start, start + 180)[:, 0]
        assert set(states("sleep-eeg", samples, RATE)[1:]) == {"sleep"}, record


def test_relaxed_wake_stays_wake_however_long_it_lasts(data):
    for record, rate in (("eegmat_00_rest", 250), ("bissau_02", 128)):
        rest = only_track(data / f"wake-eeg/{record}.edf").read(0, 180)[:, 0]
        hour = np.tile(np.concatenate((rest, rest[::-1])), 10)
        assert np.mean(states("sleep-eeg", hour, rate) == "wake") > 0.9, record
