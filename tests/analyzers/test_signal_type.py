from functools import partial
from itertools import groupby

import numpy as np
import pytest
from scipy.signal import resample_poly
from support import feeding
from support.monitoring import ECG_RATE, ecg

from streamd.analyzers.signal_type import TypeAnalyzer
from streamd.demo import sleepers
from streamd.models.catalogue import bundled_path
from streamd.models.file import load_model
from streamd.monitor.solo import run_alone
from streamd.recordings.reading import open_recording
from streamd.signals import Chunk, Stream
from streamd.state import pack

MODEL = load_model(bundled_path("signal-type"))

SIGNALS = {
    "ecg": (ecg, ECG_RATE),
    "eeg": (lambda seconds: sleepers.eeg(seconds, 240, asleep_at=180, seed=1), 240),
    "resp": (lambda seconds: sleepers.respiration(seconds, 240, asleep_at=180, seed=1), 240),
}


def follow(samples, rate):
    return list(run_alone([Chunk(Stream("s", "d", rate), samples)], TypeAnalyzer(MODEL, rate)))


def runs(found):
    return [value for value, _ in groupby(decision.value for _, decision in found)]


def heart_then_brain(between):
    heart, brain = ecg(70), sleepers.eeg(120, ECG_RATE, asleep_at=np.inf)
    return np.concatenate((heart, between, brain / brain.std() * heart.std()))


def test_a_real_ecg_is_named_after_ten_seconds_and_checked_each_minute():
    found = follow(ecg(), ECG_RATE)
    assert [(offset, decision.value) for offset, decision in found] == [(t, "ecg") for t in range(10, 300, 60)]
    assert sum(found[0][1].detail["probabilities"].values()) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("make", "rate", "asleep_at", "seed", "label"),
    [
        (sleepers.eeg, 128, 180, 1, "eeg"),
        (sleepers.eeg, 256, 360, 2, "eeg"),
        (sleepers.eeg, 100, 0, 3, "eeg"),
        (sleepers.respiration, 25, 180, 1, "resp"),
    ],
)
def test_simulated_sleepers_keep_their_types_from_the_first_check(make, rate, asleep_at, seed, label):
    found = follow(make(1200, rate, asleep_at, seed), rate)
    assert (found[0][0], runs(found)) == (10, [label])


@pytest.mark.parametrize("label", SIGNALS)
def test_gain_offset_and_polarity_change_nothing(label):
    make, rate = SIGNALS[label]
    ((_, plain),) = follow(make(10), rate)
    for gain, offset in [(1e-6, 0), (-1, 0), (400, 8e6), (-1e9, 1e11)]:
        ((_, changed),) = follow(make(10) * gain + offset, rate)
        assert (changed.value, changed.confidence) == (label, pytest.approx(plain.confidence, abs=1e-3))


@pytest.mark.parametrize("label", SIGNALS)
@pytest.mark.parametrize("rate", [100, 130, 250, 2000])
def test_rate_and_mains_hum_leave_the_type_alone(label, rate):
    make, own_rate = SIGNALS[label]
    samples = resample_poly(make(12), rate, own_rate, padtype="line")
    for hertz, size in [(50, 0), (50, 5), (60, 5), (50.2, 30), (59.8, 30)]:
        hum = size * samples.std() * np.sin(2 * np.pi * hertz * np.arange(len(samples)) / rate + 1)
        assert runs(follow(samples + hum, rate)) == [label], (hertz, size)


@pytest.mark.parametrize("rate", [1, 4, 25, 100, 250, 1000])
def test_white_noise_is_never_a_biosignal(rate):
    found = follow(np.random.default_rng(rate).normal(size=400 * rate), rate)
    assert runs(found) in (["other"], ["unknown", "other"])


@pytest.mark.parametrize(("rate", "first"), [(1, 60), (2, 30), (4, 20), (12.5, 10), (25, 10)])
def test_slow_breathing_streams_get_a_longer_window(rate, first):
    found = follow(sleepers.respiration(400, rate, asleep_at=200, seed=4), rate)
    assert found[0][0] == first
    assert runs(found) in (["resp"], ["unknown", "resp"])


def test_a_moved_sensor_changes_the_type():
    found = follow(heart_then_brain([]), ECG_RATE)
    assert runs(found) in (["ecg", "eeg"], ["ecg", "unknown", "eeg"])
    assert min(offset for offset, decision in found if decision.value == "eeg") <= 70 + 100


def test_the_type_changes_sooner_when_the_sensor_was_off_meanwhile():
    found = follow(heart_then_brain(np.zeros(20 * ECG_RATE)), ECG_RATE)
    assert min(offset for offset, decision in found if decision.value == "eeg") <= 90 + 30


def test_one_odd_window_changes_nothing_but_is_checked_again():
    samples = ecg(200)
    samples[60 * ECG_RATE : 70 * ECG_RATE] = sleepers.respiration(10, ECG_RATE, asleep_at=0)
    found = follow(samples, ECG_RATE)
    assert ([offset for offset, _ in found], runs(found)) == ([10, 70, 80, 140, 200], ["ecg"])


@pytest.mark.parametrize("rate", [2, ECG_RATE])
def test_chunking_and_restoring_change_nothing(rate):
    samples = heart_then_brain([]) if rate == ECG_RATE else sleepers.respiration(200, rate, asleep_at=100)
    build = partial(TypeAnalyzer, MODEL, rate)
    assert feeding.decisions(build, samples, rate, seed=1) == feeding.decisions(build, samples, rate) != []


def test_a_snapshot_between_hops_holds_no_samples():
    analyzer = TypeAnalyzer(MODEL, ECG_RATE)
    for hop in np.split(ecg(80), 8):
        analyzer.push(hop)
        analyzer.decide()
        assert len(pack(analyzer.state())) < 600


@pytest.mark.parametrize(
    ("path", "channel", "seconds", "label"),
    [
        ("recordings/f1o02.hea", "ECG", None, "ecg"),
        ("recordings/f1o02.hea", "RESP", None, "resp"),
        ("sleep-eeg/ucddb018.hea", "EEG", None, "eeg"),
        ("formats/edf/supine_1min.edf", "ECG", None, "ecg"),
        ("formats/edf/short_psg.edf", "EEG Pz-Oz", None, "eeg"),
        ("formats/wfdb/03700181.hea", "ABP", 200, "pulse"),
    ],
)
def test_recordings_keep_their_types_from_the_first_check(data, path, channel, seconds, label):
    (track,) = open_recording(data / path, channels=[channel]).tracks
    found = [pair for pair in follow(track.read(0, seconds), track.stream.rate) if "reason" not in pair[1].detail]
    assert (found[0][0], runs(found)) == (10, [label])
