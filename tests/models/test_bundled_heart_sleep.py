import numpy as np
import pytest
from support.hearts import ecg_of, pulse_of, sleeping_beats
from support.recordings import only_track

from streamd import Chunk, Monitor, Settings, Stream
from streamd.models.catalogue import find_model
from streamd.monitor.solo import run_alone
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import score_model

MODELS = [f"{task}-{source}" for task in ("sleep", "stage", "apnoea") for source in ("heart", "hr")]
SECONDS = 480


def watched(beats, times):
    """The mean rate over about three breaths, as a watch reports it."""
    counts = [np.interp(np.maximum(times, 13) - ago, beats, np.arange(len(beats))) for ago in (0, 12.6)]
    return (60 * (counts[0] - counts[1]) / 12.6).round()


def decided(signal_type, beats, seconds=SECONDS):
    """Each kind's events for the channel."""
    rate, make = {
        "rr": (None, lambda: np.diff(beats)),
        "hr": (0.2, lambda: watched(beats, np.arange(0, seconds, 5))),
        "ecg": (128, lambda: ecg_of(beats, seconds, 128)),
        "pulse": (25, lambda: pulse_of(beats, seconds, 25)),
    }[signal_type]
    monitor = Monitor(Settings(bundled=False, models=MODELS))
    events = monitor.push(Chunk(Stream("bed", "heart", rate, types=[signal_type]), make()))
    return {kind: [e for e in events if e.kind == kind and e.stream] for kind in ("mode", "stage", "apnoea")}


def values(events):
    return [event.value for event in events]


@pytest.mark.parametrize("signal_type", ["ecg", "rr", "pulse", "hr"])
def test_every_heart_input_gives_a_mode_a_stage_and_apnoea(signal_type):
    found = decided(signal_type, sleeping_beats(SECONDS + 5))
    assert [event.offset for event in found["stage"]][:15] == list(range(30, SECONDS, 30))
    assert [event.offset for event in found["apnoea"]][:7] == list(range(60, SECONDS, 60))
    assert [value == "wake" for value in values(found["mode"])] == [value == "W" for value in values(found["stage"])]
    # A stream that begins in quiet sleep is not taken to be awake because it is new.
    assert set(values(found["stage"])[2:]) == {"NREM"}
    assert set(values(found["apnoea"])) == {"normal"}
    assert all(bool(event.detail.get("experimental")) == (signal_type == "hr") for event in found["apnoea"])


@pytest.mark.parametrize("signal_type", ["rr", "hr"])
def test_a_cycling_heart_rate_is_apnoea_in_sleep(signal_type):
    found = decided(signal_type, sleeping_beats(905, apnoea_from=300), 900)
    assert set(values(found["apnoea"])[:5]) == {"normal"}
    assert set(values(found["apnoea"])[-5:]) == {"apnoea"}
    assert values(found["mode"])[-10:].count("sleep") >= 8


@pytest.mark.parametrize("signal_type", ["rr", "hr"])
def test_getting_up_is_wake(signal_type):
    asleep = sleeping_beats(900)
    about = 0.62 * np.exp(0.012 * np.random.default_rng(0).normal(size=600).cumsum())
    found = decided(signal_type, np.append(asleep, asleep[-1] + about.cumsum()), 1140)
    assert set(values(found["stage"])[36:38]) == {"W"}


def test_a_new_stream_of_someone_sitting_still_is_awake(data):
    """These are among the clips that it learnt from."""
    rows = [row for row in read_labels(data / "signal-types/labels.csv") if row.label == "ecg"]
    found = []
    for track in (only_track(row.path) for row in rows if row.group in ("eegmat", "neurokit", "physio_lyon")):
        chunk = Chunk(Stream("desk", "heart", track.stream.rate, types=["ecg"]), track.read()[:, 0])
        found += [decision.value for _, decision in run_alone([chunk], find_model("sleep-heart"))]
    assert found.count("wake") > 2 / 3 * len(found)


@pytest.mark.parametrize("name", MODELS)
def test_cards_have_results_and_credits(name):
    card = find_model(name).card
    assert card["credits"]
    assert all("kappa" in result["figures"] for result in card["results"])


@pytest.mark.parametrize(
    ("name", "labels", "night"),
    [
        ("stage-hr", "sleep-hr", "walch_46343"),
        ("stage-heart", "sleep-rr", "slp59"),
        ("apnoea-heart", "apnoea-rr", "a03"),
    ],
)
def test_a_night_that_it_learnt_from_is_judged_well(data, name, labels, night):
    rows = [row for row in read_labels(data / labels / "labels.csv") if night in row.path.name]
    assert score_model(find_model(name), rows).scores["kappa"] > 0.4
