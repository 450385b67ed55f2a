"""Episodes: their hysteresis, their several sources, and how they end."""

import numpy as np
import pytest
from support.events import event
from support.hearts import ecg_of, fibrillating_beats, sinus_beats
from support.monitoring import START, chunks, feed, of_kind

from streamd import Monitor, Settings, Stream
from streamd.monitor.episodes import HYSTERESES, PATIENCE, EpisodeTracker

RATE = 128
CHEST = Stream("ann", "chest", RATE, ("ECG",), ("ecg",))
ONSET, RELEASE = (round(seconds / 10) for seconds in HYSTERESES["class"][1:3])


def rhythm(values, first=0, stream="ann/chest", channel="I", **fields):
    """A decision each 10 s."""
    times = START + 10.0 * (first + 1 + np.arange(len(values)))
    fields = {"kind": "class", "subject": "ann", "stream": stream, "channel": channel, "confidence": 0.99} | fields
    return [
        event(time=time, valid_until=time + 30, value=one, **fields) for time, one in zip(times, values, strict=True)
    ]


def told(events, tracker=None):
    tracker = tracker or EpisodeTracker()
    return [one.detail for each in events for one in tracker.hear(each)]


def in_order(*sources):
    return sorted((one for source in sources for one in source), key=lambda one: one.time)


def test_an_episode_is_dated_from_its_first_decision_to_its_last():
    started, ended = told(rhythm(["normal"] * 5 + ["af"] * 30 + ["normal"] * 30))
    assert started == {"state": "started", "start": START + 50}
    assert ended == {"state": "ended", "start": START + 50, "end": START + 350, "reason": "ceased"}


def test_stray_decisions_neither_start_an_episode_nor_end_one():
    assert not told(rhythm((["af"] * (ONSET - 1) + ["normal"] * 30) * 5))
    assert len(told(rhythm((["af"] * 30 + ["normal"] * (RELEASE - 1)) * 5))) == 1


def test_an_episode_outlasts_some_noise_and_ends_unjudged_after_more():
    brief, long = ["noisy"] * round(PATIENCE / 10 - 1), ["unknown"] * round(PATIENCE / 10 + 1)
    _, ended = told(rhythm(["af"] * 20 + brief + ["af"] * 5 + long))
    assert (ended["reason"], ended["end"]) == ("unjudged", START + 10 * (25 + len(brief)))


def test_two_leads_vote_and_count_no_time_twice():
    short = ["af"] * (ONSET - 1) + ["normal"] * 9
    assert not told(in_order(rhythm(short), rhythm(short, channel="II")))
    assert not told(in_order(rhythm(["af"] * 50, confidence=0.6), rhythm(["normal"] * 50, channel="II")))


def test_two_devices_give_one_episode_that_lasts_while_either_shows_it():
    chest, wrist = rhythm(["af"] * 20 + ["normal"] * 60), rhythm(["af"] * 40 + ["normal"] * 40, stream="ann/wrist")
    _, ended = told(in_order(chest, wrist))
    assert (ended["start"], ended["end"]) == (START, START + 400)


def test_a_backlogs_episode_is_apart_from_one_that_is_live():
    backlog = rhythm(["af"] * 20 + ["normal"] * 30, first=-9000, stream="ann/patch")
    found = told(rhythm(["af"] * 20) + backlog)
    assert [(one["state"], one["start"] - START) for one in found] == [
        ("started", 0),
        ("started", -90_000),
        ("ended", -90_000),
    ]


def test_an_experimental_model_says_so_and_gives_way_to_an_established_one():
    doubtful = rhythm(["af"] * 20, channel="PPG", detail={"experimental": True})
    assert told(doubtful)[0]["experimental"]
    assert not told(in_order(rhythm(["normal"] * 20), doubtful))


def test_a_model_of_other_classes_has_no_say():
    gestures = rhythm(["fist"] * 20, channel="EMG", detail={"probabilities": {"fist": 1.0, "rest": 0.0}})
    assert len(told(in_order(rhythm(["af"] * 20), gestures))) == 1


@pytest.fixture(scope="module")
def paroxysm():
    """Messages of 10 s: a minute of sinus rhythm, and then AF."""
    signal = np.r_[ecg_of(sinus_beats(60), 60, RATE), ecg_of(fibrillating_beats(200), 200, RATE, p_waves=False)]
    return chunks(CHEST, signal, 10 * RATE, time=START)


def af(events):
    return of_kind(events, "episode", value="af")


def test_an_episode_survives_a_restart_and_ends_with_its_recording(paroxysm):
    first, second = Monitor(), Monitor()
    (started,) = af(feed(first, paroxysm[:22]))
    assert (started.stream, started.channel, started.valid_until) == (None, None, None)
    assert started.detail["start"] == pytest.approx(START + 60, abs=30)
    second.restore(first.snapshot())
    assert second.streams()[0]["episodes"].count({"value": "af", "start": started.detail["start"]}) == 1
    (ended,) = af(feed(second, paroxysm[22:]) + second.flush())
    assert ended.changed
    assert ended.detail == started.detail | {"state": "ended", "end": START + 260, "reason": "finished"}
    assert not second.flush()


def test_an_episode_ends_when_its_stream_goes_offline(paroxysm):
    monitor = Monitor()
    feed(monitor, paroxysm)
    assert not af(monitor.tick(START + 285))
    (ended,) = af(monitor.tick(START + 400))
    assert (ended.detail["reason"], ended.detail["end"]) == ("offline", START + 260)
    assert "episodes" not in monitor.streams()[0]


def test_episodes_can_be_switched_off(paroxysm):
    monitor = Monitor(Settings(disable=["episode"]))
    assert not of_kind(feed(monitor, paroxysm) + monitor.flush(), "episode")
