"""What a Monitor makes of unnamed and misnamed channels: noisy starts, new devices and noise."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt
from support.monitoring import ECG_RATE, chunks, decisions, ecg, feed, of_kind, values

from streamd import Chunk, Monitor, Settings, Stream
from streamd.demo import sleepers
from streamd.recordings.reading import open_recording

HOP = 10
ABOUT_THE_STREAM = {"status", "notice", "quality", "signal_type"}


def analysed(samples, rate=ECG_RATE, declared=None, **options):
    stream = Stream("bed1", "sensor", rate, types=[declared] if declared else None)
    return Monitor(Settings(**options)).push(Chunk(stream, samples))


def band_noise(seconds, rate, band, seed=0):
    white = np.random.default_rng(seed).normal(size=round(seconds * rate))
    noise = sosfilt(butter(2, band, "bandpass", fs=rate, output="sos"), white)
    return noise / noise.std()


def with_noisy_start(signal, noise):
    """The noise peaks at twenty times the signal."""
    signal = signal - np.median(signal)
    return signal + np.pad(noise, (0, len(signal) - len(noise))) * 20 * np.abs(signal).max() / np.abs(noise).max()


def first_rhythm(events):
    return min(event.offset for event in of_kind(events, "class") if event.value not in ("unknown", "noisy"))


STARTS = {
    "like a brain": lambda seconds: sleepers.eeg(seconds, ECG_RATE, np.inf),
    "like breathing": lambda seconds: sleepers.respiration(seconds, ECG_RATE, 0),
    "muscle": lambda seconds: band_noise(seconds, ECG_RATE, (20, 150)),
    "movement": lambda seconds: band_noise(seconds, ECG_RATE, (0.5, 6)),
}


@pytest.mark.parametrize("seconds", [20, 44])
@pytest.mark.parametrize("start", STARTS)
def test_after_a_noisy_start_an_unnamed_ecg_is_within_a_hop_of_a_declared_one(start, seconds):
    samples = with_noisy_start(ecg(seconds + 56), STARTS[start](seconds))
    unnamed = analysed(samples)
    # A declared channel may be given a rhythm while the noise lasts, which no identification could match.
    declared = [event for event in analysed(samples, declared="ecg") if event.offset >= seconds + 30]
    assert first_rhythm(unnamed) <= first_rhythm(declared) + HOP
    assert not [e for e in unnamed if e.offset > seconds + 2 * HOP and (e.model or "").startswith("sleep-eeg")]


@pytest.mark.parametrize("start", STARTS)
def test_a_short_noisy_start_gives_no_mismatch(start):
    assert not values(analysed(with_noisy_start(ecg(80), STARTS[start](40)), declared="ecg"), "notice")


def test_real_electrode_noise_gets_no_findings_of_another_signal(data):
    heart, noise = (open_recording(data / f"recordings/{name}.hea").tracks[0] for name in ("100", "noise_em"))
    samples = with_noisy_start(heart.read(0, 90)[:, 0], noise.read(250, 290)[:, 0])
    events = analysed(samples)
    assert set(values(events, "signal_type")) <= {"ecg", "other", "unknown"}
    assert first_rhythm(events) <= 40 + 30 + HOP


@pytest.mark.parametrize(("label", "make"), [("eeg", sleepers.eeg), ("resp", sleepers.respiration)])
def test_other_signals_have_their_type_soon_after_a_noisy_start(label, make):
    samples = with_noisy_start(make(70, ECG_RATE, 0), STARTS["muscle"](20))
    found = [(e.offset, e.value) for e in of_kind(analysed(samples), "signal_type") if e.value == label]
    assert found[0][0] <= 20 + 2 * HOP


def test_a_change_of_type_repeats_no_decision_and_survives_chunking_and_restoring():
    samples = with_noisy_start(ecg(110), STARTS["like a brain"](50))
    whole = analysed(samples)
    for kind in ("class", "mode"):
        offsets = [e.offset for e in of_kind(whole, kind, channel="ch1") if e.detail.get("reason") != "stopped"]
        assert offsets == sorted(set(offsets))
    monitor, events = Monitor(), []
    for chunk in chunks(Stream("bed1", "sensor", ECG_RATE), samples, 13 * ECG_RATE):
        events += feed(monitor, [chunk])
        snapshot, monitor = monitor.snapshot(), Monitor()
        monitor.restore(snapshot)
    assert decisions(events) == decisions(whole)


@pytest.mark.parametrize("rate", [4, 50, 128, 250, 1000])
def test_a_random_walk_gets_no_findings(rate):
    events = analysed(np.cumsum(np.random.default_rng(rate).normal(size=200 * rate)), rate)
    assert {event.kind for event in events} <= ABOUT_THE_STREAM


@pytest.mark.parametrize(("rate", "wander"), [(500, 1), (1000, 4)])
def test_unfiltered_muscle_at_rest_is_emg(rate, wander):
    drift = lfilter([1], [1, -1 + 0.5 / rate], np.random.default_rng(1).normal(size=40 * rate))
    hum = np.sin(2 * np.pi * 50 * np.arange(40 * rate) / rate)
    samples = 500 + band_noise(40, rate, (25, 200)) + wander * drift / drift.std() + hum
    assert values(analysed(samples, rate), "signal_type")[-1] == "emg"


def test_an_eight_bit_armband_is_emg():
    effort = np.where(np.arange(40 * 200) // 600 % 2, 25, 1.5)
    samples = np.clip(np.round(band_noise(40, 1000, (20, 400))[::5] * effort), -128, 127)
    assert set(values(analysed(samples, 200), "signal_type")) - {"unknown"} == {"emg"}


def test_a_raw_headset_with_blinks_and_a_clenched_jaw_gives_no_mismatch():
    times = np.arange(200 * 128) / 128
    brain = sleepers.eeg(200, 128, np.inf)
    blinks = 12 * np.exp(-(((times % 3.3 - 1) / 0.1) ** 2))
    jaw = 10 * band_noise(200, 128, (20, 60)) * (np.abs(times - 130) < 20)
    samples = 4000 + brain / brain.std() + blinks + jaw + 80 * np.exp(-times / 15)
    assert not values(analysed(samples, 128, "eeg"), "notice")


@pytest.mark.parametrize(
    ("declared", "samples", "found"),
    [("eeg", lambda: ecg(200), "ecg"), ("ecg", lambda: sleepers.respiration(200, ECG_RATE, 0), "resp")],
)
def test_a_true_mismatch_is_reported_once_within_a_minute(declared, samples, found):
    (notice,) = of_kind(analysed(samples(), declared=declared), "notice")
    assert (notice.value, notice.detail["identified"]) == ("type_mismatch", found)
    assert notice.offset <= 60
