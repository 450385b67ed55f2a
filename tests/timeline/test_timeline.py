import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.monitoring import START, bare_monitor, chunks, feed, of_kind, values, wave

from streamd import Chunk, Stream
from streamd.stats import StatsCollector
from streamd.timeline.timeline import Samples, Timeline

STREAM = Stream("bed1", "belt", 100)
SIGNAL = wave(120, 100)


def news(events):
    return [event.value for event in events if event.kind in ("status", "notice")]


@given(st.randoms(use_true_random=False))
def test_duplicates_and_overtaking_leave_each_sample_once_and_in_order(random):
    pieces = chunks(STREAM, SIGNAL[:3000], 50, time=START)
    delivered = [(number + random.uniform(0, 4), piece) for number, piece in enumerate(pieces)]
    copies = [(place + random.uniform(0.1, 9), piece) for place, piece in random.sample(delivered, 10)]
    collector = StatsCollector()
    timeline = Timeline(STREAM, collector)
    arrivals = sorted(delivered + copies, key=lambda pair: pair[0])
    steps = [step for _, piece in arrivals for step in timeline.admit(piece, None)]
    assert np.array_equal(np.concatenate([s.values for s in steps if isinstance(s, Samples)])[:, 0], SIGNAL[:3000])
    assert (collector.stats.samples, collector.stats.dropped.total()) == (3000, 500)


def test_a_resent_overlap_is_trimmed():
    monitor = bare_monitor()
    events = feed(monitor, [Chunk(STREAM, SIGNAL[:1000], 0), Chunk(STREAM, SIGNAL[600:2000], 600)])
    stats = monitor.take_stats()
    assert news(events) == ["online"]
    assert (stats.samples, stats.dropped.total()) == (2000, 400)


@pytest.mark.parametrize("first", [0, 1])
def test_an_index_that_counts_messages_is_reported_once(first):
    monitor = bare_monitor()
    events = feed(monitor, [Chunk(STREAM, part, first + n) for n, part in enumerate(np.split(SIGNAL[:1000], 10))])
    assert news(events + monitor.flush()) == ["online", "wrong_index"]


def test_a_few_lost_samples_are_bridged_and_counted():
    monitor = bare_monitor()
    events = feed(monitor, [Chunk(STREAM, SIGNAL[:1000], 0), Chunk(STREAM, SIGNAL[1004:3000], 1004)])
    assert news(events) == ["online"]
    assert values(events, "quality") == ["good"]
    assert monitor.take_stats().bridged == 4


@pytest.mark.parametrize("index", [0, None])
def test_a_dropout_is_a_gap(index):
    later = chunks(STREAM, SIGNAL[7000:], 100, index if index is None else 7000, START + 70)
    events = feed(bare_monitor(), chunks(STREAM, SIGNAL[:2000], 100, index, START) + later)
    assert news(events) == ["online", "gap", "online"]
    (gap,) = of_kind(events, "status", value="gap")
    assert (gap.detail["samples"], gap.offset, gap.time) == (5000, 70, START + 70)


def test_a_hole_is_given_up_on_after_a_short_wait():
    monitor = bare_monitor()
    monitor.push(Chunk(STREAM, SIGNAL[:100], 0), now=START)
    assert monitor.push(Chunk(STREAM, SIGNAL[200:300], 200), now=START + 2) == []
    assert monitor.tick(START + 3) == []
    assert news(monitor.tick(START + 4)) == ["gap", "online"]
    assert monitor.push(Chunk(STREAM, SIGNAL[100:200], 100), now=START + 5) == []
    assert monitor.take_stats().dropped == {"late": 100}


@pytest.mark.parametrize("replayed", [SIGNAL, -SIGNAL])
def test_a_reboot_restarts_the_timeline(replayed):
    monitor = bare_monitor()
    events = feed(monitor, chunks(STREAM, SIGNAL, 100) + chunks(STREAM, replayed, 100))
    assert news(events) == ["online", "restarted"]
    assert of_kind(events, "notice")[0].offset == 0
    assert monitor.take_stats().samples == 2 * len(SIGNAL)


@pytest.mark.parametrize("jump", [-1e9, -30, 3600, 1e15])
@pytest.mark.parametrize("counted", [True, False])
def test_a_clock_jump_restarts_the_timeline_and_is_never_filled(jump, counted):
    monitor = bare_monitor()
    first = chunks(STREAM, SIGNAL[:6000], 100, 0 if counted else None, START)
    second = chunks(STREAM, SIGNAL[6000:], 100, 6000 if counted else None, START + 60 + jump)
    events = feed(monitor, first + second)
    stats = monitor.take_stats()
    assert news(events) == ["online", "restarted"]
    assert of_kind(events, "quality")[-1].time == pytest.approx(START + 65 + jump, abs=0.5)
    assert (stats.samples, stats.bridged) == (len(SIGNAL), 0)


def test_a_clock_that_counts_from_boot_is_anchored_to_the_arrival():
    events = bare_monitor().push(Chunk(STREAM, SIGNAL[:1000], time=81.234), now=START)
    assert of_kind(events, "quality")[0].time == pytest.approx(START + 5)


def test_an_absurd_index_restarts_the_timeline():
    events = feed(bare_monitor(), [Chunk(STREAM, SIGNAL[:100], 0), Chunk(STREAM, SIGNAL[:100], 2**62)])
    assert news(events) == ["online", "restarted"]


@pytest.mark.parametrize("changed", [Stream("bed1", "belt", 50), Stream("bed1", "belt", 100, ["a", "b"])])
def test_another_rate_or_width_restarts_the_timeline(changed):
    samples = np.tile(SIGNAL[:1000, None], changed.width or 1)
    events = feed(bare_monitor(), [Chunk(STREAM, SIGNAL[:1000], 0), Chunk(changed, samples, 1000)])
    assert news(events) == ["online", "restarted"]


def test_names_need_only_be_sent_once():
    named = Stream("bed1", "belt", 100, ["Thor"])
    events = feed(bare_monitor(), [Chunk(named, SIGNAL[:100]), Chunk(STREAM, SIGNAL[100:1000])])
    assert news(events) == ["online"]
    assert of_kind(events, "quality")[0].channel == "Thor"


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("real_rate", [99.96, 100.04])
def test_a_slightly_wrong_crystal_causes_no_gap_and_no_drift(stamped, real_rate):
    monitor, events = bare_monitor(), []
    for number in range(2880):
        moment = START + number * 1000 / real_rate
        samples = SIGNAL[:1000] if number < 2879 else np.zeros(1000)
        events += monitor.push(Chunk(STREAM, samples, time=moment if stamped else None), now=moment)
    assert news(events) == ["online"]
    assert of_kind(events, "quality")[-1].time == pytest.approx(moment + 5, abs=0.1)


@pytest.mark.parametrize(("real_rate", "size"), [(50, 100), (200, 100), (50, 1000), (125, 10)])
def test_a_plainly_wrong_rate_is_noticed_once(real_rate, size):
    pieces = [Chunk(STREAM, SIGNAL[at : at + size], at, START + at / real_rate) for at in range(0, 12000, size)]
    (notice,) = of_kind(feed(bare_monitor(), pieces), "notice")
    assert notice.value == "wrong_rate"
    assert (notice.detail["declared"], notice.detail["measured"]) == (100, real_rate)


def test_bursts_are_no_gap():
    random = np.random.default_rng(0)
    stamps = np.maximum.accumulate(np.ceil(np.arange(1200) / 15) * 1.5 + random.uniform(0, 0.2, 1200))
    pieces = [Chunk(STREAM, SIGNAL[10 * n : 10 * n + 10], time=START + stamp) for n, stamp in enumerate(stamps)]
    assert news(feed(bare_monitor(), pieces)) == ["online"]


def test_a_backlog_dated_backwards_from_each_push_is_one_timeline():
    monitor, events = bare_monitor(), []
    for number, piece in enumerate(SIGNAL.reshape(-1, 500)):
        pushed = START + number // 2 * 0.01
        events += monitor.push(Chunk(STREAM, piece, time=pushed - 10 + number % 2 * 5), now=pushed + 0.1)
    assert news(events) == ["online"]


@pytest.mark.parametrize(
    ("index", "expected"), [(100, ["online"]), (6000, ["gap", "online"]), (None, ["gap", "online"])]
)
def test_a_silent_stream_stalls_goes_offline_and_returns(index, expected):
    monitor = bare_monitor()
    monitor.push(Chunk(STREAM, SIGNAL[:100], index and 0), now=START)
    assert [news(monitor.tick(START + later)) for later in (3, 7, 20, 40)] == [[], ["stalled"], [], ["offline"]]
    assert news(monitor.push(Chunk(STREAM, SIGNAL[100:200], index), now=START + 60)) == expected


def test_a_sender_of_long_messages_does_not_stall_between_them():
    monitor, events = bare_monitor(), []
    for second in range(100):
        if second % 10 == 0:
            events += monitor.push(Chunk(STREAM, SIGNAL[:1000], 100 * second), now=START + second)
        events += monitor.tick(START + second + 0.9)
    assert news(events) == ["online"]


def test_an_idle_stream_is_forgotten_unless_its_chunks_are_waiting():
    monitor = bare_monitor()
    monitor.push(Chunk(STREAM, SIGNAL[:100]), now=START)
    assert monitor.tick(START + 4000, waiting=[("bed1", "belt")]) == []
    assert news(monitor.tick(START + 4000)) == ["stalled", "offline"]
    assert monitor.streams() == []


def test_shed_samples_give_one_notice_and_a_gap():
    monitor = bare_monitor()
    events = monitor.push(Chunk(STREAM, SIGNAL[:100]), now=START)
    events += monitor.lose(STREAM, 300, START) + monitor.lose(STREAM, 200, START)
    assert values(events, "notice") == ["overload"]
    assert sum(gap.detail["samples"] for gap in of_kind(events, "status", value="gap")) == 500


@pytest.mark.parametrize(("index", "expected"), [(100, []), (102, ["gap", "online"]), (None, ["gap", "online"])])
def test_after_a_crash_only_a_count_can_rule_out_a_gap(index, expected):
    monitor = bare_monitor()
    monitor.push(Chunk(STREAM, SIGNAL[:100], index and 0), now=START)
    monitor.resume(START + 2, lossy=True)
    assert news(monitor.push(Chunk(STREAM, SIGNAL[:100], index), now=START + 2) + monitor.flush()) == expected


def gap_lengths(events):
    return [gap.detail["samples"] for gap in of_kind(events, "status", value="gap")]


@pytest.mark.parametrize(("jitter", "lost_at"), [(0, 4), (0, 60), (0.002, 20), (0.05, 60)])
def test_a_lost_second_is_seen_where_the_stamps_are_steady_enough(jitter, lost_at):
    stamps = START + np.arange(120) + np.random.default_rng(0).uniform(-jitter, jitter, 120)
    pieces = [Chunk(STREAM, part, time=stamp) for part, stamp in zip(np.split(SIGNAL, 120), stamps, strict=True)]
    del pieces[lost_at]
    assert gap_lengths(feed(bare_monitor(), pieces)) == [pytest.approx(100, abs=200 * jitter)]


def test_exact_stamps_show_even_a_loss_that_is_bridged():
    monitor, pieces = bare_monitor(), chunks(STREAM, SIGNAL[:1000], 10, None, START)
    assert news(feed(monitor, pieces[:50] + pieces[51:])) == ["online"]
    assert monitor.take_stats().bridged == 10


@pytest.mark.parametrize(
    "stamp",
    [
        lambda due, random: due + random.uniform(0, 0.9),
        lambda due, random: due + random.uniform(0, 0.001) + 0.4 * (random.random() < 0.02),
        lambda due, random: np.floor(due),
        lambda due, random: np.floor(due) + 0.25,
        lambda due, random: np.floor(due * 10) / 10,
    ],
    ids=["late sends", "rare hiccups", "whole seconds", "a coarse clock", "tenths"],
)
def test_a_senders_own_jitter_is_no_loss(stamp):
    monitor, random = bare_monitor(), np.random.default_rng(1)
    pieces = [Chunk(STREAM, SIGNAL[:104], time=stamp(START + 1.04 * n, random)) for n in range(300)]
    assert news(feed(monitor, pieces)) == ["online"]
    assert monitor.take_stats().bridged == 0


@pytest.mark.parametrize("units", [("ms", "s"), ("s", "ms"), ("ms", None), ("ms", "ms"), ("s", "s")])
def test_beat_intervals_go_on_when_their_units_change(units):
    streams = [Stream("bed1", "strap", None, types=["rr"], units=unit and [unit]) for unit in units]
    scales = (1000, 1) if units[0] == "ms" else (1, 1000)
    timeline = Timeline(streams[0], StatsCollector())
    for stream, scale in zip(streams, scales, strict=True):
        *_, samples = timeline.admit(Chunk(stream, [0.8 * scale, 0.9 * scale]), None)
        assert samples.values[:, 0] == pytest.approx([0.8, 0.9])
    assert timeline.offset == pytest.approx(3.4)
