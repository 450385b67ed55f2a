"""Class models: one decision for each row, taken as one window of its own length."""

from collections.abc import Sequence

import numpy as np

from streamd.errors import RecordingError
from streamd.events import UNKNOWN
from streamd.methods.kernels import Floats
from streamd.methods.missing import held_over
from streamd.models.model import Model
from streamd.training.data.corpus import Corpus, CorpusChannel
from streamd.training.data.examples import Answer, Window
from streamd.training.data.labels import LabelRow
from streamd.training.progress import track
from streamd.training.tasks.base import Task


class ClassTask(Task[Window]):
    def examples(self, rows: Sequence[LabelRow], corpus: Corpus) -> list[Window]:
        return [
            row_window(row, channel) for row in track(rows, "reading rows") for channel in sampled_channels(row, corpus)
        ]

    def answers(self, model: Model, examples: Sequence[Window]) -> list[Answer]:
        by_row: dict[LabelRow, list[Window]] = {}
        for window in examples:
            by_row.setdefault(window.row, []).append(window)
        return [judge(model, windows) for windows in track(by_row.values(), "judging rows")]


def judge(model: Model, windows: Sequence[Window]) -> Answer:
    """One answer from the mean of the windows' probabilities.

    As in the live service, a slow stream has no say, nor has a window in which the extractor finds nothing.
    """
    vectors = [window.vector(model.features, model.rate) for window in windows if window.rate >= model.min_rate]
    vectors = [vector for vector in vectors if not np.isnan(vector).all()]
    if not vectors:
        return Answer(windows[0], UNKNOWN)
    shares = model.probabilities(np.array(vectors)).mean(axis=0)
    return Answer(windows[0], model.labels[int(shares.argmax())], float(shares.max()))


def sampled_channels(row: LabelRow, corpus: Corpus) -> list[CorpusChannel]:
    channels = [channel for channel in corpus.channels(row) if channel.rate]
    if not channels:
        raise row.error(f"{row.path.name} holds beat intervals. Give a sampled signal, or use: rhythm --set type=rr")
    return channels


def row_window(row: LabelRow, channel: CorpusChannel) -> Window:
    samples = row_samples(row, channel)
    if not np.isfinite(samples).any():
        raise row.error(f"{channel.name} of {row.path.name} has no samples in this stretch. Correct or remove the row.")
    return window_of(row, channel, row.start or 0.0, samples, row.label)


def row_samples(row: LabelRow, channel: CorpusChannel) -> Floats:
    try:
        return channel.read(row.start, row.end)
    except RecordingError as error:
        raise row.error(error) from None


def window_of(row: LabelRow, channel: CorpusChannel, start: float, samples: Floats, label: str) -> Window:
    assert channel.rate
    end = start + len(samples) / channel.rate
    return Window(
        row=row, channel=channel, start=start, end=end, label=label, samples=held_over(samples), rate=channel.rate
    )
