"""What history makes of events: nights, episodes and trends; and how it forgets."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from support.nights import HOUR, MIDNIGHT, episode, epochs, everything, nights_of, readings

from streamd.demo.past_nights import past_nights
from streamd.errors import ConfigError
from streamd.history.store import HistoryStore

DAY = 24 * HOUR
NIGHT = (("W", 15), ("N2", 120), ("W", 5), ("N3", 120), ("REM", 180), ("W", 10))


def recorded(*batches, path=None):
    store = HistoryStore(path)
    for events in batches:
        store.record(events)
        store.nights("ann")  # So that the next batch meets nights that were found already.
    return store


def spans(store):
    """In hours from midnight."""
    return [((one["start"] - MIDNIGHT) / HOUR, (one["end"] - MIDNIGHT) / HOUR) for one in nights_of(store)]


@pytest.mark.parametrize("bedtime", [-2, 0.5, 8, 11.5])
def test_a_night_is_the_same_across_midnight_or_noon(bedtime):
    start = MIDNIGHT + round(bedtime * HOUR)
    (night,) = nights_of(recorded(epochs(start, *NIGHT)))
    assert (night["start"], night["end"], night["nap"]) == (start, start + 7.5 * HOUR, False)
    assert night["stages"] == {"W": 1800, "N2": 7200, "N3": 7200, "REM": 10_800}
    figures = {"asleep": 7 * HOUR, "onset": 900, "wake_after_onset": 300, "awakenings": 1, "rem_latency": 14_700}
    assert figures.items() <= night.items()


def test_a_device_worn_all_day_gives_a_night_and_a_nap_but_no_stray_epochs():
    day = (("W", 300), ("N2", 420), ("W", 90), ("N1", 1), ("W", 89), ("N1", 2), ("W", 178), ("N2", 30), ("W", 200))
    store = recorded(epochs(MIDNIGHT - 6 * HOUR, *day))
    assert spans(store) == [(-1, 6), (12, 12.5)]
    assert [(one["nap"], one["onset"]) for one in nights_of(store)] == [(False, None), (True, None)]


@pytest.mark.parametrize("between", ["W", "unknown", None])
def test_an_hour_awake_or_without_signal_does_not_part_a_night(between):
    (night,) = nights_of(recorded(epochs(MIDNIGHT, ("N2", 180), (between, 60), ("N2", 180))))
    assert (night["asleep"], night["awake"] + night["unjudged"]) == (6 * HOUR, HOUR)


def test_a_late_backlog_lands_on_its_night_and_joins_its_halves():
    events = epochs(MIDNIGHT, *NIGHT)
    before, backlog, after = events[:400], events[400:1200], events[1200:]
    next_night = epochs(MIDNIGHT + DAY, *NIGHT)
    store = recorded(before, after, next_night)
    assert len(spans(store)) == 3
    store.record(backlog)
    assert everything(store) == everything(recorded(events + next_night))


def test_a_second_devices_backlog_fills_holes_and_overrules_nothing():
    fused = epochs(MIDNIGHT, ("N2", 120), ("unknown", 60), ("N2", 120))
    (night,) = nights_of(recorded(fused, epochs(MIDNIGHT + 7, ("NREM", 299), stream="ann/watch")))
    assert (night["stages"], night["unjudged"]) == ({"N2": 4 * HOUR, "NREM": HOUR}, 0)


@pytest.mark.parametrize("seed", range(3))
def test_neither_order_nor_batches_nor_repeats_change_anything(seed):
    events = [one for night in past_nights("ann", MIDNIGHT, 0, 3, seed) for one in night]
    random = np.random.default_rng(seed)
    edges = [0, *sorted(random.integers(len(events), size=20)), len(events)]
    batches = [events[max(0, first - 200) : last] for first, last in pairwise(edges)]
    shuffled = [batches[place] for place in random.permutation(len(batches))]
    expected = everything(recorded(events))
    assert len(expected["nights"]) == 3
    assert everything(recorded(*batches)) == everything(recorded(*shuffled, events)) == expected


def test_an_episode_is_open_until_it_ends_and_overlapping_ones_are_one():
    started, ended = episode("af", MIDNIGHT, MIDNIGHT + 600)
    store = recorded([started])
    assert [one["end"] for one in store.episodes("ann", MIDNIGHT + DAY)] == [None]
    store.record([ended, *episode("af", MIDNIGHT + 300, MIDNIGHT + 900, reason="offline"), started, ended])
    merged = {"value": "af", "start": MIDNIGHT, "end": MIDNIGHT + 900, "reason": "offline", "experimental": False}
    assert store.episodes("ann") == [merged]
    assert store.episodes("ann", MIDNIGHT + 900) == store.episodes("ann", 0, MIDNIGHT) == []


def test_a_users_own_kind_called_episode_spoils_nothing():
    started, ended = episode("af", MIDNIGHT, MIDNIGHT + 600)
    store = recorded([started, replace(started, stream="ann/head", value="seizure", detail={}), ended])
    assert [one["value"] for one in store.episodes("ann")] == ["af"]


def test_a_trend_has_a_step_that_suits_its_span():
    store = recorded(readings(MIDNIGHT, [60, 61, 62, 63, 64, 65.5] * 120))
    minutes = store.trend("ann", "heart_rate")
    assert (minutes["step"], len(minutes["points"])) == (60, 120)
    assert minutes["points"][0] == {"time": MIDNIGHT, "mean": 62.58, "min": 60, "max": 65.5}
    steps = [store.trend("ann", "heart_rate", MIDNIGHT, MIDNIGHT + days * DAY)["step"] for days in (1, 7, 31, 365)]
    assert steps == [60, 900, HOUR, 6 * HOUR]
    assert store.trend("ann", "heart_rate", 0, 2**40)["points"][0]["mean"] == 62.58


def test_a_second_lead_and_what_is_no_number_add_nothing_to_a_trend():
    first, *_ = events = readings(MIDNIGHT, [60] * 6)
    odd = [{"number": number} for number in (None, "61", float("nan"), float("inf"), 1e300)]
    rest = [replace(first, time=first.time + 60, detail=detail) for detail in (*odd, {})]
    store = recorded(events, readings(MIDNIGHT, [120] * 6, channel="II"), rest, [replace(first, time=1e300)])
    assert store.trend("ann", "heart_rate")["points"] == [{"time": MIDNIGHT, "mean": 60, "min": 60, "max": 60}]


def test_minutes_go_first_then_whole_nights_and_at_last_the_name():
    starts = (MIDNIGHT, MIDNIGHT + DAY)
    store = recorded(*(epochs(t, *NIGHT) + readings(t, [60] * 720) + episode("af", t, t + 600) for t in starts))
    before = everything(store)
    store.tidy("ann", keep_from=0, keep_minutes_from=MIDNIGHT + DAY)
    assert [store.trend("ann", "heart_rate", start, start + DAY)["step"] for start in starts] == [HOUR, 60]
    store.tidy("ann", MIDNIGHT + DAY + HOUR, 0)
    assert nights_of(store) == before["nights"][1:]
    assert store.scores("ann", 0, 2**40)["mode"][0].start == MIDNIGHT + DAY
    assert (store.episodes("ann"), len(store.trend("ann", "heart_rate")["points"])) == ([], 60)
    store.tidy("ann", MIDNIGHT + 2 * DAY, 0)
    assert store.subjects() == {}


def test_an_erased_name_is_in_no_byte_and_nobody_else_loses_anything(tmp_path):
    names = [f"person-{number}-of-the-ward" for number in np.random.default_rng(0).permutation(600)]
    with closing(HistoryStore(tmp_path / "history.sqlite")) as store:
        for name in names:
            store.record(epochs(MIDNIGHT, ("N2", 5), subject=name) + readings(MIDNIGHT, [60], subject=name))
        kept = everything(store, names[1])
        for name in names[::10]:
            assert store.erase(name) and not store.erase(name)
            assert not any(name.encode() in file.read_bytes() for file in tmp_path.iterdir())
        assert (everything(store, names[1]), len(store.subjects())) == (kept, 540)


def test_an_erase_that_a_reader_holds_up_says_so_and_can_be_repeated(tmp_path):
    path = tmp_path / "history.sqlite"
    with closing(recorded(readings(MIDNIGHT, [60], subject="someone"), path=path)) as store:
        with closing(sqlite3.connect(path)) as reader:
            reader.executescript("BEGIN; SELECT count(*) FROM subjects;")
            with pytest.raises(sqlite3.OperationalError, match="another program"):
                store.erase("someone")
        store.erase("someone")
        assert not any(b"someone" in file.read_bytes() for file in tmp_path.iterdir())


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "history.sqlite")) as newer:
        newer.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(ConfigError, match=r"format 99.*Upgrade streamd"):
        HistoryStore(path)
    assert path.read_bytes() == before
