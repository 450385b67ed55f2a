"""Models of the extractor `sleep-heart/2`, and what they said of simulated heartbeats when they were made."""

import json

import numpy as np
import pytest
from support.frozen import FROZEN, RATES, signals

from streamd import Chunk, Stream
from streamd.models.file import load_model
from streamd.monitor.solo import run_alone

FOLDER = FROZEN.parent / "2" / "sleep-heart"
MODELS = {"rr": "apnoea-heart", "ecg": "sleep-heart", "hr": "sleep-hr"}


def probabilities(signal_type, name):
    samples = (60_000 / signals()["rr"]).round() if signal_type == "hr" else signals()[signal_type]
    chunk = Chunk(Stream("bed1", "heart", RATES.get(signal_type, 1), types=[signal_type]), samples)
    judged = run_alone([chunk], load_model(FOLDER / f"{name}.model"))
    return [list(one.detail["probabilities"].values()) for _, one in judged if one.confidence is not None]


@pytest.mark.parametrize("signal_type", MODELS)
def test_a_model_gives_the_answers_that_it_gave(signal_type):
    expected = json.loads((FOLDER / "answers.json").read_text("utf-8"))[signal_type]
    np.testing.assert_allclose(probabilities(signal_type, MODELS[signal_type]), expected, atol=1e-3)


def test_a_model_that_hands_over_gives_the_answers_that_it_gave():
    expected = json.loads((FOLDER / "handover.json").read_text("utf-8"))
    np.testing.assert_allclose(probabilities("rr", "handover"), expected, atol=1e-3)
