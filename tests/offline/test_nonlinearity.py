import json

import numpy as np
import pytest
from support.commands import command
from support.dynamics import autoregression, henon
from support.learning import write_lines
from support.recordings import write_edf


@pytest.fixture
def night(tmp_path):
    """A nonlinear minute awake, and a linear one asleep."""
    x = np.append(henon(6000), autoregression([0.7], 6000))
    return write_edf(tmp_path / "night.edf", {"EEG": (x, 100), "Off": (np.zeros(12_000), 100)})


def channel_of(*arguments):
    (channel,) = json.loads(command("nonlinearity", *arguments, "--json").stdout)["channels"]
    return channel


def test_windows_are_spread_over_the_recording(night):
    channel = channel_of(night, "--windows", 2)
    assert [(one["offset"], one["value"]) for one in channel["windows"]] == [(4, "nonlinear"), (64, "linear")]
    assert np.shape(channel["typical"]["surrogate_curves"]) == (19, 25)
    assert "wilcoxon" not in channel


def test_a_labels_file_and_a_hypnogram_both_compare_wake_with_sleep(night):
    rows = ("night.edf,0,60,W", "night.edf,60,90,N2", "night.edf,90,120,R", "stages.txt,0,120,W")
    stages = write_lines(night.with_name("stages.txt"), "W", "W", "N2", "R")
    labels = write_lines(night.with_name("labels.csv"), "path,start,end,label", *rows)
    channel = channel_of(night, "--labels", labels, "--windows", 5)
    assert channel == channel_of(night, "--labels", stages, "--windows", 5)
    assert [totals["count"] for totals in channel["states"].values()] == [5, 5]
    assert channel["wilcoxon"]["dvv"] == {"p": pytest.approx(0.009, abs=0.001), "higher": "wake"}


def test_the_curve_is_drawn_in_the_terminal_and_on_the_page(night):
    stages, page = write_lines(night.with_name("stages.txt"), "W", "W", "N2", "R"), night.with_name("page.html")
    printed = command("nonlinearity", night, "--labels", stages, "--windows", 2, "--report", page).stdout
    assert "Wilcoxon" in printed and "1.0 |" in printed
    assert page.read_text().count("<img") == 2


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        (["W"] * 4, "both wake and sleep"),
        (["path,label", "labels.csv,W"], "no row for"),
        (["path,channel,label", "night.edf,C3,W"], "none of these channels"),
        (["path,label", "night.edf,walking"], "not a sleep stage"),
    ],
)
def test_useless_labels_are_explained(night, lines, complaint):
    labels = write_lines(night.with_name("labels.csv"), *lines)
    assert complaint in command("nonlinearity", night, "--labels", labels, "--windows", 1, status=2).stderr


def test_a_flat_channel_is_explained(night):
    assert "that vary" in command("nonlinearity", night, "--channel", "Off", status=2).stderr
