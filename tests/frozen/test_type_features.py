"""A model of the extractor `signal-type/2`, and what it made of the frozen signals when it was written."""

import json

import pytest
from support.frozen import FROZEN, RATES, signals

from streamd.models.file import load_model

FOLDER = FROZEN.parent / "2" / "signal-type"


def described(key):
    """The features of the signal's first window, with None for the missing ones, and its probabilities."""
    model = load_model(FOLDER / "bundled.model")
    extractor = model.extractor(RATES[key])
    extractor.push(signals()[key][: 10 * RATES[key]])
    vector = extractor.vector()
    features = [None if value != value else value for value in vector.tolist()]
    return {"features": features, "probabilities": model.probabilities(vector[None])[0].tolist()}


@pytest.mark.parametrize("key", ["ecg", "eeg", "resp"])
def test_the_model_gives_the_answers_that_it_gave(key):
    expected = json.loads((FOLDER / "answers.json").read_text("utf-8"))[key]
    for name, values in described(key).items():
        assert values == pytest.approx(expected[name], abs=1e-3), name
