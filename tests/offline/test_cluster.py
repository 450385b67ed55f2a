import json

import numpy as np
import pytest
from support.commands import command
from support.dynamics import resonance
from support.recordings import write_edf

HERTZ = [(2, 9), (9, 2), (5, 15)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Three kinds, twice over. The later ones are faster, longer, and have another channel too."""
    folder, paths = tmp_path_factory.mktemp("kinds"), []
    for seed, pitches in enumerate(HERTZ * 2):
        rate, seconds, names = (100, 12, ["A", "B"]) if seed < 3 else (125, 16, ["a", "b", "c"])
        signals = [resonance(hertz / rate, seconds * rate, seed) for hertz in (*pitches, 1)]
        paths.append(write_edf(folder / f"{seed}.edf", {name: (signals[n], rate) for n, name in enumerate(names)}))
    return paths


def test_recordings_are_grouped_and_ranked_without_being_told_how_many_kinds(files):
    found = json.loads(command("cluster", *files[1:], "--like", files[0], "--json").stdout)
    assert (found["clusters"], found["channels"]) == (3, ["A", "B"])
    assert [file["cluster"][-1] for file in found["files"]] == list("123123")
    assert found["similar"][0]["path"] == str(files[3])
    assert len(found["similar"]) == 5


def test_the_text_and_the_page_list_every_recording(files, tmp_path):
    page = tmp_path / "page.html"
    printed = command("cluster", *files[:3], "--clusters", 2, "--channel", "a", "--report", page).stdout
    assert printed.startswith("2 clusters")
    assert all(str(file) in printed and str(file) in page.read_text() for file in files[:3])


def test_missing_samples_and_a_dead_channel_are_passed_over(files, tmp_path):
    x = np.column_stack((resonance(0.02, 1500, seed=9), np.zeros(1500)))
    x[::100] = np.nan
    np.savetxt(tmp_path / "holes.csv", x, "%.4f", ",", header="A,B", comments="")
    found = json.loads(command("cluster", *files[:3], "--like", tmp_path / "holes.csv", "--rate", 100, "--json").stdout)
    assert found["similar"][0]["path"] == str(files[0])


def test_what_cannot_be_clustered_is_explained(files, tmp_path):
    other = write_edf(tmp_path / "other.edf", {"X": (resonance(0.1, 500), 100)})
    flat = write_edf(tmp_path / "flat.edf", {"A": (np.zeros(500), 100)})
    for arguments, complaint in (
        ((files[0], files[0]), "Cannot cluster 1"),
        ((*files, "--clusters", 7), "Give 7 to"),
        ((files[0], other), "other.edf has X"),
        ((files[0], flat), "flat.edf: no channel"),
    ):
        assert complaint in command("cluster", *arguments, status=2).stderr
