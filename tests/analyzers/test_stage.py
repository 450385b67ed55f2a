import numpy as np
import pytest

from streamd import Chunk, Stream
from streamd.analyzers.base import Analyzer, Decision
from streamd.errors import ModelError
from streamd.features.base import ComponentSpec
from streamd.models.checks import check_model
from streamd.models.model import Model
from streamd.monitor.solo import run_alone


def stager(**shares):
    """A model that believes the same of every epoch."""

    class Fixed(Model):
        def probabilities(self, vectors):
            return np.array([list(shares.values())])

    sizes = {"rate": 100.0, "min_rate": 64.0, "window": 30.0, "hop": 30.0}
    parts = {"features": ComponentSpec("dvv"), "classifier": ComponentSpec("none")}
    return Fixed(name="fixed", task="stage", signal_type="eeg", labels=tuple(shares), **sizes, **parts)


class Modes(Analyzer):
    kind, hop, window = "mode", 30.0, 30.0

    def __init__(self, *decisions):
        self._decisions = iter(decisions)

    def push(self, samples):
        pass

    def decide(self):
        return [next(self._decisions)]

    def interrupt(self):
        pass


def stages(model, *modes):
    signal = np.cumsum(np.random.default_rng(0).normal(size=3000 * max(1, len(modes))))
    chunks = [Chunk(Stream("bed1", "head", 100, ["C3"]), signal)]
    return [decision for _, decision in run_alone(chunks, *([Modes(*modes)] if modes else []), model)]


@pytest.mark.parametrize(
    ("shares", "asleep"),
    [({"W": 0.9, "N1": 0.01, "N2": 0.06, "N3": 0.01, "REM": 0.02}, "N2"), ({"W": 0.0, "NREM": 0.4, "REM": 0.6}, "REM")],
)
def test_the_mode_decides_wake_and_the_model_the_stage_within_sleep(shares, asleep):
    unknown = Decision("unknown", detail={"reason": "flat"})
    wake, sleep, neither = stages(stager(**shares), Decision("wake", 0.45), Decision("sleep", 0.8), unknown)
    assert (wake.value, wake.confidence) == ("W", pytest.approx(0.45))
    assert (sleep.value, sleep.confidence) == (asleep, pytest.approx(0.8 * 0.6))
    assert sleep.detail["probabilities"]["W"] == 0.2
    assert (neither.value, neither.detail) == ("unknown", {"reason": "flat"})


def test_wake_is_w_even_where_the_model_cannot_judge():
    found = stages(stager(W=np.nan, NREM=np.nan), Decision("wake", 0.9), Decision("sleep", 0.9))
    assert [decision.value for decision in found] == ["W", "unknown"]


def test_without_a_mode_the_model_judges_wake_too():
    assert stages(stager(W=0.6, NREM=0.4))[0].value == "W"


@pytest.mark.parametrize("shares", [{"W": 1.0}, {"NREM": 0.5, "REM": 0.5}, {"W": 0.5, "deep": 0.5}])
def test_a_model_with_other_labels_is_refused(shares):
    with pytest.raises(ModelError, match="stage model's labels"):
        check_model(stager(**shares))


@pytest.mark.parametrize(("awake", "onset"), [(10, 20), (9, 0)])
def test_what_looks_like_rem_just_after_a_long_wake_is_n1(awake, onset):
    modes = [Decision("wake", 0.9)] * awake + [Decision("sleep", 0.9)] * 22
    found = stages(stager(W=0.1, N1=0.2, N2=0.25, REM=0.45), *modes)
    assert [decision.value for decision in found[awake:]] == ["N1"] * onset + ["REM"] * (22 - onset)
