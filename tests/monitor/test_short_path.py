"""The short paths for the usual message and the idle tick must leave everything as the long ones would."""

import math
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamd import Chunk, Monitor, Settings, Stream
from streamd.monitor.stream_processor import StreamProcessor
from streamd.timeline.timeline import Timeline

RATE, SIZE, START = 50, 25, 1.9e9
MISHAPS = st.dictionaries(
    st.integers(0, 119), st.sampled_from(["lost", "twice", "overtaken", "pause", "clock step", "reboot"]), max_size=6
)


def play(counted, stamped, speed, mishaps):
    monitor, stream, events = Monitor(Settings(bundled=False)), Stream("bed1", "chest", RATE), []
    blocks = np.random.default_rng(0).normal(size=(120, SIZE))
    first, pause, step, late = 0, 0.0, 0.0, []
    for number, block in enumerate(blocks):
        mishap = mishaps.get(number)
        first = number if mishap == "reboot" else first
        pause += 40 * (mishap == "pause")
        step -= 3600 * (mishap == "clock step")
        now = START + number * SIZE / RATE / speed + pause
        chunk = Chunk(stream, block, (number - first) * SIZE if counted else None, now + step if stamped else None)
        events += monitor.tick(now)
        if mishap == "overtaken":
            late.append(chunk)
        elif mishap != "lost":
            for sent in [chunk] * (1 + (mishap == "twice")) + late:
                events += monitor.push(sent, now)
            late = []
    return events, monitor.snapshot(), monitor.take_stats()


@given(st.booleans(), st.booleans(), st.sampled_from([1.0, 1.3]), MISHAPS)
def test_short_paths_change_no_event_and_no_state(counted, stamped, speed, mishaps):
    with ExitStack() as long_paths:
        long_paths.enter_context(patch.object(Timeline, "expect", return_value=None))
        long_paths.enter_context(patch.object(StreamProcessor, "quiet_until", -math.inf))
        expected = play(counted, stamped, speed, mishaps)
    assert play(counted, stamped, speed, mishaps) == expected


@given(st.booleans(), st.booleans())
def test_all_but_the_first_messages_of_a_steady_stream_take_the_short_path(counted, stamped):
    with patch.object(Timeline, "admit", autospec=True, side_effect=Timeline.admit) as admit:
        play(counted, stamped, 1.0, {})
    assert admit.call_count == 1
