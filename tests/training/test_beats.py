from types import SimpleNamespace

import numpy as np
import pytest
from support.hearts import ectopic_ecg

from streamd.errors import LabelsError
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import score_model
from streamd.training.recipes.registry import find_recipe
from streamd.training.tasks.beats import match_beats
from streamd.training.train import train


def labelled(folder, *people):
    lines = ["path,time,class,rate"]
    for person in people:
        signal, times, classes = ectopic_ecg(120, 128, person)
        np.savetxt(folder / f"{person}.csv", signal, "%.4f", header="ECG", comments="")
        lines += [f"{person}.csv,{time:.3f},{label},128" for time, label in zip(times, classes, strict=True)]
    (folder / "beats.csv").write_text("\n".join(lines))
    return read_labels(folder / "beats.csv")


def test_each_recording_of_a_beats_file_is_a_group(tmp_path):
    assert {row.group for row in labelled(tmp_path, 0, 1)} == {"0.csv", "1.csv"}


@pytest.mark.parametrize("settings", [[], ["codewords=4", "variants=false"]])
def test_it_learns_beats_with_or_without_a_codebook(tmp_path, settings):
    model = train(find_recipe("beat", settings), labelled(tmp_path, 0), "mine", trial=False)
    assert ("word_share" in model.extractor(128).feature_names()) == bool(settings)
    assert min(score_model(model, labelled(tmp_path, 1)).scores["f1"].values()) > 0.85


def test_a_labelled_beat_is_matched_once_and_only_nearby():
    beats = [SimpleNamespace(start=time) for time in (1.0, 2.0, 3.0)]
    assert match_beats(np.array([0.2, 0.95, 1.9, 2.05, 2.6, 4.0]), beats).tolist() == [-2, 0, -1, 1, -1, -2]


@pytest.mark.parametrize(("line", "message"), [("0.csv,,N,128", "needs its time"), ("0.csv,3,wide,128", "no class")])
def test_a_row_that_is_no_beat_is_refused(tmp_path, line, message):
    labelled(tmp_path, 0)
    (tmp_path / "beats.csv").write_text(f"path,time,class,rate\n{line}")
    with pytest.raises(LabelsError, match=message):
        train(find_recipe("beat"), read_labels(tmp_path / "beats.csv"), "mine")
