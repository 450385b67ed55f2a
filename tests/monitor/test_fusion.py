import math

import numpy as np
import pytest
from support.monitoring import START, chunks, feed, of_kind, values

from streamd import Decision, Monitor, Stream
from streamd.demo import sleepers
from streamd.monitor.emitter import EventEmitter
from streamd.monitor.fusion import SleepVotes, fuse

HEAD = Stream("bed1", "head", 100, ["EEG"])
BELT = Stream("bed1", "belt", 10, ["Resp"])


def together(*streams):
    return sorted((chunk for stream in streams for chunk in stream), key=lambda chunk: chunk.time)


def test_eeg_outweighs_respiration_and_respiration_stands_in_for_it():
    head = sleepers.eeg(600, 100, asleep_at=math.inf)
    head[30_000:] = np.nan
    belt = sleepers.respiration(600, 10, asleep_at=0)
    events = feed(Monitor(), together(chunks(HEAD, head, 1000, time=START), chunks(BELT, belt, 100, time=START)))
    fused = of_kind(events, "mode", stream=None)
    assert [event.offset for event in fused] == list(range(30, 601, 30))
    assert {event.value for event in fused[:10]} == {"wake"}
    assert (fused[-1].value, fused[-1].detail) == ("sleep", {"sources": ["bed1/belt/Resp"], "experimental": True})


def test_the_oldest_live_stream_sets_the_pace():
    monitor, events = Monitor(), []
    belt = chunks(BELT, sleepers.respiration(70, 10, 0), 10, time=START)
    head = chunks(HEAD, sleepers.eeg(120, 100, 0), 100, time=START + 15)
    for chunk in together(belt, head):
        events += monitor.push(chunk, chunk.time) + monitor.tick(chunk.time)
    fused = of_kind(events, "mode", stream=None)
    assert [(event.offset, event.time - START) for event in fused] == [(30, 30), (60, 60), (90, 105), (120, 135)]


def test_subjects_are_fused_apart():
    other = Stream("bed2", "head", 100, ["EEG"])
    awake = chunks(HEAD, sleepers.eeg(120, 100, math.inf), 1000, time=START)
    asleep = chunks(other, sleepers.eeg(120, 100, 0), 1000, time=START)
    events = feed(Monitor(), together(awake, asleep))
    assert [values(events, "mode", stream=None, subject=bed)[-1] for bed in ("bed1", "bed2")] == ["wake", "sleep"]


def fused(*channels):
    """Each channel is (type, mode, stage), both at a confidence of 0.8."""
    votes, emitter = SleepVotes(), EventEmitter("bed1", "bed1/body", "")
    for number, (signal_type, mode, stage) in enumerate(channels):
        for kind, value in (("mode", mode), ("stage", stage)):
            if value:
                votes.cast(emitter.record(kind, Decision(value, 0.8), 30, START, str(number), "m@1", 90), signal_type)
    return tuple(decision.value for decision in fuse([votes], START + 30).values())


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        ([("eeg", "sleep", "N3"), ("ecg", "sleep", "NREM")], ("sleep", "N3")),
        ([("eeg", "sleep", "REM"), ("ecg", "sleep", "NREM"), ("hr", "sleep", "NREM")], ("sleep", "REM")),
        ([("eeg", "sleep", "N1"), ("eeg", "sleep", "REM"), ("pulse", "sleep", "NREM")], ("sleep", "N1")),
        ([("eeg", "sleep", "N2"), ("eeg", "sleep", "N2"), ("eeg", "sleep", "N3")], ("sleep", "N2")),
        ([("eeg", "wake", "W"), ("ecg", "sleep", "NREM")], ("wake", "W")),
        ([("eeg", "sleep", None), ("ecg", "wake", "W")], ("sleep", "unknown")),
        ([("eeg", "unknown", "unknown"), ("rr", "sleep", "NREM")], ("sleep", "NREM")),
        ([("eeg", None, "W")], ("unknown", "W")),
    ],
)
def test_the_fused_stage_follows_the_best_signal_and_never_contradicts_the_mode(channels, expected):
    assert fused(*channels) == expected
