from datetime import UTC, datetime

import mne
import numpy as np
import pyedflib
import pytest
from support.monitoring import START
from support.reports import decide, episode, night_of

from streamd.offline.annotations import write_annotations
from streamd.recordings.edf import read_annotations
from streamd.reports.digest import digest


def read_by_all(path):
    """As MNE reads it, once EDFlib and streamd have agreed."""
    found = mne.read_annotations(path)
    with pyedflib.EdfReader(str(path)) as file:
        onsets, durations, texts = file.readAnnotations()
    assert sorted(texts) == sorted(found.description)
    assert onsets == pytest.approx(found.onset, abs=1e-6)
    assert np.maximum(durations, 0).sum() == pytest.approx(found.duration.sum())
    assert [one.text for one in read_annotations(path).entries] == list(texts)
    return sorted(zip(found.onset.round(3), found.duration, found.description, strict=True))


@pytest.mark.parametrize("start", [START, START + 0.25, 0.0, -1.5, 1e12])
def test_stages_and_episodes_count_from_the_start_of_the_recording(tmp_path, start):
    night = night_of(200, start=start)
    decide(night, "stage", ["W", "N2", "N2", "unknown", "REM", "NREM"], 30)
    decide(night, "stage", ["N3"] * 6, 30, "C3")
    episode(night, "af", 10, 75)
    episode(night, "sleep", 35)
    write_annotations(tmp_path / "out.edf", night)
    assert read_by_all(tmp_path / "out.edf") == [
        (0, 30, "Sleep stage W"),
        (10, 65, "Episode af"),
        (30, 60, "Sleep stage N2"),
        (35, 165, "Episode sleep"),
        (90, 30, "Sleep stage ?"),
        (120, 30, "Sleep stage R"),
        (150, 30, "Sleep stage NREM"),
    ]


def test_a_recording_with_nothing_to_note_gives_a_file_with_its_start(tmp_path):
    write_annotations(tmp_path / "out.edf", night_of(5))
    assert read_by_all(tmp_path / "out.edf") == []
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as file:
        assert file.getStartdatetime().replace(tzinfo=UTC) == datetime.fromtimestamp(START, UTC)


@pytest.mark.parametrize(("channels", "links"), [(["II"], [""]), (["II", "Zoë\x14"], ["@@II", "@@Zoë\\x14"])])
def test_beats_are_counted_and_marked_and_name_their_channel_if_there_are_several(tmp_path, channels, links):
    night = night_of(4, channels)
    for channel in channels:
        decide(night, "beat", ["N", "V", "N", "unknown"], 0.75, channel)
    assert "2 normal, 0 supraventricular, 1 ventricular, 1 unknown" in digest(night)
    write_annotations(tmp_path / "out.edf", night)
    beats = [(0.75 * count, 0, f"Beat {value}{link}") for count, value in enumerate("NVN?", 1) for link in links]
    assert read_by_all(tmp_path / "out.edf") == beats
