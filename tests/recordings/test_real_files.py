"""Untouched files from real tools, through each command's code."""

import asyncio
import json
import math

import numpy as np
import pytest
from support.receiving import from_mqtt

from streamd import Settings
from streamd.offline.analyze import recording_events
from streamd.recordings.reading import open_recording
from streamd.recordings.summary import summarise
from streamd.signals import distinct_names
from streamd.sources.player import play
from streamd.training.data.corpus import Corpus
from streamd.training.data.labels import LabelRow
from streamd.transport.broker import Broker


@pytest.fixture(scope="module")
def contents(data):
    listed = json.loads((data / "formats" / "expected.json").read_text())
    return {data / "formats" / name: expected for name, expected in listed.items()}


@pytest.fixture(scope="module")
def recordings(contents):
    return list(map(open_recording, contents))


def test_inspect_finds_what_is_expected(contents):
    for path, expected in contents.items():
        found = summarise(path)
        for stream in expected.get("streams", [expected]):
            if stream.get("format") == "string":
                continue
            own, found = found[: len(stream["channels"])], found[len(stream["channels"]) :]
            assert tuple(channel["name"] for channel in own) == distinct_names(stream["channels"]), path
            assert [channel["rate"] for channel in own] == stream["rates"], path
            assert [channel["samples"] for channel in own] == stream["samples"], path
            assert own[0]["first"] == pytest.approx(stream["first3"]), path
            assert own[0]["unit"] == stream.get("unit", own[0]["unit"]), path
        assert not found, path


def test_analyze_takes_every_signal_and_no_marker(recordings):
    for recording in recordings:
        counts = []
        events = list(recording_events(recording, Settings(bundled=False), counts.append))
        assert sum(counts) == sum(track.instants for track in recording.tracks), recording.path
        assert {event.stream for event in events} == {track.stream.name for track in recording.tracks}, recording.path
        assert not [event for event in events if event.kind == "notice"], recording.path
        names = {name for track in recording.tracks for name in track.stream.channels}
        assert not names & {"Status", "Event marker", "Marker0", "Sample Index", "nSeq", "Time", "timestamps"}


def test_publish_delivers_every_sample(recordings, broker):
    with from_mqtt(broker) as received:
        for recording in recordings:
            asyncio.run(play(recording.tracks, Broker(url=broker.url), math.inf))
            for track in recording.tracks:
                held = np.concatenate([chunk.samples for chunk in track.chunks(600)])
                np.testing.assert_array_equal(received.samples(track.instants, track.stream.name), held)


def test_training_reads_the_same_samples(recordings):
    for recording in recordings:
        channel = Corpus().channels(LabelRow(where="labels.csv", path=recording.path, label="any"))[0]
        np.testing.assert_array_equal(channel.read(0, 10), recording.tracks[0].read(0, 10)[:, 0])
