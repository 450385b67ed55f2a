"""Analysing subjects side by side must give what one chunk after another does."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from support.monitoring import ECG_RATE, ecg

from streamd import Chunk, Monitor, Stream
from streamd.demo import sleepers
from streamd.models.catalogue import BUNDLED, find_model
from streamd.models.model import Model
from streamd.monitor.batch import BatchMonitor
from streamd.monitor.stream_processor import StreamProcessor
from streamd.shards.calls import Push

START, SECONDS = 1.9e9, 70


@pytest.fixture(scope="module")
def pushes():
    """Five subjects in lockstep, of whom two also wear a headband."""
    signals = {Stream(f"bed{n}", "chest", ECG_RATE): ecg()[20 * n * ECG_RATE :] for n in range(5)}
    signals |= {Stream(f"bed{n}", "head", 100): sleepers.eeg(SECONDS, 100, 60 * n) for n in (1, 3)}
    return [
        Push(0, START + second, Chunk(stream, samples[second * rate :][:rate], second * rate))
        for second in range(SECONDS)
        for stream, samples in signals.items()
        for rate in [round(stream.rate)]
    ]


def one_by_one(pushes):
    monitor = Monitor()
    return [(event, push.now) for push in pushes for event in monitor.push(push.chunk, push.now)], monitor.snapshot()


def in_batches(pushes, size, on_fault=lambda _, error: pytest.fail(repr(error))):
    monitor, starts = BatchMonitor(), range(0, len(pushes), size)
    events = [pair for start in starts for pair in monitor.push_all(pushes[start : start + size], on_fault)]
    return events, monitor.snapshot()


@pytest.mark.parametrize("size", [3, 7, 100, 1000])
def test_batches_change_no_event_and_no_state(pushes, size):
    assert in_batches(pushes, size) == one_by_one(pushes)


def test_a_model_classifies_all_the_vectors_that_fall_due_together_in_one_call(pushes):
    with patch.object(Model, "probabilities", autospec=True, side_effect=Model.probabilities) as classify:
        in_batches(pushes, 7)
    assert {len(call.args[1]) for call in classify.call_args_list if call.args[0].name == "rhythm"} == {5}


def test_where_a_batch_cannot_be_classified_each_vector_is_by_itself(pushes):
    def singly(model, vectors, classify=Model.probabilities):
        return classify(model, vectors) if len(vectors) == 1 else np.empty(-1)

    with patch.object(Model, "probabilities", singly):
        assert in_batches(pushes, 7) == one_by_one(pushes)


def test_a_fault_in_one_subject_costs_the_others_nothing(pushes):
    def publish(processor, found, real=StreamProcessor._publish):
        return 1 / 0 if (processor.stream.subject, found.kind) == ("bed2", "class") else real(processor, found)

    def others(events):
        return [pair for pair in events if pair[0].subject != "bed2"]

    faults = []
    with patch.object(StreamProcessor, "_publish", publish):
        events, _ = in_batches(pushes, 100, lambda push, _: faults.append(push.stream.subject))
    assert set(faults) == {"bed2"} and others(events) == others(one_by_one(pushes)[0])


@pytest.mark.parametrize(
    "name",
    [*BUNDLED, *map(str, sorted(Path(__file__).parents[1].glob("frozen/**/*.model")))],
    ids=lambda name: Path(name).stem,
)
def test_only_models_that_round_alike_in_a_batch_are_given_one(name):
    model = find_model(name)
    if model.rows_are_independent:
        width = len(
            model.extractor(None if model.signal_type == "rr" else max(model.rate, model.min_rate)).feature_names()
        )
        vectors = np.random.default_rng(0).random((24, width))
        assert np.array_equal(model.probabilities(vectors), [model.probabilities(one[None])[0] for one in vectors])
    else:
        assert name not in BUNDLED or model.classifier.name == "yasa"
