from types import SimpleNamespace

import numpy as np
import pytest
from sklearn import metrics
from support.learning import write_hums, write_lines

from streamd.errors import LabelsError
from streamd.training.data.corpus import Corpus
from streamd.training.data.examples import Answer, live_timing
from streamd.training.data.folds import assign_folds
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import cross_validate, training_examples
from streamd.training.evaluation.scores import agreement
from streamd.training.recipes.bow import NearestHistogram, NearestHistogramSettings

SETTINGS = NearestHistogramSettings(codewords=8)


@pytest.fixture(scope="module")
def labels(tmp_path_factory):
    return write_hums(tmp_path_factory.mktemp("hums"))


def test_each_fold_is_fitted_afresh_without_its_group(labels):
    fits = []

    class Watched(NearestHistogram):
        def fit(self, examples):
            fits.append(({example.row.group for example in examples}, super().fit(examples)))
            return fits[-1][1]

    answers = cross_validate(Watched("watched", SETTINGS), read_labels(labels)).answers
    tested = [{answer.example.row.group for answer in answers[at : at + 2]} for at in range(0, 8, 2)]
    assert [set("abcd") - seen for seen, _ in fits] == tested
    assert len({model.features.arrays["codebook0"].tobytes() for _, model in fits}) == 4


def test_folds_spread_each_label_evenly_and_split_no_unit():
    y = np.repeat([0, 1, 2], [50, 30, 10])
    folds = assign_folds(y, np.arange(90), 10)
    assert all(np.bincount(y[folds == fold]).tolist() == [5, 3, 1] for fold in range(10))
    units = np.random.default_rng(0).integers(0, 12, 90)
    folds = assign_folds(y, units, 5)
    assert (len(set(zip(units, folds, strict=True))), set(folds)) == (12, set(range(5)))


def test_figures_agree_with_scikit_learn_and_unknown_is_wrong():
    random = np.random.default_rng(0)
    truth = random.choice(list("abc"), 200, p=[0.6, 0.3, 0.1])
    given = np.where(random.random(200) < 0.6, truth, random.choice(["a", "b", "unknown"], 200))
    found = agreement([Answer(SimpleNamespace(label=a), b, 1.0) for a, b in zip(truth, given, strict=True)])
    by_label = {"labels": list("abc"), "average": None}
    assert found["kappa"] == pytest.approx(metrics.cohen_kappa_score(truth, given))
    assert list(found["f1"].values()) == pytest.approx(metrics.f1_score(truth, given, **by_label))
    assert found["balanced_accuracy"] == pytest.approx(metrics.recall_score(truth, given, **by_label).mean())
    assert (found["accuracy"], found["coverage"]) == pytest.approx(
        [(truth == given).mean(), (given != "unknown").mean()]
    )
    assert found["calibration_error"] == pytest.approx((truth != given)[given != "unknown"].mean())


def test_noise_has_the_stated_power(labels):
    row = read_labels(labels)[0]
    clean, noisy = (Corpus(noise_snr=snr).channels(row)[0].read() for snr in (None, 6))
    assert 10 * np.log10(clean.var() / (noisy - clean).var()) == pytest.approx(6, abs=0.4)


@pytest.mark.parametrize(
    ("lengths", "rate", "timing"),
    [([4097], 173.61, (4095, 1365)), ([300, 310, 290], 10, (288, 96)), ([5, 400, 400], 100, (100, 100))],
)
def test_the_live_window_fits_into_the_rows_but_ignores_a_fragment(lengths, rate, timing):
    windows = [SimpleNamespace(samples=range(length), rate=rate, seconds=length / rate) for length in lengths]
    assert np.multiply(live_timing(windows), rate) == pytest.approx(timing)


def test_a_row_shorter_than_a_segment_is_left_out_of_the_fit(labels, capsys):
    rows = ("path,end,label", "a-slow.edf,,slow", "a-fast.edf,,fast", "b-fast.edf,1,fast")
    recipe = NearestHistogram("short", SETTINGS)
    model = recipe.fit(training_examples(recipe, read_labels(write_lines(labels.with_name("short.csv"), *rows))))
    assert model.window == 13
    assert "line 4: left out" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a-slow.edf,x,a", "b-slow.edf,x,b"], "every usable row has the label 'x'"),
        (["a-slow.edf,x,a", "a-fast.edf,y,a"], "all rows are in one group"),
        (["a-slow.edf,x,a", "b-slow.edf,Unknown,b"], "line 3: 'unknown' is what a model says"),
    ],
)
def test_rows_that_cannot_be_learnt_from_are_refused(labels, rows, message):
    path = write_lines(labels.with_name("refused.csv"), "path,label,group", *rows)
    with pytest.raises(LabelsError, match=message):
        cross_validate(NearestHistogram("refused", SETTINGS), read_labels(path))
