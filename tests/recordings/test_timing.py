from pathlib import Path

import numpy as np
import pytest

from streamd.errors import RecordingError
from streamd.recordings.timing import time_beats, time_samples

FILE = Path("night.csv")


def in_packets(times, size):
    return times[np.minimum(np.arange(len(times)) // size * size + size - 1, len(times) - 1)]


CLOCKS = {
    "exact": lambda times, rng: times,
    "milliseconds": lambda times, rng: times.round(3),
    "hundredths": lambda times, rng: times.round(2),
    "whole seconds": lambda times, rng: np.floor(times),
    "Unix": lambda times, rng: times + 1.7e9,
    "jitter": lambda times, rng: times + rng.normal(0, 0.002, len(times)),
    "packets": lambda times, rng: in_packets(times, 20),
    "late packets": lambda times, rng: in_packets(times + rng.exponential(0.01, len(times)), 20),
    "bursts": lambda times, rng: in_packets(times, 50) + np.arange(len(times)) % 50 * 1e-5,
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("rate", [130, 256, 700])
def test_the_rate_and_a_hole_show_through_any_clock(clock, rate):
    places = np.r_[0:20_000, 30_000:50_000]
    timing = time_samples(FILE, CLOCKS[clock](places / rate, np.random.default_rng(0)))
    assert timing.rate == rate
    assert len(timing.runs) == 2
    assert timing.runs[1] == pytest.approx((20_000, 30_000), abs=rate if clock == "whole seconds" else 25)


@pytest.mark.parametrize("rate", [0.5, 173.61, 249.89, 499.8])
def test_an_odd_rate_is_not_rounded_away(rate):
    assert time_samples(FILE, (np.arange(50_000) / rate).round(4)).rate == rate


def test_every_lost_row_is_placed_exactly():
    places = np.flatnonzero(np.random.default_rng(0).random(5000) > 0.05)
    timing = time_samples(FILE, places / 250)
    assert timing.rate == 250
    assert [places[run.row] - places[0] for run in timing.runs] == [run.place for run in timing.runs]
    assert len(timing.runs) == 1 + np.count_nonzero(np.diff(places) > 1)


def test_a_clock_that_is_set_back_is_reported(caplog):
    assert time_samples(FILE, np.r_[0:1000, 0:1000] / 100) == (100, [(0, 0)])
    assert "backwards" in caplog.text
    with pytest.raises(RecordingError, match="Sort the rows"):
        time_samples(FILE, -np.arange(100.0))


@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize("marks_the_end", [True, False])
def test_beats_are_placed_by_their_stamps(unit, marks_the_end):
    intervals = np.random.default_rng(0).integers(700, 1100, 100).astype(float)
    ends = 5 + intervals.cumsum() / 1000 + 40 * (np.arange(100) >= 60)
    beats, runs = time_beats((ends if marks_the_end else ends - intervals / 1000) * unit, intervals)
    np.testing.assert_allclose(beats, ends)
    assert [run.row for run in runs] == [0, 60]


def test_times_of_arrival_do_not_break_up_the_beats():
    intervals = np.random.default_rng(0).integers(500, 1100, 300).astype(float)
    beats, runs = time_beats(np.ceil(intervals.cumsum() / 1000), intervals)
    np.testing.assert_allclose(np.diff(beats), intervals[1:] / 1000)
    assert len(runs) == 1


PACKET_CLOCKS = {
    "exact": lambda ends, size, rng: np.repeat(ends, size),
    "milliseconds": lambda ends, size, rng: np.repeat(ends.round(3), size),
    "late": lambda ends, size, rng: np.repeat(ends + rng.uniform(0, 0.01, len(ends)), size),
    "bursts": lambda ends, size, rng: (ends[:, None] + np.arange(size) * 2e-4).ravel(),
    "first row": lambda ends, size, rng: np.where(np.arange(size) == 0, ends[:, None], np.nan).ravel(),
    "last row": lambda ends, size, rng: np.where(np.arange(size) == size - 1, ends[:, None], np.nan).ravel(),
}


@pytest.mark.parametrize("clock", PACKET_CLOCKS)
@pytest.mark.parametrize(("rate", "size"), [(130, 73), (256, 12), (200, 200), (1000, 100)])
@pytest.mark.parametrize("lost", [[], [30], [3, 20, 21, 40, 58]])
def test_a_lost_packet_is_a_gap(clock, rate, size, lost):
    packets = np.delete(np.arange(60), lost)
    timing = time_samples(FILE, PACKET_CLOCKS[clock](packets * size / rate, size, np.random.default_rng(0)))
    firsts = [0, *(np.flatnonzero(np.diff(packets) > 1) + 1)]
    assert timing.rate == rate
    assert [run.row for run in timing.runs] == [first * size for first in firsts]
    assert [run.place for run in timing.runs] == pytest.approx(packets[firsts] * size, abs=size / 3)
