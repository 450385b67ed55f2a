"""Rhythm from beat intervals: one answer for each 30 s of a row, from a live pass over the whole recording."""

from collections.abc import Iterable, Sequence
from typing import Any

from streamd.events import UNKNOWN, Decision
from streamd.models.model import Model
from streamd.monitor.solo import run_alone
from streamd.training.data.corpus import CorpusChannel
from streamd.training.data.examples import Answer
from streamd.training.tasks.epochs import EpochTask


class IntervalRhythmTask(EpochTask):
    """The labels are the user's own. Where one of them is `af`, AF against the rest is scored too."""

    types = ("rr", "pulse", "ecg")

    def labels(self, signal_type: str | None) -> tuple[str, ...]:
        return "af", "normal", "other"

    def label(self, given: str, signal_type: str | None) -> str | None:
        return given

    def scores(self, answers: Sequence[Answer]) -> dict[str, Any]:
        return super().scores(answers) | af_scores(answers)

    def live(self, model: Model, channel: CorpusChannel) -> Iterable[tuple[float, Decision]]:
        """Every decision on the recording, with its offset. Only those at the end of an epoch are scored."""
        too_slow = channel.rate and channel.rate < model.min_rate
        return () if too_slow else run_alone(channel.chunks(), model, signal_type=channel.signal_type)

    def _decisions(self, model: Model, channel: CorpusChannel) -> dict[int, Decision]:
        ends = ((offset / self.epoch, one) for offset, one in self.live(model, channel) if one.value != UNKNOWN)
        return {round(number): decision for number, decision in ends if abs(number - round(number)) < 1e-6}


def af_scores(answers: Sequence[Answer]) -> dict[str, float]:
    """`unknown` misses AF, and raises no false alarm of it."""
    in_af = [answer.value.casefold() == "af" for answer in answers if answer.example.label.casefold() == "af"]
    outside = [answer.value.casefold() != "af" for answer in answers if answer.example.label.casefold() != "af"]
    if not in_af or not outside:
        return {}
    return {"af_sensitivity": sum(in_af) / len(in_af), "af_specificity": sum(outside) / len(outside)}
