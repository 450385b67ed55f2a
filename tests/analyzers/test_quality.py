import numpy as np
import pytest
from support.monitoring import ECG_RATE, bare_monitor, ecg, values, wave

from streamd import Chunk, Stream
from streamd.analyzers.quality import Quality


def verdicts(samples, rate=ECG_RATE, types=None):
    return values(bare_monitor().push(Chunk(Stream("bed1", "chest", rate, types=types), samples)), "quality")


def hum(x):
    return x + 20 * np.sin(2 * np.pi * 50 * np.arange(len(x)) / ECG_RATE)


@pytest.mark.parametrize("change", [lambda x: x, lambda x: 1e6 - 1e3 * x, lambda x: 1e-6 * x, hum, np.round])
def test_gain_offset_polarity_and_hum_leave_a_signal_good(change):
    assert verdicts(change(20 * ecg())) == ["good"]


@pytest.mark.parametrize(
    ("spoil", "verdict"),
    [
        (lambda x: x * np.nan, "missing"),
        (lambda x: x * 0 + np.inf, "missing"),
        (lambda x: x * 0 + 1e300, "missing"),
        (lambda x: x * 0, "flat"),
        (lambda x: x * 0 + x[0], "flat"),
        (lambda x: x * 0 + 32767, "clipped"),
        (lambda x: np.clip(50 * x, -1, 1), "clipped"),
        (lambda x: x + np.random.default_rng(0).normal(0, 50, len(x)), "noisy"),
    ],
)
def test_quality_says_what_is_wrong_and_when_it_clears(spoil, verdict):
    x = ecg(60)
    x[20 * ECG_RATE : 40 * ECG_RATE] = spoil(x[20 * ECG_RATE : 40 * ECG_RATE])
    assert verdicts(x) == ["good", verdict, "good"]


def test_a_few_missing_samples_do_no_harm():
    x = ecg(30)
    x[::500] = np.nan
    assert verdicts(x) == ["good"]


def test_muscle_may_look_like_noise():
    assert verdicts(np.random.default_rng(0).normal(size=5000), types=["emg"]) == ["good"]


@pytest.mark.parametrize("rate", [0.1, 1, 4])
def test_slow_streams_are_judged_too(rate):
    assert verdicts(np.zeros(200), rate) == ["flat"]
    assert verdicts(np.concatenate((wave(200 / rate, rate), np.zeros(60))), rate) == ["good", "flat"]


def test_beat_intervals_that_never_vary_are_flat():
    assert verdicts(np.full(60, 800), None, ["rr"]) == ["flat"]
    assert verdicts(800 + 40 * wave(60, 1), None, ["rr"]) == ["good"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("rate", "count"), [(50, 4), (1000, 40)])
def test_the_few_samples_between_a_gap_and_the_end_of_a_block_are_not_called_noisy(rate, count):
    for seed in range(20):
        quality = Quality(rate)
        quality.judge(np.random.default_rng(seed).normal(size=count), 0, 5 - count / rate, 5.0, False)
        assert quality.verdict == "good"
