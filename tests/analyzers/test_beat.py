from functools import cache

import numpy as np
import pytest
from support.hearts import ectopic_ecg, fibrillating_ecg

from streamd import Chunk, Monitor, Settings, Stream

RATE = 250
STREAM = Stream("bed1", "chest", RATE, types=["ecg"])
SETTINGS = Settings(bundled=False, models=["beat", "rhythm"], emit=["beat"])


@cache
def heart():
    return ectopic_ecg(90, RATE)


def events_of(signal, settings=SETTINGS, pieces=1):
    monitor = Monitor(settings)
    return [event for piece in np.array_split(signal, pieces) for event in monitor.push(Chunk(STREAM, piece))]


def beats_in(events):
    return [(event.offset, event.value) for event in events if event.kind == "beat"]


def test_each_beat_is_named_at_its_own_time():
    signal, times, classes = heart()
    offsets, values = zip(*beats_in(events_of(signal)), strict=True)
    np.testing.assert_allclose(offsets, times[times < 88.3], atol=0.05)
    assert np.mean(np.array(values) == classes[: len(values)]) > 0.97


def test_chunking_gain_and_polarity_change_nothing():
    assert beats_in(events_of(5 - 300 * heart()[0], pieces=37)) == beats_in(events_of(heart()[0]))


def test_the_rhythm_counts_the_beats_of_its_window():
    events = events_of(heart()[0])
    last = [event for event in events if event.kind == "class"][-1]
    values = [value for offset, value in beats_in(events) if offset > last.offset - 30]
    assert last.detail["beats"] == len(values)
    assert last.detail["ectopic"] == {"S": values.count("S"), "V": values.count("V")}
    assert min(last.detail["ectopic"].values()) >= 2


def test_it_is_off_unless_asked_for():
    events = events_of(heart()[0], Settings(bundled=False, models=["beat", "rhythm"]))
    assert not beats_in(events)
    assert [set(event.detail) for event in events if event.kind == "class"] == [{"probabilities"}] * 7


def test_a_restart_neither_loses_nor_repeats_a_beat():
    signal, first, second = heart()[0], Monitor(SETTINGS), Monitor(SETTINGS)
    events = list(first.push(Chunk(STREAM, signal[: 44 * RATE])))
    second.restore(first.snapshot())
    events += second.push(Chunk(STREAM, signal[44 * RATE :]))
    for kind in ("beat", "class"):
        found, expected = ([(e.offset, e.detail) for e in run if e.kind == kind] for run in (events, events_of(signal)))
        assert found == expected


def test_after_a_gap_beats_keep_their_times():
    signal, times, _ = heart()
    holed = signal.copy()
    holed[33 * RATE : 47 * RATE] = np.nan
    later = [offset for offset, value in beats_in(events_of(holed)) if offset > 47 and value != "unknown"]
    assert len(later) > 30
    assert np.abs(np.subtract.outer(later, times)).min(axis=1).max() < 0.05


def test_the_early_beats_of_fibrillation_are_not_ectopic():
    values = [value for _, value in beats_in(events_of(fibrillating_ecg(90, RATE)))]
    assert values.count("N") > 0.9 * len(values)


@pytest.mark.parametrize("colour", [np.asarray, np.cumsum])
def test_noise_has_next_to_no_classified_beats(colour):
    values = [value for _, value in beats_in(events_of(colour(np.random.default_rng(0).normal(size=90 * RATE))))]
    assert len(values) - values.count("unknown") <= 3
