"""Heart rates, at a fixed rate or not, on their way to the analysers' grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.monitoring import START, chunks

from streamd import Chunk, Stream
from streamd.errors import ArgumentError
from streamd.signals import readings
from streamd.state import pack, unpack
from streamd.stats import StatsCollector
from streamd.timeline.timeline import Gap, Samples, Start, Timeline

WATCH = Stream("ann", "watch", None, types=["hr"])
RING = Stream("ann", "ring", 0.2, ["heart_rate"])


def steps_of(pieces, collector=None):
    timeline = Timeline(pieces[0].stream, collector or StatsCollector())
    return [step for piece in pieces for step in timeline.admit(piece, None)]


def grid(steps):
    return np.concatenate([step.values for step in steps if isinstance(step, Samples)])[:, 0]


def gaps(steps):
    return [(step.start, step.end) for step in steps if isinstance(step, Gap)]


def watch(seconds, values):
    return list(readings(WATCH, values, START + np.asarray(seconds, dtype=float)))


def test_a_stream_says_which_grid_its_analysers_see():
    streams = [WATCH, RING, Stream("a", "b", 4, ["bpm"]), Stream("a", "b", 0.2, ["hr", "SpO2"])]
    assert [stream.grid_rate for stream in streams] == [1, 1, 4, 0.2]
    assert Stream("a", "b", 0, ["HR"]).is_irregular and not WATCH.is_intervals
    assert Stream("a", "b", None, ["rr_ms"]).grid_rate is None


def test_readings_with_nothing_to_place_them_are_refused():
    with pytest.raises(ArgumentError, match="its own time"):
        Chunk(WATCH, [61, 62], time=START)
    with pytest.raises(ArgumentError, match="one channel"):
        Stream("ann", "watch", None, ["hr", "SpO2"])


@given(st.lists(st.floats(0.05, 59), min_size=1, max_size=40))
def test_each_second_holds_a_reading_from_before_its_end(pauses):
    seconds = np.cumsum([0, *pauses]).round(2)
    held = grid(steps_of(watch(seconds, 50 + np.arange(len(seconds))))).astype(int) - 50
    cells = np.arange(int(seconds[-1]) + 1)
    assert (seconds[held] < cells + 1).all()
    assert (held >= np.searchsorted(seconds, cells) - 1).all()


@pytest.mark.parametrize("placed_by", ["time", "offset", "arrival"])
def test_a_reading_is_placed_by_whatever_it_has(placed_by):
    timeline, steps = Timeline(WATCH, StatsCollector()), []
    for second, value in ((0.4, 60), (3.4, 70), (5.9, 80)):
        place = {} if placed_by == "arrival" else {placed_by: START + second}
        steps += timeline.admit(Chunk(WATCH, [value], **place), START + second if placed_by == "arrival" else None)
    assert grid(steps).tolist() == [60, 60, 60, 70, 70, 80]
    assert placed_by == "offset" or timeline.zero == pytest.approx(START + 0.4, abs=1e-3)


def test_a_hole_is_a_gap_only_if_it_is_long_for_this_sender():
    assert gaps(steps_of(watch([0, 5, 10, 15, 20, 70, 75, 275, 7275], [60] * 9))) == [(76, 275), (276, 7275)]
    assert gaps(steps_of(watch([0, 290, 600, 870, 1200, 1620], [60] * 6))) == []


def test_readings_that_come_again_or_late_are_dropped_and_counted():
    collector, sent = StatsCollector(), watch(np.arange(10) * 300, 60 + np.arange(10))
    steps = steps_of(sent + sent[2:] + watch([2650], [99]), collector)
    assert np.array_equal(grid(steps), grid(steps_of(sent)))
    assert (collector.stats.samples, collector.stats.dropped) == (10, {"duplicate": 8, "late": 1})


@pytest.mark.parametrize("jump", [-3600, 1e9, 1e300])
def test_a_clock_jump_restarts_the_grid(jump):
    steps = steps_of(watch([0, 5, 10 + jump], [60, 61, 62]))
    assert [bool(step.reason) for step in steps if isinstance(step, Start)] == [False, True]
    assert len(grid(steps)) == 7


def test_a_slow_fixed_rate_gives_the_same_grid_for_any_chunking():
    values = np.array([60, 0, 62, 999, 64, np.nan, -1, 67.0])
    expected = np.repeat([60, np.nan, 62, np.nan, 64, np.nan, np.nan, 67], 5)
    for size in (1, 3, 8):
        assert np.array_equal(grid(steps_of(chunks(RING, values, size))), expected, equal_nan=True)


def test_a_fixed_rate_is_held_over_a_short_hole():
    steps = steps_of([Chunk(RING, [60] * 30, 0), Chunk(RING, [70] * 30, 38), Chunk(RING, [80] * 30, 100)])
    assert gaps(steps) == [(340, 500)]
    assert grid(steps).tolist() == [60] * 190 + [70] * 150 + [80] * 150


def test_only_the_heart_rate_among_other_channels_loses_its_zeros():
    (_, samples) = steps_of([Chunk(Stream("a", "b", 1, ["acc", "hr"]), [[0, 0], [500, 70]])])
    assert np.array_equal(samples.values, [[0, np.nan], [500, 70]], equal_nan=True)


def test_the_hold_survives_a_snapshot():
    sent = watch([0, 4.5, 9, 14, 21, 26.2, 200, 204], 60 + np.arange(8))
    first, second = Timeline(WATCH, StatsCollector()), Timeline(WATCH, StatsCollector())
    steps = [step for piece in sent[:5] for step in first.admit(piece, None)]
    second.restore(unpack(pack(first.state())))
    steps += [step for piece in sent[5:] for step in second.admit(piece, None)]
    assert np.array_equal(grid(steps), grid(steps_of(sent))) and gaps(steps) == [(27, 200)]
