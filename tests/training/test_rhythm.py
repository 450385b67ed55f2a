import numpy as np
import pytest
from support.hearts import fibrillating_ecg, sinus_ecg

from streamd.errors import LabelsError
from streamd.methods.beats import RATE, find_beats
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import score_model
from streamd.training.recipes.registry import build_recipe
from streamd.training.recipes.rhythm import augmentation
from streamd.training.train import train


def rows(folder, signals):
    """One recording at 128 Hz for each label, cut into rows of 15 s."""
    lines = ["path,start,end,label,rate"]
    for label, signal in signals.items():
        np.savetxt(folder / f"{label}.csv", signal, "%.4f", header="ECG", comments="")
        lines += [f"{label}.csv,{start},{start + 15},{label},128" for start in range(0, len(signal) // 128, 15)]
    (folder / "labels.csv").write_text("\n".join(lines))
    return read_labels(folder / "labels.csv")


def two_rhythms(folder, seconds, seed):
    return rows(folder, {"normal": sinus_ecg(seconds, 128, seed), "af": fibrillating_ecg(seconds, 128, seed)})


@pytest.mark.parametrize("settings", [{}, {"histogram": False, "variants": False}])
def test_it_learns_the_users_own_labels_and_no_others(tmp_path, settings):
    model = train(build_recipe("rhythm", settings), two_rhythms(tmp_path, 120, seed=0), "mine", trial=False)
    assert (model.labels, model.window) == (("af", "normal"), 15)
    (tmp_path / "new").mkdir()
    assert score_model(model, two_rhythms(tmp_path / "new", 60, seed=1)).scores["accuracy"] == 1


@pytest.mark.parametrize("heart", [np.zeros, lambda length: sinus_ecg(length / 128, 128)])
def test_a_label_whose_rows_hold_no_beats_is_refused(tmp_path, heart):
    labelled = rows(tmp_path, {"normal": heart(128 * 30), "stopped": np.zeros(128 * 30)})
    with pytest.raises(LabelsError, match="stopped"):
        train(build_recipe("rhythm", {}), labelled, "mine", trial=False)


def test_another_device_keeps_the_beats():
    signal = sinus_ecg(29.9, RATE)
    altered = augmentation.from_another_device(signal, np.random.default_rng(0))
    assert np.abs(altered - signal).max() > 0.05
    np.testing.assert_allclose(find_beats(altered, RATE), find_beats(signal, RATE), atol=0.03)


@pytest.mark.parametrize("atrial", [True, False])
def test_ectopy_makes_beats_early(atrial):
    signal = sinus_ecg(30, RATE)
    for seed in range(10):
        altered = augmentation.with_ectopy(signal, np.random.default_rng(seed), atrial=atrial)
        assert np.diff(find_beats(altered, RATE)).min() < 0.9 * np.diff(find_beats(signal, RATE)).min()
    assert augmentation.with_ectopy(signal[:400], np.random.default_rng(0), atrial=atrial) is None
