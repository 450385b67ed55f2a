import numpy as np
import pytest
import wfdb
from support.feeding import pieces, restored
from support.hearts import ecg_of, fibrillating_beats, pulse_of, sinus_beats, with_tall_t_waves

from streamd.features.heart.beat_source import TRUSTED, BeatSource, beats_of

WAVES = {"ecg": ecg_of, "pulse": pulse_of}
BEATS = sinus_beats(59.4)


def fed(signal_type, x, rate):
    source = BeatSource(signal_type, rate)
    source.push(x)
    return source


@pytest.mark.parametrize(("signal_type", "rate"), [("ecg", 64), ("ecg", 130.0137), ("pulse", 25), ("pulse", 500)])
@pytest.mark.parametrize("beats", [BEATS, sinus_beats(59.4, interval=1.6), fibrillating_beats(59.4)])
def test_clean_beats_are_found_on_time_and_trusted(signal_type, rate, beats):
    found = beats_of(WAVES[signal_type](beats, 60, rate), signal_type, rate)
    np.testing.assert_allclose(found.times, beats, atol=0.03)
    np.testing.assert_allclose(found.intervals[1:], np.diff(beats), atol=0.008)
    assert np.isnan(found.intervals[0])
    assert np.mean(found.trust >= TRUSTED) > 0.9


@pytest.mark.parametrize("signal_type", ["ecg", "pulse", "rr"])
def test_chunking_and_restarts_change_nothing(signal_type):
    x, rate = (np.diff(BEATS), None) if signal_type == "rr" else (WAVES[signal_type](BEATS, 60, 250), 250)
    source, new = BeatSource(signal_type, rate), []
    for piece in pieces(x, seed=0, count=40):
        count = source.count
        source.push(piece)
        source.recent(pending=True)
        new.append(np.array(source.since(count)))
        source = restored(source, BeatSource(signal_type, rate))
    whole = fed(signal_type, x, rate)
    np.testing.assert_allclose(np.hstack(new), whole.recent(), atol=1e-9)
    np.testing.assert_allclose(source.recent(pending=True), whole.recent(pending=True), atol=1e-9)
    assert (source.clock, source.samples) == (whole.clock, whole.samples)


@pytest.mark.parametrize("signal_type", WAVES)
@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-9, 0), (1e3, 1e8)])
def test_gain_offset_and_polarity_drop_out(signal_type, gain, offset):
    x = WAVES[signal_type](BEATS, 60, 250)
    changed = beats_of(gain * x + offset, signal_type, 250)
    changed = changed._replace(amplitudes=changed.amplitudes / abs(gain))
    np.testing.assert_allclose(changed, beats_of(x, signal_type, 250), atol=1e-5)


@pytest.mark.parametrize("signal_type", WAVES)
def test_noise_is_not_trusted_and_a_flat_line_has_no_beats(signal_type):
    noise = np.random.default_rng(0).normal(size=250 * 120)
    for x in (noise, noise.cumsum(), np.sin(np.arange(len(noise)) / 15) + 0.01 * noise):
        assert (beats_of(x, signal_type, 250).trust >= TRUSTED).sum() <= 6
    assert not len(beats_of(np.full(5000, -3e7), signal_type, 250).times)


def test_a_gap_drops_the_beats_and_the_clock_goes_on():
    x = ecg_of(BEATS, 60, 250)
    source = fed("ecg", x, 250)
    first, count = source.recent(), source.count
    source.interrupt()
    assert not len(source.recent(pending=True).times) + len(source.signal)
    source.push(x)
    np.testing.assert_allclose(source.since(count), first._replace(times=first.times + 60), atol=1e-9)
    places = source.places(source.recent(30).times)
    assert source.signal[places.round().astype(int)].min() > 0.3 * source.signal.max()


def test_impossible_intervals_are_not_trusted_and_state_is_bounded():
    source = fed("rr", np.array([0.8, 0.05, 0.9, 20.0]), None)
    assert source.recent().trust.tolist() == [1, 0, 1, 0]
    source.push(np.full(100_000, 1e-4))
    assert len(source.recent().times) < 2000
    source.push(np.ones(1000))
    assert len(source.recent().times) <= 331


@pytest.mark.parametrize(("delay", "width", "height"), [(0.28, 0.04, 1.5), (0.22, 0.03, 1.5), (0.36, 0.05, -2)])
def test_tall_t_waves_are_no_beats(delay, width, height):
    x = with_tall_t_waves(ecg_of(BEATS, 60, 250), BEATS, 250, delay, width, height)
    found = beats_of(x, "ecg", 250)
    np.testing.assert_allclose(found.times, BEATS, atol=0.03)
    assert np.mean(found.trust >= TRUSTED) > 0.9


@pytest.mark.parametrize("record", [f"f1o0{number}" for number in range(1, 6)])
def test_tall_t_waves_add_no_beats_to_real_ecgs(data, record):
    x = np.nan_to_num(wfdb.rdrecord(str(data / "recordings" / record), sampto=75_000).p_signal[:, 1])
    plain = beats_of(x, "ecg", 250)
    tall = with_tall_t_waves(x, plain.times, 250, height=1.5 * np.median(plain.amplitudes))
    assert abs(len(beats_of(tall, "ecg", 250).times) - len(plain.times)) <= 1
