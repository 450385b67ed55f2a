"""Model files that the first release wrote, and the answers that it gave with each."""

import numpy as np
import pytest
from support.frozen import FROZEN, RATES, assert_same_answers, signals, stored_events

from streamd import Chunk, Monitor, Settings, Stream
from streamd.models.file import load_model

MODELS = sorted((FROZEN / "models").glob("*.model"))
ANSWERED = sorted(path.stem for path in (FROZEN / "answers").glob("*.jsonl"))

# All that the first release registered.
EXTRACTORS = {"b2sc", "bow", "dvv", "hplsa", "rhythm", "signal-type", "sleep-eeg", "sleep-heart", "sleep-resp", "tfsa"}
CLASSIFIERS = {"blend", "kernel", "nearest", "network", "projected", "topics", "trees", "votes"}


def classifiers_in(name, settings):
    members = settings.get("members", ())
    return {name}.union(*(classifiers_in(member["name"], member["settings"]) for member in members))


def test_every_released_extractor_and_classifier_has_a_model():
    models = [load_model(path) for path in MODELS]
    assert {model.features.name for model in models} == EXTRACTORS
    used = [classifiers_in(model.classifier.name, model.classifier.settings) for model in models]
    assert set().union(*used) == CLASSIFIERS
    assert {path.stem for path in MODELS} == {*ANSWERED, "blend"}


@pytest.mark.parametrize("name", ANSWERED)
def test_a_model_gives_the_answers_that_it_gave(name):
    if name == "hplsa":
        pair = np.column_stack((signals()["eeg"], np.repeat(signals()["resp"], 4)))
        chunks = [Chunk(Stream("bed1", "pair", 100, ["EEG", "Resp"]), pair)]
    else:
        chunks = [Chunk(Stream("bed1", key, RATES[key], types=[key]), signals()[key]) for key in RATES]
    monitor = Monitor(Settings(bundled=False, models=[str(FROZEN / "models" / f"{name}.model")]))
    found = [event for chunk in chunks for event in monitor.push(chunk) if event.model]
    assert_same_answers(found, stored_events(FROZEN / "answers" / f"{name}.jsonl"))
