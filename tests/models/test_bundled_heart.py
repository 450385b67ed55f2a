from functools import cache

import numpy as np
import pytest
from support.feeding import decisions
from support.hearts import ecg_of, fibrillating_beats, fibrillating_ecg, hum, pulse_of, sinus_beats, sinus_ecg
from support.monitoring import ECG_RATE, ecg
from support.recordings import only_track

from streamd import Chunk, Stream
from streamd.analyzers.model import ClassAnalyzer
from streamd.models.catalogue import bundled_path
from streamd.models.file import load_model
from streamd.monitor.solo import run_alone
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import score_model


@cache
def bundled(name):
    return load_model(bundled_path(name))


def answers(name, signal, rate):
    return [decision.value for _, decision in decisions(lambda: ClassAnalyzer(bundled(name), rate), signal, rate)]


def answers_on(name, path, **options):
    track = only_track(path, **options)
    return [one.value for _, one in run_alone(track.chunks(600), ClassAnalyzer(bundled(name), track.stream.rate))]


@pytest.mark.parametrize(("rate", "mains"), [(128, 60), (250, 50), (1000, 60)])
def test_rhythm_follows_a_heart_into_fibrillation_at_any_rate_and_under_hum(rate, mains):
    signal = np.concatenate((sinus_ecg(50, rate), fibrillating_ecg(60, rate)))
    found = answers("rhythm", hum(signal, rate, mains), rate)
    assert found[:3] == ["normal"] * 3
    assert found[-3:] == ["af"] * 3


@pytest.mark.parametrize("seconds", [4, 12])
def test_a_long_pause_is_not_normal(seconds):
    beats = sinus_beats(70)
    found = answers("rhythm", ecg_of(beats[(beats < 43) | (beats > 43 + seconds)], 70, 250), 250)
    assert (found[1], found[-1]) == ("normal", "other")


def test_frequent_ventricular_beats_are_not_fibrillation():
    found = answers("rhythm", ecg(), ECG_RATE)
    assert found.count("other") >= 0.9 * len(found)


@pytest.mark.parametrize("colour", [np.asarray, np.cumsum])
def test_noise_is_never_a_rhythm_or_sleep(colour):
    noise = colour(np.random.default_rng(0).normal(size=600 * 128))
    assert set(answers("rhythm", noise, 128)) <= {"noisy", "unknown"}
    assert "sleep" not in answers("sleep-heart", noise, 128)


@pytest.mark.parametrize("record", ["noise_bw", "noise_em", "noise_ma"])
def test_recorded_noise_is_never_a_rhythm_or_sleep(data, record):
    path = data / f"recordings/{record}.hea"
    assert set(answers_on("rhythm", path)) <= {"noisy", "unknown"}
    assert "sleep" not in answers_on("sleep-heart", path)


@pytest.mark.parametrize(("name", "expected"), [("rhythm", "normal"), ("sleep-heart", "wake")])
def test_a_healthy_person_at_rest(data, name, expected):
    found = answers_on(name, data / "recordings/f1o02.hea", channels=["ECG"])
    assert found.count(expected) > 0.6 * len(found)


def test_rhythm_finds_fibrillation_on_another_device(data):
    renames = dict.fromkeys(("normal", "other", "noisy"), "not_af")
    recall = score_model(bundled("rhythm"), read_labels(data / "rhythm-holter/labels.csv"), renames).scores["recall"]
    assert recall["af"] >= 0.93
    assert recall["not_af"] >= 0.94


def interval_answers(samples, rate):
    stream = Stream("bed1", "strap", rate, types=["pulse" if rate else "rr"])
    return [one.value for _, one in run_alone([Chunk(stream, samples)], bundled("rhythm-rr"))]


@pytest.mark.parametrize("rate", [None, 25, 128])
def test_intervals_and_pulse_follow_a_heart_into_fibrillation(rate):
    beats = np.concatenate((sinus_beats(80), 80 + fibrillating_beats(120)))
    found = interval_answers(pulse_of(beats, 200, rate) if rate else 1000 * np.diff(beats), rate)
    assert found[:5] == ["normal"] * 5
    assert found[-6:] == ["af"] * 6


@pytest.mark.parametrize("period", [2, 3, 4])
def test_every_second_third_or_fourth_beat_early_is_not_fibrillation(period):
    beats = sinus_beats(200)
    beats[period::period] -= 0.3
    assert "af" not in interval_answers(1000 * np.diff(beats), None)


def test_a_pulse_sensor_that_gives_noise_has_no_rhythm():
    noise = np.random.default_rng(0).normal(size=300 * 64).cumsum()
    assert set(interval_answers(noise, 64)) == {"unknown"}


def test_a_runners_fast_and_steady_heart_is_not_fibrillation():
    beats = sinus_beats(200, interval=0.42)
    assert "af" not in interval_answers(1000 / 128 * np.diff(np.round(128 * beats)), None)
