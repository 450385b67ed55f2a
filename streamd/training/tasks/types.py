"""Type models: one decision for each 10 s of each channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamd.errors import LabelsError, suggestion
from streamd.events import UNKNOWN
from streamd.features.signal_type.b2sc import finer_label
from streamd.features.signal_type.window import WINDOW_SECONDS, typing_window
from streamd.models.model import Model
from streamd.signals import SAMPLED_TYPES, type_from_name
from streamd.training.data.corpus import Corpus, CorpusChannel
from streamd.training.data.examples import Answer, Window
from streamd.training.data.labels import LabelRow
from streamd.training.progress import track
from streamd.training.tasks.base import Task
from streamd.training.tasks.classes import row_samples, sampled_channels, window_of


@dataclass(frozen=True, slots=True)
class _FinerAnswer(Answer):
    sublabel: str | None = None


class TypeTask(Task[Window]):
    """A signal type for each window."""

    def examples(self, rows: Sequence[LabelRow], corpus: Corpus) -> list[Window]:
        windows = [
            window
            for row in track(rows, "reading rows")
            for channel in sampled_channels(row, corpus)
            for window in _windows(row, channel)
        ]
        if not windows:
            raise LabelsError(
                f"No row holds {WINDOW_SECONDS:g} s of signal, which one decision needs. Give longer rows."
            )
        return windows

    def answers(self, model: Model, examples: Sequence[Window]) -> list[Answer]:
        return [_judge(model, window) for window in track(examples, "judging windows")]

    def scores(self, answers: Sequence[Answer]) -> dict[str, Any]:
        """`sublabel_accuracy` covers the rows that have a sublabel, and needs the type to be right as well."""
        right = [
            isinstance(answer, _FinerAnswer)
            and (answer.value, answer.sublabel) == (answer.example.label, answer.example.row.sublabel)
            for answer in answers
            if answer.example.row.sublabel
        ]
        return super().scores(answers) | ({"sublabel_accuracy": sum(right) / len(right)} if right else {})


def _judge(model: Model, window: Window) -> Answer:
    """As in the live service, a constant signal and a stream that is too slow get no type."""
    if window.rate < model.min_rate or not np.ptp(window.samples):
        return Answer(window, UNKNOWN)
    vector = window.vector(model.features, model.rate)
    shares = model.probabilities(vector[None])[0]
    label = model.labels[int(shares.argmax())]
    return _FinerAnswer(window, label, float(shares.max()), finer_label(model.features, vector, label))


def _windows(row: LabelRow, channel: CorpusChannel) -> Iterator[Window]:
    """As in the live service, a slow stream's window reaches further back than the last 10 s."""
    assert channel.rate
    label, samples = _signal_type(row), row_samples(row, channel)
    length = round(typing_window(channel.rate) * channel.rate)
    for hops in range(1, int((len(samples) + 0.5) / channel.rate / WINDOW_SECONDS) + 1):
        stop = min(round(hops * WINDOW_SECONDS * channel.rate), len(samples))
        if stop >= length and np.isfinite(piece := samples[stop - length : stop]).any():
            yield window_of(row, channel, (row.start or 0.0) + (stop - length) / channel.rate, piece, label)


def _signal_type(row: LabelRow) -> str:
    label = row.label.lower() if row.label.lower() in SAMPLED_TYPES else type_from_name(row.label)
    if label is None or label not in SAMPLED_TYPES:
        raise row.error(
            f"the label {row.label!r} is not a signal type. {suggestion(row.label, SAMPLED_TYPES)} "
            "A finer class goes in the sublabel column."
        )
    return label
