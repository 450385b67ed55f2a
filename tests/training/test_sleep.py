import json

import numpy as np
import pytest
from support.commands import command, json_lines
from support.learning import write_lines
from support.recordings import write_edf

from streamd.demo import sleepers
from streamd.errors import LabelsError
from streamd.models.classifiers.registry import build_classifier
from streamd.training.data.examples import Answer
from streamd.training.data.feature_table import FeatureTable
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import cross_validate, training_examples
from streamd.training.fitting.classifiers import fit_network, highest_odds
from streamd.training.recipes.registry import build_recipe
from streamd.training.tasks.epochs import false_changes_per_hour

AWAKE, ASLEEP = 16, 24
STAGES = ["W"] * AWAKE + ["N2"] * ASLEEP


def write_night(path, seed, annotations=None):
    seconds, onset = 30 * len(STAGES), 30 * AWAKE
    signals = {
        "Resp chest": (sleepers.respiration(seconds, 10, onset, seed), 10),
        "EEG C3-A2": (sleepers.eeg(seconds, 100, onset, seed), 100),
    }
    return write_edf(path, signals, annotations)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Monday's stages are a line each, and Tuesday's are annotations in its own file."""
    folder = tmp_path_factory.mktemp("nights")
    write_night(folder / "monday.edf", 1)
    write_lines(folder / "monday.txt", *STAGES)
    stages = [(0, 30 * AWAKE, "Sleep stage W"), (30 * AWAKE, 30 * ASLEEP, "Sleep stage 2")]
    write_night(folder / "tuesday.edf", 2, stages)
    write_night(folder / "wednesday.edf", 3)
    write_lines(folder / "one.csv", "path,hypnogram", "monday.edf,monday.txt")
    write_lines(folder / "two.csv", "path,hypnogram,group", "monday.edf,monday.txt,1", "tuesday.edf,tuesday.edf,2")
    return folder


@pytest.mark.parametrize(
    ("labels", "setting", "channel"),
    [
        ("one.csv", "copies=3", "EEG C3-A2"),
        ("two.csv", "copies=0", "EEG C3-A2"),
        ("one.csv", "type=resp", "Resp chest"),
    ],
)
def test_a_personal_model_judges_the_next_night(folder, tmp_path, labels, setting, channel):
    model = tmp_path / "mine.model"
    command("train", "sleep", "--data", folder / labels, "--out", model, "--set", setting)
    shown = command("analyze", folder / "wednesday.edf", "--channel", channel, "--model", model, "--json").stdout
    events = [event for event in json_lines(shown) if event["kind"] == "mode" and event["channel"]]
    assert all(event["model"].startswith("mine@") for event in events)
    assert np.mean([event["value"] for event in events] == np.repeat(["wake", "sleep"], [AWAKE, ASLEEP])) >= 0.9


@pytest.mark.parametrize("signal_type", ["eeg", "resp"])
def test_the_papers_classifier_learns_from_the_dvv_curve_alone(folder, signal_type):
    rows = read_labels(folder / "two.csv")
    # So small a network, on so few epochs, depends much on its first weights.
    trials = [cross_validate(build_recipe("dvv-mlp", {"type": signal_type, "seed": seed}), rows) for seed in range(3)]
    assert trials[0].scores["count"] == 2 * len(STAGES)
    assert np.median([trial.scores["kappa"] for trial in trials]) > 0.5


def test_a_change_is_false_unless_the_hypnogram_makes_it_within_a_minute(folder):
    epochs = training_examples(build_recipe("sleep"), read_labels(folder / "one.csv"))

    def false_changes(*runs):
        values = np.repeat(["wake", "sleep"] * (len(runs) // 2), runs)
        answers = [Answer(epoch, value) for epoch, value in zip(epochs, values, strict=True)]
        return false_changes_per_hour(answers) * len(epochs) / 120

    assert false_changes(AWAKE + 2, ASLEEP - 2) == 0
    assert false_changes(AWAKE + 3, ASLEEP - 3) == pytest.approx(1)
    assert false_changes(AWAKE, 10, 1, ASLEEP - 11) == pytest.approx(2)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["monday.edf,EEG C3-A2,0,480,W", "monday.edf,EEG C3-A2,480,900,dozing"], "line 3.*not a sleep stage"),
        (["monday.edf,EEG C3-A2,0,480,W", "monday.edf,Resp chest,480,900,N2"], "line 3.*one type of signal"),
        (["monday.edf,EEG C3-A2,0,5,W", "monday.edf,EEG C3-A2,5,10,N2"], "no row holds a scored 30 s epoch"),
    ],
)
def test_labels_that_cannot_be_learnt_from_are_named(folder, lines, cause):
    rows = read_labels(write_lines(folder / "bad.csv", "path,channel,start,end,label", *lines))
    recipe = build_recipe("sleep")
    with pytest.raises(LabelsError, match=cause):
        recipe.fit(training_examples(recipe, rows))


def test_a_personal_stager_needs_no_extra_and_agrees_with_the_mode(tmp_path):
    stages = ["W"] * 8 + ["N2"] * 8 + ["N3"] * 16
    for seed in (1, 2, 3):
        write_edf(tmp_path / f"{seed}.edf", {"EEG C3-A2": (sleepers.eeg(30 * len(stages), 100, 240, seed), 100)})
    write_lines(tmp_path / "stages.txt", *stages)
    labels = write_lines(tmp_path / "nights.csv", "path,hypnogram,group", "1.edf,stages.txt,1", "2.edf,stages.txt,2")
    model = tmp_path / "mine.model"
    command("train", "stage", "--data", labels, "--out", model, "--set", "copies=1")
    events = json_lines(command("analyze", tmp_path / "3.edf", "--model", model, "--json").stdout)
    modes, found = ([one for one in events if one["kind"] == kind and one["channel"]] for kind in ("mode", "stage"))
    assert all(event["model"].startswith("mine@") for event in found)
    assert [event["value"] == "W" for event in found] == [event["value"] == "wake" for event in modes]
    assert np.mean([event["value"] == stage for event, stage in zip(found, stages, strict=True)]) > 0.75
    scores = json.loads(command("evaluate", "stage", "--data", labels, "--set", "copies=0", "--json").stdout)
    assert scores["kappa"] > 0.6


@pytest.mark.parametrize("count", [1, 2, 3])
def test_one_network_answers_as_the_surest_of_several_regressions(count):
    random = np.random.default_rng(0)
    x = random.normal(3, 2, (200, 5))
    tables = [
        FeatureTable(x[:, :width] + width, (x[:, width - 1] > 4).astype(int), ("a", "b"), np.ones(200), np.arange(200))
        for width in (5, 2, 3)[:count]
    ]
    members = [fit_network(table) for table in tables]
    each = [build_classifier(one).probabilities(x[:, : len(one.arrays["mean"])])[:, 1] for one in members]
    np.testing.assert_allclose(build_classifier(highest_odds(members)).probabilities(x)[:, 1], np.max(each, axis=0))
