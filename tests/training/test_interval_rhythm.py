import numpy as np
import pytest
from support.hearts import fibrillating_beats, pulse_of, sinus_beats

from streamd.errors import LabelsError
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import cross_validate, score_model
from streamd.training.recipes.registry import find_recipe
from streamd.training.train import train


def labelled(folder, people, write):
    lines = ["path,label,group,rate"]
    for person in people:
        for label, beats in (("normal", sinus_beats(400, person)), ("af", fibrillating_beats(400, person))):
            rate = write(folder / f"{label}{person}.csv", beats)
            lines.append(f"{label}{person}.csv,{label},p{person},{rate}")
    (folder / "labels.csv").write_text("\n".join(lines))
    return read_labels(folder / "labels.csv")


def as_intervals(path, beats):
    np.savetxt(path, 1000 * np.diff(beats), "%.0f", header="rr_ms", comments="")
    return ""


def as_pulse(path, beats):
    np.savetxt(path, pulse_of(beats, beats[-1], 50), "%.4f", header="PPG", comments="")
    return 50


def test_it_is_cross_validated_on_each_30_s_of_a_row(tmp_path):
    scores = cross_validate(find_recipe("rhythm", ["type=rr"]), labelled(tmp_path, range(2), as_intervals)).scores
    assert scores["count"] == 4 * 13
    assert (scores["af_sensitivity"], scores["af_specificity"]) == (1, 1)


def test_a_model_of_pulse_serves_intervals_too(tmp_path):
    model = train(find_recipe("rhythm", ["type=pulse"]), labelled(tmp_path, [0], as_pulse), "mine", trial=False)
    assert (model.labels, model.signal_types) == (("af", "normal"), ("rr", "pulse"))
    assert score_model(model, labelled(tmp_path, [1], as_intervals)).scores["accuracy"] > 0.9


def test_a_label_without_usable_intervals_is_refused(tmp_path):
    labelled(tmp_path, [0], as_intervals)
    as_intervals(tmp_path / "af0.csv", np.r_[fibrillating_beats(5), np.arange(8, 100, 4.0)])
    with pytest.raises(LabelsError, match="No row labelled af holds"):
        train(find_recipe("rhythm", ["type=rr"]), read_labels(tmp_path / "labels.csv"), "mine", trial=False)
