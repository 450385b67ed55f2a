import pytest
from support.learning import write_lines
from support.recordings import START, noise, write_edf

from streamd.errors import LabelsError
from streamd.training.data.hypnograms import read_hypnogram, sleep_state

NIGHT = ["wake", "wake", "sleep", None, "sleep", "sleep"]
SAVED = {
    "plain": b"W\nW\nN1\n?\nN2\nR\n",
    "UTF-16 with Windows line ends": "W\r\nW\r\nN1\r\n?\r\nN2\r\nR".encode("utf-16"),
    "words in any case": b"Wake\nAWAKE\nlight sleep\nMovement time\nSleep stage 2\nrem\n",
    "numbers": b"0\n0\n1\n9\n2\n5\n",
    "floats": b"0.0\n0.000000000000000000e+00\n1.0\n-1.0\n2.0\n4.0\n",
    "empty rows and a title": b"Night of 14 March, scored by Al\n\nW\nW\n\nN1\n?\nN2\nR\n\n",
    "a spreadsheet's empty columns": b"W;;\nW;;\nN1;;\n?;;\nN2;;\nR;;\n;;\n",
    "header": b"Stage\nW\nW\nN1\n?\nN2\nR\n",
    "epochs from 1, one left out": b"Epoch\tStage\n1\tW\n2\tW\n3\tN1\n5\tN2\n6\tR\n",
    "epochs from 0": b"epoch,stage\n0,W\n1,W\n2,N1\n3,?\n4,N2\n5,R\n",
    "onsets with decimal commas": b"Onset (s);Sleep stage\n0,0;W\n60,0;N1\n90,0;?\n120,0;N2\n150,0;R\n",
    "onsets and durations": b"onset,duration,description\n0,60,W\n60,30,N1\n120,60,N2\n",
    "durations": b"stage,duration\nW,60\nN1,30\n?,30\nN2,60\n",
}


def epochs(path, start=START):
    stages = read_hypnogram(path, start, 180)
    return [
        next((sleep_state(stage.label) for stage in stages if stage.start < middle < stage.end), None)
        for middle in range(15, 180, 30)
    ]


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved_it_says_the_same(tmp_path, form):
    (tmp_path / "stages.txt").write_bytes(SAVED[form])
    assert epochs(tmp_path / "stages.txt") == NIGHT


def test_annotations_are_placed_by_their_files_start_and_other_events_are_passed_over(tmp_path):
    annotations = [(0, 60, "Sleep stage W"), (5, None, "Lights off"), (7, None, "1"), (60, 30, "Sleep stage 1")]
    annotations += [(90, 30, "Sleep stage ?"), (120, 600, "Sleep stage R")]
    path = write_edf(tmp_path / "stages.edf", {"C3": (noise(180), 1)}, annotations)
    assert epochs(path) == NIGHT
    assert epochs(path, START - 30) == [None, *NIGHT[:-1]]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["W", "", "N5"], "line 3: 'N5' is not a sleep stage"),
        (["W", "W", "", "N2", "N2", "R"], "line 3: there is no stage, yet the recording has an epoch here"),
        (["W", "#N/A", "R"], "line 2: '#N/A' is not a sleep stage"),
        (["#DIV/0!", "W"], "line 1: '#DIV/0!' is not a sleep stage"),
        (["Q", "W"], "line 1: 'Q' is not a sleep stage"),
        (["1,W", "2,W"], "line 1: there are several columns"),
        (["epoch,stage", "1,W", "2,"], "line 3: '' is not a sleep stage"),
        (["onset,stage", "30,W", "0,R"], "line 3: this stage does not start after"),
        (["onset,stage", "22:30:00,W"], "line 2: '22:30:00' is not a number"),
        (["stage,duration", "W,0"], "line 2: the duration is 0"),
        (["1", "2", "5"], "none is 0 for wake"),
        (["W"] * 9, "covers 4.5 minutes at 30 s a stage, and its recording 3.0"),
        (["?"] * 6, "no scored sleep stage"),
        ([], "no scored sleep stage"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, lines, message):
    with pytest.raises(LabelsError, match=message):
        epochs(write_lines(tmp_path / "stages.txt", *lines))


def test_a_short_hypnogram_is_used_with_a_warning(tmp_path, caplog):
    assert epochs(write_lines(tmp_path / "stages.txt", "W", "N2")) == ["wake", "sleep", None, None, None, None]
    assert "covers 1.0 minutes" in caplog.text
