import numpy as np
import pytest
from support.hearts import ecg_of, fibrillating_beats, pulse_of, sinus_beats, with_tall_t_waves
from support.monitoring import bare_monitor, chunks, feed, of_kind

from streamd import Chunk, Decision, Stream
from streamd.analyzers.base import Analyzer
from streamd.analyzers.vitals import BreathingRateAnalyzer, HeartRateAnalyzer, HrvAnalyzer
from streamd.monitor.solo import run_alone
from streamd.signals import readings

RATE = 128
VITALS = ("heart_rate", "hrv", "breathing_rate")
# That of `sinus_beats`.
BREATH = 4.2


def heart(signal_type, beats, seconds):
    """Swollen and shifted by each breath."""
    if signal_type == "rr":
        return np.diff(beats, prepend=beats[0] - 0.85) * 1000
    breath = np.sin(2 * np.pi * np.arange(seconds * RATE) / RATE / BREATH)
    return (ecg_of if signal_type == "ecg" else pulse_of)(beats, seconds, RATE) * (1 + 0.08 * breath) + 0.1 * breath


def stream(signal_type, rate=RATE):
    return Stream("bed1", "chest", None if signal_type == "rr" else rate, types=[signal_type])


def details(analyzer, signal_type, samples, rate=RATE, before=()):
    return [d.detail for _, d in run_alone([Chunk(stream(signal_type, rate), samples)], *before, analyzer.for_channel)]


def numbers(*arguments):
    return np.array([detail.get("number", np.nan) for detail in details(*arguments)])


def reasons(*arguments, **keywords):
    return [detail.get("reason") for detail in details(*arguments, **keywords)]


def rmssd(beats):
    return 1000 * np.sqrt(np.mean(np.diff(beats, 2) ** 2))


@pytest.mark.parametrize("signal_type", ["ecg", "pulse", "rr"])
def test_each_vital_sign_comes_on_its_grid_with_its_number_and_unit(signal_type):
    beats = sinus_beats(305)
    events = bare_monitor().push(Chunk(stream(signal_type), heart(signal_type, beats, 305)))
    expected = [("heart_rate", 10, 10, "bpm", 60 / 0.85, 4), ("hrv", 300, 60, "ms", rmssd(beats), 1)]
    expected += [("breathing_rate", 30, 30, "/min", 60 / BREATH, 0.5)] * (signal_type != "rr")
    assert {event.kind for event in events} & set(VITALS) == {row[0] for row in expected}
    for kind, first, hop, unit, number, tolerance in expected:
        found = of_kind(events, kind)
        assert [event.offset for event in found] == list(range(first, 301, hop))
        for event in found:
            assert event.detail["number"] == pytest.approx(number, abs=tolerance)
            assert (event.value, event.detail["unit"]) == (str(round(event.detail["number"])), unit)
    assert set(of_kind(events, "hrv")[0].detail) == {"number", "unit", "sdnn", "pnn50", "lf", "hf", "beats"}


@pytest.mark.parametrize("signal_type", ["ecg", "pulse", "resp"])
def test_gain_polarity_chunks_and_restarts_change_nothing(signal_type):
    time = np.arange(305 * RATE) / RATE
    x = np.sin(1.5 * time + np.sin(time / 9)) if signal_type == "resp" else heart(signal_type, sinus_beats(305), 305)
    plain, monitor, changed = bare_monitor().push(Chunk(stream(signal_type), x)), bare_monitor(), []
    for chunk in chunks(stream(signal_type), 7 - 1e-3 * x, 37 * RATE + 5):
        changed += monitor.push(chunk)
        snapshot, monitor = monitor.snapshot(), bare_monitor()
        monitor.restore(snapshot)
    first, second = ([(e.kind, e.offset, e.detail) for e in events if e.kind in VITALS] for events in (plain, changed))
    assert first == second and all("number" in detail for *_, detail in first)


@pytest.mark.parametrize("signal_type", ["ecg", "pulse", "rr"])
@pytest.mark.parametrize("bpm", [35, 110, 150])
def test_slow_and_fast_hearts_are_counted(signal_type, bpm):
    x = heart(signal_type, sinus_beats(60, interval=60 / bpm), 60)
    assert numbers(HeartRateAnalyzer, signal_type, x)[1:] == pytest.approx(bpm, rel=0.05)


def test_tall_t_waves_do_not_double_the_rate():
    beats = sinus_beats(60)
    x = with_tall_t_waves(ecg_of(beats, 60, RATE), beats, RATE)
    assert numbers(HeartRateAnalyzer, "ecg", x) == pytest.approx(60 / 0.85, abs=4)


def test_af_has_a_heart_rate():
    beats = fibrillating_beats(60)
    true = [60 / np.diff(beats)[(beats[1:] > end - 10) & (beats[1:] < end)].mean() for end in range(20, 61, 10)]
    assert numbers(HeartRateAnalyzer, "ecg", ecg_of(beats, 60, RATE, p_waves=False))[1:] == pytest.approx(true, abs=4)


def test_a_reported_heart_rate_is_passed_on():
    pieces = readings(stream("hr", None), np.array([61, 61, 64.4, 70, 70, 70]), times=1.8e9 + 7 * np.arange(6))
    found = of_kind(feed(bare_monitor(), pieces), "heart_rate")
    assert [(e.offset, e.value, e.detail["number"]) for e in found] == [
        (10, "61", 61),
        (20, "64", 64.4),
        (30, "70", 70),
    ]


@pytest.mark.parametrize("signal_type", ["ecg", "pulse"])
@pytest.mark.parametrize("source", ["white noise", "random walk", "belt"])
def test_what_is_no_heart_gives_no_number(signal_type, source):
    noise = np.random.default_rng(0).normal(size=300 * RATE)
    belt = np.sin(2 * np.pi * np.arange(len(noise)) / RATE / 2.8) + 0.002 * noise
    x = {"white noise": noise, "random walk": noise.cumsum(), "belt": belt}[source]
    found = [event for event in bare_monitor().push(Chunk(stream(signal_type), x)) if event.kind in VITALS]
    assert len(found) == 41 and all(event.value == "unknown" and event.detail["reason"] for event in found)


@pytest.mark.parametrize("harmonic", [0.0, 0.4])
@pytest.mark.parametrize("height", [1.5, 5])
def test_a_runners_steps_are_not_taken_for_the_pulse(height, harmonic):
    x = pulse_of(sinus_beats(90), 90, RATE)
    phase = 2 * np.pi * 2.7 * np.arange(len(x)) / RATE
    found = numbers(HeartRateAnalyzer, "pulse", x + height * x.std() * (np.sin(phase) + harmonic * np.sin(2 * phase)))
    assert not (np.abs(found - 60 / 0.85) > 10).any()


@pytest.mark.parametrize("height", [1, 3])
def test_a_swinging_arm_gives_no_vital_sign_of_its_own(height):
    x = pulse_of(sinus_beats(300, interval=0.42), 300, RATE)
    phase = 2 * np.pi * 1.4 * np.arange(len(x)) / RATE
    swing = np.sin(phase) + 0.5 * np.sin(2 * phase) + 0.2 * np.sin(3 * phase)
    events = bare_monitor().push(Chunk(stream("pulse"), x + height * x.std() * swing / swing.std()))
    assert {event.value for event in events if event.kind in VITALS} == {"unknown"}


def test_the_edges_of_quick_breaths_are_no_slow_heart():
    flow = np.tanh(4 * np.sin(2 * np.pi * np.arange(120 * RATE) / RATE / 3.6))
    assert set(reasons(HeartRateAnalyzer, "ecg", flow)) == {"unclear_beats"}


def test_a_stream_that_is_too_slow_says_so():
    x = np.sin(np.arange(1500))
    for analyzer in (HeartRateAnalyzer, HrvAnalyzer, BreathingRateAnalyzer):
        assert set(reasons(analyzer, "ecg", x, 5)) == {"too_slow"}
    assert set(reasons(BreathingRateAnalyzer, "resp", x[:60], 0.5)) == {"too_slow"}


def test_hrv_follows_the_task_forces_definitions():
    beats = [0.0]
    while beats[-1] < 301:
        beats.append(beats[-1] + 0.9 + 0.04 * np.sin(0.2 * np.pi * beats[-1]) + 0.03 * np.sin(0.5 * np.pi * beats[-1]))
    nn = 1000 * np.diff(beats)
    (found,) = details(HrvAnalyzer, "rr", nn)
    nn = nn[nn.cumsum() <= 300_000]
    assert found["beats"] == len(nn)
    assert found["number"] == pytest.approx(np.sqrt(np.mean(np.diff(nn) ** 2)), abs=0.05)
    assert found["sdnn"] == pytest.approx(nn.std(ddof=1), abs=0.05)
    assert found["pnn50"] == pytest.approx(100 * np.sum(np.abs(np.diff(nn)) > 50) / len(nn), abs=0.05)
    # A sine wave's power is half the square of its height.
    assert (found["lf"], found["hf"]) == pytest.approx((40**2 / 2, 30**2 / 2), rel=0.05)


@pytest.mark.parametrize("signal_type", ["ecg", "rr"])
def test_early_and_missed_beats_are_left_out_of_hrv(signal_type):
    beats = sinus_beats(305)
    spoilt = beats.copy()
    spoilt[20::40] -= 0.2
    (found,) = numbers(HrvAnalyzer, signal_type, heart(signal_type, np.delete(spoilt, [45, 130]), 305))
    assert found == pytest.approx(rmssd(beats), rel=0.05)


def test_deep_sinus_arrhythmia_is_measured_whole():
    nn = 1000 + 130 * np.sin(2 * np.pi * np.arange(305) / 5.3)
    assert numbers(HrvAnalyzer, "rr", nn) == pytest.approx([np.sqrt(np.mean(np.diff(nn) ** 2))], rel=0.01)


def test_hrv_is_unknown_while_its_window_holds_af():
    parts = sinus_beats(305), fibrillating_beats(90), sinus_beats(400)
    found = reasons(HrvAnalyzer, "rr", 1000 * np.concatenate([np.diff(beats) for beats in parts]))
    assert found[:1] + found[2:6] + found[7:] == [None, *["irregular"] * 4, None, None]


def test_hrv_is_unknown_in_bigeminy():
    assert reasons(HrvAnalyzer, "rr", np.tile([550.0, 1150.0], 180)) == ["irregular"]


def test_hrv_believes_the_rhythm_for_five_minutes():
    class Rhythm(Analyzer):
        kind, hop, window, hops = "class", 60, 60, 0

        def push(self, samples):
            self.hops += 1

        def decide(self):
            return [Decision("af" if self.hops == 2 else "normal")]

        def interrupt(self):
            pass

    assert reasons(HrvAnalyzer, "rr", heart("rr", sinus_beats(430), 430), before=[Rhythm()]) == ["af", "af", None]


@pytest.mark.parametrize(("per_minute", "rate"), [(6, 25), (15, 1), (15, 2.5), (24, 4), (15, 250), (40, 50)])
def test_breaths_are_counted(per_minute, rate):
    time = np.arange(round(120 * rate)) / rate
    x = np.exp(np.sin(2 * np.pi * time * per_minute / 60)) + 0.15 * np.sin(7.5 * time) + 0.02 * time
    assert numbers(BreathingRateAnalyzer, "resp", x, rate)[1:] == pytest.approx(per_minute, abs=0.7)


def test_noise_and_a_heart_are_not_counted_as_breaths():
    for x in (np.random.default_rng(0).normal(size=300 * 25), pulse_of(sinus_beats(300), 300, 25)):
        assert set(reasons(BreathingRateAnalyzer, "resp", x, 25)) == {"unclear_breaths"}


def test_breaths_are_counted_with_their_peaks_cut_off_but_not_while_stuck():
    x = np.clip(np.sin(np.arange(150 * 25) / 25 * np.pi / 2), -0.7, 0.7)
    x[70 * 25 : 80 * 25] = 0.7
    found = details(BreathingRateAnalyzer, "resp", x, 25)
    assert [detail.get("reason") or round(detail["number"]) for detail in found] == [15, 15, "clipped", 15, 15]


def test_slow_noise_is_seldom_counted_as_breaths():
    found = numbers(BreathingRateAnalyzer, "resp", np.random.default_rng(0).normal(size=3000), 1)
    assert np.isfinite(found).mean() < 0.05


def test_one_modulation_alone_gives_no_breathing_rate():
    noise = np.random.default_rng(0).normal(0, 0.01, 180 * RATE)
    baseline = 0.1 * np.sin(1.5 * np.arange(len(noise)) / RATE)
    for x in (ecg_of(sinus_beats(180), 180, RATE), ecg_of(np.arange(0.5, 180, 0.83), 180, RATE) + baseline):
        assert set(reasons(BreathingRateAnalyzer, "ecg", x + noise)) == {"no_agreement"}


def test_hrv_agrees_with_neurokit():
    nk = pytest.importorskip("neurokit2", reason="it comes with the extra `peers`")
    nn = 1000 * np.diff(sinus_beats(305, interval=1.2))
    (found,) = details(HrvAnalyzer, "rr", nn)
    nn = nn[nn.cumsum() <= 300_000]
    theirs = nk.hrv_time({"RRI": nn, "RRI_Time": nn.cumsum() / 1000}).iloc[0]
    expected = [theirs[f"HRV_{name}"] for name in ("RMSSD", "SDNN", "pNN50")]
    assert [found["number"], found["sdnn"], found["pnn50"]] == pytest.approx(expected, abs=0.1)
