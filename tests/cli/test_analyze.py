import os
import re
import subprocess
from pathlib import Path

import edfio
import mne
import pytest
from support.commands import STREAMD, command, json_lines, streamd
from support.monitoring import ECG_RATE, ecg

from streamd.demo import sleepers


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    path = tmp_path_factory.mktemp("analyze") / "night.edf"
    signals = [
        edfio.EdfSignal(ecg(120), ECG_RATE, label="ECG"),
        edfio.EdfSignal(sleepers.eeg(120, 100, 0), 100, label="EEG C3"),
    ]
    edfio.Edf(signals, patient=edfio.Patient(name="Private_Name")).write(path)
    return path


def test_events_repeat_exactly_and_the_fused_mode_hears_every_stream(night):
    first, second = (streamd("analyze", night, "--json").stdout for _ in range(2))
    assert first == second
    assert "Private" not in first
    fused = [event for event in json_lines(first) if event["kind"] == "mode" and event["stream"] is None]
    assert [(event["offset"], len(event["detail"]["sources"])) for event in fused] == [
        (30 * n, 2) for n in (1, 2, 3, 4)
    ]


def test_people_get_a_short_summary_a_page_and_a_table(night, tmp_path):
    page, table = tmp_path / "night.html", tmp_path / "events.csv"
    shown = streamd("analyze", night, "--channel", "ECG", "--report", page, "--csv", table).stdout
    assert re.search(r"ECG +ecg +100%", shown)
    assert all(words in shown for words in ("Time asleep", "Without EEG", "rhythm"))
    assert "C3" not in shown
    assert len(shown.splitlines()) < 25
    assert "night.edf" in page.read_text()
    assert "Private" not in page.read_text()
    assert f"{len(table.read_text().splitlines()) - 1} events" in shown


def test_mne_lays_the_annotations_over_their_recording(night, tmp_path):
    command("analyze", night, "--annotations", tmp_path / "out.edf")
    raw = mne.io.read_raw_edf(night).set_annotations(mne.read_annotations(tmp_path / "out.edf"))
    stages = [one for one in raw.annotations if one["description"].startswith("Sleep stage")]
    assert stages[0]["onset"] == 0 and sum(one["duration"] for one in stages) == 120


def test_annotations_are_for_one_recording_and_never_replace_it(night, tmp_path):
    assert "one recording" in command("analyze", night, night, "--annotations", tmp_path / "out.edf", status=2).stderr
    assert "already an input" in command("analyze", night, "--annotations", night, status=2).stderr


@pytest.mark.parametrize("options", [["--json", "--emit", "features"], []])
def test_files_are_written_though_the_reader_of_the_output_leaves(night, tmp_path, options):
    whole, table, page = tmp_path / "whole.csv", tmp_path / "events.csv", tmp_path / "night.html"
    command("analyze", night, night, *options, "--csv", whole)
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [*STREAMD, "analyze", night, night, *options, "--csv", table, *([] if options else ["--report", page])]
    done = subprocess.run(arguments, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")
    assert table.read_text() == whole.read_text()
    assert options or "night.edf" in page.read_text()


@pytest.mark.parametrize(("seconds", "is_short"), [(3, True), (20, True), (31, False)])
def test_a_recording_that_is_too_short_says_so(tmp_path, seconds, is_short):
    path = tmp_path / "chest.edf"
    edfio.Edf([edfio.EdfSignal(ecg(seconds), ECG_RATE, label="ECG")]).write(path)
    assert ("too short" in command("analyze", path).stdout) == is_short
    assert ("too short" in command("analyze", path, "--json").stderr) == is_short


def test_an_input_is_never_overwritten(night):
    before = night.read_bytes()
    assert "already an input" in streamd("analyze", night, "--csv", night, status=2).stderr
    assert night.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--emit", "feature"], "Did you mean 'features'"), (["--model", "rythm"], "rhythm"), (["absent.edf"], "absent")],
)
def test_a_mistake_ends_with_one_message_before_any_work(night, arguments, message):
    done = streamd("analyze", night, *arguments, status=2)
    assert message in done.stderr
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)


def test_files_of_one_name_are_told_apart(tmp_path):
    files = [tmp_path / folder / "caf\udce9.csv" for folder in ("monday", "tuesday")]  # The name is not UTF-8.
    for file in files:
        file.parent.mkdir()
        file.write_text("rr_ms\n812\n798\n805\n")
    events = json_lines(command("analyze", *files, "--json", "--csv", tmp_path / "events.csv").stdout)
    assert {event["subject"] for event in events} == {"caf?", "caf?-2"}
    assert len({event["id"] for event in events}) == len(events)
    assert "tuesday" in command("analyze", *files).stdout


@pytest.fixture
def strap(tmp_path):
    path = tmp_path / "Zoë.csv"
    path.write_text("rr_ms\n812\n798\n805\n")
    return path


def test_a_terminal_without_a_letter_gets_its_escape(strap):
    assert "Zo\\xeb/rr" in streamd("inspect", strap, env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
def test_a_full_disk_under_the_output_is_explained(strap):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*STREAMD, "inspect", strap], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "No space left" in done.stderr
