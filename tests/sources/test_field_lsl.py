"""What LSL devices do, from real outlets to the Monitor's events."""

import logging
import time

import numpy as np
import pytest
from support import monitoring
from support.field import Watch
from support.outlets import Outlet
from support.receiving import from_lsl
from support.waiting import wait_until

from streamd.sources.settings import OutletRule


def wave(seconds, rate=100):
    return monitoring.wave(seconds, rate)


@pytest.fixture
def received():
    with from_lsl() as receiver:
        yield receiver


def test_a_dead_device_with_a_live_outlet_stalls_goes_offline_and_returns_with_a_gap(received):
    outlet, watch = Outlet("dies", 100), Watch(received)
    outlet.push(wave(1))
    assert watch.catch_up(100).idle(8).values("status") == ["online", "stalled"]
    watch.idle(32)
    outlet.push(wave(1), skip=40)
    assert watch.catch_up(200).values("status") == ["online", "stalled", "offline", "gap", "online"]
    assert watch.of("status")[3].detail["samples"] == pytest.approx(4000, abs=2)


def test_a_replacement_takes_over_from_a_dead_outlet(received):
    expected = {"never sends": [2], "falls silent": [1, 2], "closes": [1, 2]}
    dead = {ending: Outlet(ending) for ending in expected}
    dead["never sends"].wait_for_consumer()
    dead["falls silent"].push([1])
    dead["closes"].push([1])
    received.wait_for(2)
    dead["closes"].close()
    replacements = [Outlet(ending) for ending in expected]
    for outlet in replacements:
        outlet.push([2])
    received.wait_for(5)
    found = {name.removesuffix("/lsl"): received.samples(1, name)[:, 0].tolist() for name in received.names()}
    assert found == expected


def test_devices_that_share_a_name_or_an_id_stand_alone(received):
    identities = [("twin", "id"), ("twin", "id"), ("anon", ""), ("anon", ""), ("other", "id")]
    outlets = [Outlet(name, source_id=source_id) for name, source_id in identities]
    for outlet in outlets:
        outlet.wait_for_consumer()
    for number, outlet in enumerate(outlets):
        outlet.push([number] * 3)
    received.samples(15)
    assert received.names() == {f"{subject}/lsl" for subject in ("twin", "twin-2", "anon", "anon-2", "other")}
    assert sorted(received.samples(3, name)[:, 0].tolist() for name in received.names()) == [[n] * 3 for n in range(5)]


def test_a_twin_that_outlives_the_other_keeps_its_own_name(received):
    first, second = Outlet("pair"), Outlet("pair")
    second.wait_for_consumer()
    first.push([1])
    received.samples(1, "pair/lsl")
    second.push([2])
    received.samples(1, "pair-2/lsl")
    first.close()
    second.push([2])
    assert received.samples(2, "pair-2/lsl").tolist() == [[2], [2]]
    assert received.samples(1, "pair/lsl").tolist() == [[1]]


def test_one_subjects_outlets_with_one_name_are_distinct_devices():
    with from_lsl(OutletRule(name="kit", subject="bed1")) as received:
        outlets = [Outlet("kit", kind=kind) for kind in ("EEG", "PPG")]
        for outlet in outlets:
            outlet.push([1])
        received.samples(2)
    assert received.names() == {"bed1/kit", "bed1/kit-2"}


def test_markers_are_skipped_with_one_line_and_beat_intervals_are_analysed(caplog):
    caplog.set_level(logging.INFO, "streamd")
    skipped = [Outlet("lab", 0, kind="Markers", sample_format=kind) for kind in ("string", "int32")]
    with from_lsl() as received:
        wait_until(lambda: len(caplog.messages) >= 2)
        strap = Outlet("lab", 0, kind="RR", sample_format="float32")
        strap.push([800] * 40, real_rate=1.25)
        watch = Watch(received).catch_up(40)
        assert not any(outlet.lsl.have_consumers() for outlet in skipped)
    reasons = sorted(line.split(": ")[-1] for line in caplog.messages if "Skipping" in line)
    assert reasons == ["it has no regular rate", "it sends strings"]
    assert watch.values("signal_type", "lab/RR") == ["rr"]
    assert not received.rejections


def test_any_sample_format_and_any_labels_work(received):
    formats = ("int8", "int16", "int32", "float32", "double64")
    outlets = [Outlet(name, sample_format=name, width=2) for name in formats]
    labelled = Outlet("labelled", kind="EEG", label=["EEG Fpz-Cz", "Fc5.", "MLII", "Thor"], unit=["µV"] * 4)
    for outlet in outlets:
        outlet.push([[-5, 100]])
    labelled.push([[1, 2, 3, 4]])
    for name in formats:
        assert received.samples(1, f"{name}/lsl").tolist() == [[-5, 100]]
        assert received.chunks(f"{name}/lsl")[0].stream.channel_names(2) == ("ch1", "ch2")
    received.samples(1, "labelled/EEG")
    stream = received.chunks("labelled/EEG")[0].stream
    assert (stream.channel_types(4), stream.units) == (("eeg", "eeg", "ecg", "resp"), ("µV",) * 4)


def test_a_slightly_slow_crystal_gives_no_gap_and_no_drift_all_night(received):
    # 499.8 Hz for 500, scaled down to keep the night small.
    outlet, hour = Outlet("crystal", 10, buffered=8 * 3600), 36_000
    for part in range(48):
        outlet.push(wave(600, 10), real_rate=9.996)
        received.wait_for(hour // 6 * (part + 1))
    outlet.push(np.zeros(200), real_rate=9.996)
    watch = Watch(received).catch_up(8 * hour + 200)
    assert (watch.values("status"), watch.values("notice")) == (["online"], [])
    flat = watch.of("quality")[-1]
    assert flat.value == "flat"
    assert flat.time - received.chunks()[0].time == pytest.approx(flat.offset * 10 / 9.996, abs=0.3)


def test_a_wrong_rate_gives_a_notice_with_both(received):
    outlets = {real_rate: Outlet(f"really {real_rate}", 100) for real_rate in (50, 200)}
    for part in range(1, 21):
        for real_rate, outlet in outlets.items():
            outlet.push(wave(1, real_rate), real_rate=real_rate)
        received.wait_for(part * sum(outlets))
    watch = Watch(received).catch_up(20 * sum(outlets))
    for real_rate in outlets:
        (notice,) = watch.of("notice", f"really {real_rate}/lsl")
        assert (notice.value, notice.detail["declared"]) == ("wrong_rate", 100)
        assert notice.detail["measured"] == pytest.approx(real_rate, rel=0.01)
    assert "gap" not in watch.values("status")


def test_timestamps_that_jump_either_way_restart_the_timeline(received):
    jumps = {"back": -30, "far back": -1e6, "forward": 86_400, "far forward": 1e11}
    outlets = {name: Outlet(name, 100) for name in jumps}
    for name, outlet in outlets.items():
        outlet.push(wave(10))
        outlet.push(wave(10), skip=jumps[name])
    watch = Watch(received).catch_up(4 * 2000)
    assert {name: watch.values("notice", f"{name}/lsl") for name in jumps} == {name: ["restarted"] for name in jumps}
    stats = watch.stats()
    assert (stats.samples, stats.bridged) == (4 * 2000, 0)


def test_events_have_unix_times_whichever_clock_the_outlet_uses(received):
    on_lsl, on_unix = Outlet("lsl clock", 100), Outlet("unix clock", 100)
    on_unix.clock = time.time()
    for outlet in (on_lsl, on_unix):
        outlet.push(wave(1))
    online = Watch(received).catch_up(200).of("status")
    assert [event.time for event in online] == [pytest.approx(time.time(), abs=60)] * 2


def test_bluetooth_bursts_and_jitter_are_no_gap(received):
    outlet, random = Outlet("bursty", 100), np.random.default_rng(1)
    for step in np.diff(random.uniform(0, 1.5, 61)):
        outlet.push(wave(1), skip=step)
    watch = Watch(received).catch_up(6000)
    assert (watch.values("status"), watch.values("notice"), watch.stats().bridged) == (["online"], [], 0)


def test_a_replay_that_leaves_the_stamping_to_liblsl_is_one_timeline(received):
    outlets = {size: Outlet(f"pushes of {size}", 100) for size in (1, 50, 1000)}
    for size, outlet in outlets.items():
        outlet.wait_for_consumer()
        for _ in range(5000 // size):
            outlet.lsl.push_chunk(wave(size / 100))
    watch = Watch(received).catch_up(15_000)
    assert (watch.values("status"), watch.values("notice")) == (["online"] * 3, [])
    assert watch.stats().samples == 15_000


def test_an_outlet_that_returns_at_another_rate_restarts_the_timeline(received):
    outlet = Outlet("changes", 100)
    outlet.push(wave(1))
    received.samples(100)
    outlet.close()
    outlet = Outlet("changes", 200)
    outlet.push(wave(1, 200))
    assert Watch(received).catch_up(300).values("notice", "changes/lsl") == ["restarted"]
