"""The stager that stands on YASA: its features and trees against YASA's own, and the model in a Monitor."""

import subprocess
import sys
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from support.monitoring import of_kind, values

from streamd import Chunk, Monitor, Settings, Stream
from streamd.demo import sleepers
from streamd.features.eeg import descriptors
from streamd.models.catalogue import bundled_path, find_model
from streamd.models.classifiers import yasa as our_yasa

RATE = 100
SIGNAL = sleepers.eeg(600, RATE, asleep_at=120, seed=5)
EEG_ALONE = Settings(bundled=False, models=["sleep-eeg", "stage-eeg"])


@cache
def yasas_own():
    """Its features and probabilities."""
    with warnings.catch_warnings(action="ignore"):
        mne, yasa = pytest.importorskip("mne"), pytest.importorskip("yasa")
        raw = mne.io.RawArray(1e-6 * SIGNAL[None], mne.create_info(["C3"], RATE, "eeg"), verbose=False)
        staging = yasa.SleepStaging(raw, "C3")
        return staging.get_features(), staging.predict().proba[["WAKE", "N1", "N2", "N3", "REM"]].to_numpy()


def events(samples, monitor=None, names=("C3",)):
    return (monitor or Monitor(EEG_ALONE)).push(Chunk(Stream("bed1", "head", RATE, names), samples))


def test_the_descriptors_are_yasas():
    theirs = yasas_own()[0][[f"eeg_{name}" for name in descriptors.NAMES]].to_numpy()
    ends = range(descriptors.EPOCH, len(SIGNAL) + 1, descriptors.EPOCH)
    ours = np.array([descriptors.describe(SIGNAL[:end][-descriptors.EPOCH - descriptors.LEAD_IN :]) for end in ends])
    # Only at the last epoch does YASA know no more of the future than we do.
    counted = np.array(descriptors.NAMES) == "nzc"
    np.testing.assert_allclose(ours[-1, ~counted], theirs[-1, ~counted], rtol=1e-4)
    assert abs(ours[-1, counted] - theirs[-1, counted]) <= 2
    assert (np.median(np.abs(ours - theirs), axis=0) < 0.1 * theirs.std(axis=0)).all()


def test_the_trees_give_yasas_probabilities():
    features, probabilities = yasas_own()
    model = find_model("stage-eeg")
    assert list(model.extractor(RATE).feature_names()) == list(features.columns)
    np.testing.assert_allclose(model.probabilities(features.to_numpy(float)), probabilities, atol=1e-9)


def test_the_model_file_holds_no_weights_and_credits_their_makers():
    model = find_model("stage-eeg")
    assert not model.classifier.arrays
    assert bundled_path("stage-eeg").stat().st_size < 5000
    assert "Vallat" in model.card["credits"][0]


def test_nothing_is_unpickled_and_yasa_is_not_imported():
    script = """
import sys, numpy
from streamd.models.catalogue import find_model
from streamd.models.classifiers import yasa
model = find_model("stage-eeg")
sys.addaudithook(lambda event, _: event == "pickle.find_class" and sys.exit("unpickled"))
yasa._trees()
assert not {"yasa", "lightgbm", "joblib", "mne"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_simulated_sleeper_goes_from_wake_through_light_to_deep_sleep(seed):
    found = events(sleepers.eeg(1200, RATE, asleep_at=180, seed=seed))
    stages = values(found, "stage", channel="C3")
    assert [stage == "W" for stage in stages] == [mode == "wake" for mode in values(found, "mode", channel="C3")]
    assert stages == values(found, "stage", stream=None)
    assert (set(stages[:6]), set(stages[8:11]), set(stages[-10:])) == ({"W"}, {"N2"}, {"N3"})
    assert "REM" not in stages


def test_a_stream_that_starts_in_deep_sleep_is_soon_in_n3():
    assert set(values(events(sleepers.eeg(1200, RATE, asleep_at=0)[-24_000:]), "stage", channel="C3")[1:]) == {"N3"}


def test_gain_offset_polarity_and_a_restart_change_nothing():
    first = Monitor(EEG_ALONE)
    found = events(5 - 1e-6 * SIGNAL[:40_100], first)
    second = Monitor(EEG_ALONE)
    second.restore(first.snapshot())
    found += events(5 - 1e-6 * SIGNAL[40_100:], second)
    for event, plain in zip(of_kind(found, "stage"), of_kind(events(SIGNAL), "stage"), strict=True):
        assert (event.value, event.confidence) == (plain.value, pytest.approx(plain.confidence, abs=0.01))


@pytest.mark.parametrize("fault", ["absent", "changed"])
def test_without_the_extra_one_notice_says_how_to_get_stages(fault, monkeypatch, tmp_path):
    monkeypatch.delitem(sys.modules, "yasa", raising=False)
    if fault == "absent":
        monkeypatch.setitem(sys.modules, "yasa", None)
    else:
        stored = Path(tmp_path, "yasa", our_yasa._FILE)
        stored.parent.mkdir(parents=True)
        stored.write_bytes(b"other trees")
        (tmp_path / "yasa" / "__init__.py").write_text("raise SystemExit")
        monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(our_yasa, "_stored", our_yasa._stored.__wrapped__)
    monkeypatch.setattr("streamd.monitor.selection.find_model", lambda name: replace(find_model(name)))

    found = events(np.column_stack((SIGNAL, SIGNAL))[:9000], names=("C3", "C4"))
    (notice,) = of_kind(found, "notice")
    assert notice.value == "missing_extra"
    assert 'pip install ".[stages]"' in notice.detail["message"]
    assert values(found, "mode", channel="C3") == ["wake"] * 3
    assert not of_kind(found, "stage")


def test_the_mode_decides_wake_even_where_it_is_turned_off():
    found = events(SIGNAL[:24_000], Monitor(replace(EEG_ALONE, disable=["mode"])))
    assert not of_kind(found, "mode")
    quiet, usual = (of_kind(each, "stage", channel="C3") for each in (found, events(SIGNAL[:24_000])))
    assert [event.detail for event in quiet] == [event.detail for event in usual]
    assert values(found, "stage", stream=None) == [event.value for event in usual]


def test_a_large_montage_is_judged_from_two_central_electrodes_and_an_occipital_one():
    names = ["Fp1", "F3", "EEG C3-A2", "EEG C4-A1", "Cz", "P3-O1", "EEG O2-A1"]
    found = events(np.tile(SIGNAL[:3000, None], len(names)), names=names)
    for kind in ("mode", "stage"):
        assert {event.channel for event in of_kind(found, kind)} == {"EEG C3-A2", "EEG C4-A1", "EEG O2-A1", None}
