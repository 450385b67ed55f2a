"""The short paths for the usual message and the idle tick must leave everything as the long ones would."""

import math
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd import Chunk, Monitor, Settings, Stream
from streamd.monitor.stream_processor import StreamProcessor
from streamd.timeline.timeline import Timeline

RATE, START, MESSAGES = 50, 1.9e9, 120
MISHAPS = st.dictionaries(
    st.integers(0, MESSAGES - 1),
    st.sampled_from(["lost", "twice", "overtaken", "pause", "hiccup", "clock step", "reboot", "restored", "looked at"]),
    max_size=6,
)
SENDERS = st.fixed_dictionaries(
    {
        "counted": st.booleans(),
        "stamped": st.booleans(),
        "size": st.sampled_from([3, 25, 110, 400]),
        "speed": st.sampled_from([1.0, 1.0, 0.96, 1.06, 1.3]),
        "jitter": st.sampled_from([0.0, 0.008, 0.2, 0.8]),
        "says_when": st.sampled_from([True, True, False]),
    }
)


def play(mishaps, counted, stamped, size=25, speed=1.0, jitter=0.0, says_when=True):
    monitor, stream, events = Monitor(Settings(bundled=False)), Stream("bed1", "chest", RATE), []
    rng = np.random.default_rng(0)
    first, pause, step, late, now = 0, 0.0, 0.0, [], START
    for number, block in enumerate(rng.normal(size=(MESSAGES, size, 2))):
        mishap = mishaps.get(number)
        first = number if mishap == "reboot" else first
        pause += {"pause": 40, "hiccup": 0.7}.get(mishap, 0)
        step -= 3600 * (mishap == "clock step")
        time = START + number * size / RATE / speed + pause + jitter * rng.random()
        now = max(now, time)
        chunk = Chunk(stream, block, (number - first) * size if counted else None, time + step if stamped else None)
        events += monitor.tick(now)
        if mishap == "restored":
            monitor.restore(monitor.snapshot())
        elif mishap == "looked at":
            events += monitor.streams()
        if mishap == "overtaken":
            late.append(chunk)
        elif mishap != "lost":
            for sent in [chunk] * (1 + (mishap == "twice")) + late:
                events += monitor.push(sent, now if says_when or not events else None)
            late = []
    return events, monitor.snapshot(), monitor.take_stats()


@given(MISHAPS, SENDERS)
def test_short_paths_change_no_event_and_no_state(mishaps, sender):
    on_both_paths(lambda: play(mishaps, **sender))


@given(st.booleans(), st.booleans(), st.sampled_from([0.0, 0.1]))
def test_all_but_the_first_messages_of_a_steady_stream_take_the_short_path(counted, stamped, jitter):
    with patch.object(Timeline, "admit", autospec=True, side_effect=Timeline.admit) as admit:
        play({}, counted, stamped, jitter=jitter)
    assert admit.call_count <= 2


def on_both_paths(job):
    with ExitStack() as long_paths:
        long_paths.enter_context(patch.object(Timeline, "expect", return_value=None))
        long_paths.enter_context(patch.object(StreamProcessor, "quiet_until", -math.inf))
        expected = job()
    assert job() == expected
    return expected


@pytest.mark.parametrize("seconds", [20, 30, 60])
def test_a_rate_that_goes_wrong_after_ten_minutes_of_long_chunks_is_measured_alike(seconds):
    def notices():
        monitor, stream, events = Monitor(Settings(bundled=False)), Stream("bed1", "chest", 10), []
        for number, block in enumerate(np.random.default_rng(0).normal(size=(1200 // seconds, 10 * seconds))):
            time = START + number * seconds + 0.25 * max(0, number * seconds - 620)
            events += monitor.push(Chunk(stream, block, number * len(block), time), time + seconds)
        return [event for event in events if event.kind == "notice"]

    assert [event.value for event in on_both_paths(notices)] == ["wrong_rate"]


def test_a_stream_that_stops_just_after_the_callers_clock_went_back_still_stalls():
    def statuses():
        monitor, stream, events = Monitor(Settings(bundled=False)), Stream("bed1", "chest", RATE), []
        for number in range(200):
            now = START + number / 2 - 3600 * (number > 22)
            if number < 26:
                events += monitor.push(Chunk(stream, np.arange(25.0), 25 * number, START + number / 2), now)
            events += monitor.tick(now)
        return [event.value for event in events if event.kind == "status"]

    assert on_both_paths(statuses) == ["online", "stalled", "offline"]
