from dataclasses import replace

import numpy as np
import pytest
from support.feeding import decisions
from support.monitoring import ECG_RATE, ecg
from support.recordings import write_edf

from streamd.analyzers.signal_type import TypeAnalyzer
from streamd.demo import sleepers
from streamd.errors import LabelsError, ModelError
from streamd.features.signal_type.b2sc import SLICE_POINTS, Library
from streamd.features.signal_type.window import standard_form
from streamd.models.file import load_model, save_model
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import cross_validate, score_model, training_examples
from streamd.training.recipes.registry import build_recipe
from streamd.training.recipes.signal_type.augmentation import variant
from streamd.training.recipes.signal_type.simulated import SIMULATED, simulate

SECONDS = 40


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    """Two devices, each with an ECG, breathing, and EEG in wake and in sleep."""
    folder = tmp_path_factory.mktemp("types")
    lines = ["path,channel,label,sublabel,group"]
    for device, rate in enumerate((128, 200)):
        signals = {
            "ecg,": (ecg(2 * SECONDS).reshape(2, -1)[device], ECG_RATE),
            "resp,": (sleepers.respiration(SECONDS, 25, 0, device), 25),
            "eeg,wake": (sleepers.eeg(SECONDS, rate, np.inf, device), rate),
            "eeg,sleep": (sleepers.eeg(SECONDS, rate, 0, device), rate),
        }
        write_edf(folder / f"{device}.edf", {f"x{n}": signal for n, signal in enumerate(signals.values())})
        lines += [f"{device}.edf,x{n},{labels},{device}" for n, labels in enumerate(signals)]
    (folder / "labels.csv").write_text("\n".join(lines))
    return read_labels(folder / "labels.csv")


def fit(name, rows, **settings):
    recipe = build_recipe(name, settings)
    return recipe.fit(training_examples(recipe, rows))


def likeliest_for_noise(model):
    _, decision = decisions(lambda: TypeAnalyzer(model, 250), np.random.default_rng(0).normal(size=5000), 250)[-1]
    return max(model.labels, key=decision.detail["probabilities"].get)


@pytest.fixture(scope="module")
def b2sc(rows):
    return fit("b2sc", rows)


def test_b2sc_names_type_and_class_on_a_device_that_it_has_not_seen(rows):
    scores = cross_validate(build_recipe("b2sc", {}), rows).scores
    assert scores["count"] == len(rows) * SECONDS / 10
    assert scores["accuracy"] > 0.9
    assert scores["sublabel_accuracy"] > 0.8


def test_the_sublabel_reaches_the_decision_through_a_model_file(b2sc, tmp_path):
    save_model(b2sc, tmp_path / "b2sc.model")
    model = load_model(tmp_path / "b2sc.model")
    _, decision = decisions(lambda: TypeAnalyzer(model, 250), sleepers.eeg(20, 250, 0, seed=9), 250)[-1]
    assert (decision.value, decision.detail["sublabel"]) == ("eeg", "sleep")


def test_what_matches_no_template_is_other(rows):
    assert likeliest_for_noise(fit("b2sc", [row for row in rows if row.label != "eeg"])) == "other"


def test_no_template_is_an_excerpt(rows, b2sc):
    recipe = build_recipe("b2sc", {})
    signals = [standard_form(window.samples, window.rate)[0] for window in training_examples(recipe, rows)]
    for number, scale in enumerate(recipe.scales):
        slices = np.concatenate([scale.cut(signal) for signal in signals])
        templates = b2sc.features.arrays[f"templates{number}"]
        assert np.abs(slices[:, None] - templates).max(axis=2).min() > 0.01


def test_signal_type_learns_from_a_few_rows_and_knows_noise(rows):
    model = fit("signal-type", rows[:4], copies=4, simulated=0.1)
    assert score_model(model, rows[4:]).scores["accuracy"] > 0.8
    assert likeliest_for_noise(model) == "other"


def test_varied_and_simulated_windows_are_finite():
    random = np.random.default_rng(0)
    windows = [simulate(label, random) for label in SIMULATED for _ in range(30)]
    windows += [variant(np.sin(np.arange(60.0)), 1.0, label, random) for label in ("resp", "other") for _ in range(30)]
    windows += [variant(np.zeros(2500), 250.0, "ecg", random) for _ in range(30)]
    assert all(np.isfinite(standard_form(*window)[0]).all() for window in windows)


def test_a_label_that_is_no_type_is_named_with_its_line(rows):
    with pytest.raises(LabelsError, match=r"line 2: the label 'af' is not a signal type.*sublabel"):
        fit("b2sc", [replace(rows[0], label="af"), *rows[1:]])


def test_more_templates_than_a_model_holds_are_refused(rows):
    many = [replace(rows[n % 2], sublabel=str(n), end=10.0) for n in range(41)]
    with pytest.raises(LabelsError, match="fewer sublabels"):
        fit("b2sc", many, templates=100)


@pytest.mark.parametrize(
    "damage", [{"templates0": np.zeros((3, SLICE_POINTS + 1))}, {"thresholds": np.ones(9)}, {"categories0": None}]
)
def test_a_damaged_library_is_refused(b2sc, damage):
    arrays = {name: b2sc.features.arrays[name] + 99 if array is None else array for name, array in damage.items()}
    with pytest.raises(ModelError, match="Train it again"):
        Library(replace(b2sc.features, arrays=b2sc.features.arrays | arrays))
