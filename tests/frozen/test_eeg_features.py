"""Models of the extractors `sleep-eeg/2` and `stage-eeg`, with the answers that they gave on the frozen EEG."""

import json

import numpy as np
from support.frozen import FROZEN, RATES, signals

from streamd import Chunk, Monitor, Settings, Stream

FOLDER = FROZEN.parent / "2" / "eeg"


def answers():
    """Each decision's kind, model and value, and its probabilities."""
    monitor = Monitor(Settings(bundled=False, models=[str(path) for path in sorted(FOLDER.glob("*.model"))]))
    events = monitor.push(Chunk(Stream("bed1", "head", RATES["eeg"], types=["eeg"]), signals()["eeg"]))
    return [[[e.kind, e.model, e.value], list(e.detail["probabilities"].values())] for e in events if e.model]


def test_the_models_give_the_answers_that_they_gave():
    expected = json.loads((FOLDER / "answers.json").read_text("utf-8"))
    for (decision, shares), (decided, shared) in zip(answers(), expected, strict=True):
        assert decision == decided
        np.testing.assert_allclose(shares, shared, atol=1e-3)
