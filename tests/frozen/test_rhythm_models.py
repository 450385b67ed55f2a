"""Models of the extractors `rhythm/2`, `rhythm-rr` and `beat`, and what they said when they were written."""

import json

import pytest
from support.frozen import FROZEN, RATES, signals

from streamd import Chunk, Stream
from streamd.models.file import load_model
from streamd.monitor.solo import run_alone

FOLDER = FROZEN.parent / "2" / "rhythm"


def answers(name):
    """Each decision's offset and probabilities, as one list."""
    model = load_model(FOLDER / f"{name}.model")
    key = model.signal_type
    chunk = Chunk(Stream("bed1", key, RATES[key], types=[key]), signals()[key][: 120 * (RATES[key] or 1)])
    decided = run_alone([chunk], model)
    return [number for offset, one in decided for number in (offset, *one.detail.get("probabilities", {}).values())]


@pytest.mark.parametrize("name", ["rhythm", "rhythm-rr", "beat"])
def test_the_model_gives_the_answers_that_it_gave(name):
    assert answers(name) == pytest.approx(json.loads((FOLDER / "answers.json").read_text("utf-8"))[name], abs=2e-3)
