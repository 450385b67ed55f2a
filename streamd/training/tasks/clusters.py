"""Cluster models: one decision for each row, from all its channels together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from streamd.analyzers.cluster import columns_for
from streamd.errors import ModelError
from streamd.events import UNKNOWN
from streamd.extras import require
from streamd.models.model import Model
from streamd.training.data.corpus import Corpus, CorpusChannel
from streamd.training.data.examples import Answer, Example, Window
from streamd.training.data.labels import LabelRow
from streamd.training.progress import track
from streamd.training.tasks.base import Task
from streamd.training.tasks.classes import row_window, sampled_channels


@dataclass(frozen=True, eq=False, kw_only=True)
class Document(Example):
    """One row's stretch of all its channels, which is a document to pLSA."""

    windows: Sequence[Window]
    """One for each channel of a stream."""

    @property
    def names(self) -> list[str]:
        return [window.channel.name for window in self.windows]


class ClusterTask(Task[Document]):
    """A cluster for each row, found without the labels."""

    supervised = False

    def examples(self, rows: Sequence[LabelRow], corpus: Corpus) -> list[Document]:
        return [_document(row, corpus) for row in track(rows, "reading rows")]

    def answers(self, model: Model, examples: Sequence[Document]) -> list[Answer]:
        return [_answer(model, document) for document in track(examples, "folding rows in")]

    def scores(self, answers: Sequence[Answer]) -> dict[str, Any]:
        return cluster_scores([answer.example.label for answer in answers], [answer.value for answer in answers])


def cluster_scores(labels: Sequence[str], clusters: Sequence[str]) -> dict[str, Any]:
    """`accuracy` is under the best one-to-one matching of clusters to labels, in which `unknown` matches none."""
    metrics = require("sklearn.metrics.cluster", "train")
    together = metrics.contingency_matrix(labels, clusters)[:, np.unique(clusters) != UNKNOWN]
    return {
        "count": len(labels),
        "coverage": float(together.sum() / len(labels)),
        "accuracy": float(together[linear_sum_assignment(together, maximize=True)].sum() / len(labels)),
        "nmi": float(metrics.normalized_mutual_info_score(labels, clusters)),
    }


def _document(row: LabelRow, corpus: Corpus) -> Document:
    """Live, a model sees one stream. Of several, the one with the most channels is taken."""
    streams: dict[str, list[CorpusChannel]] = {}
    for channel in sampled_channels(row, corpus):
        streams.setdefault(channel.track.stream.device, []).append(channel)
    windows = [row_window(row, channel) for channel in max(streams.values(), key=len)]
    first = windows[0]
    return Document(row=row, channel=first.channel, start=first.start, end=first.end, label=row.label, windows=windows)


def _answer(model: Model, document: Document) -> Answer:
    try:
        windows = [document.windows[column] for column in columns_for(model, document.names)]
    except ModelError as error:
        raise document.row.error(error) from None
    extractor = model.extractor(windows[0].rate, windows[0].seconds)
    extractor.push(np.column_stack([window.samples for window in windows]))
    vector = extractor.vector()
    if windows[0].rate < model.min_rate or np.isnan(vector).all():
        return Answer(document, UNKNOWN)
    shares = model.probabilities(vector[None])[0]
    return Answer(document, model.labels[int(shares.argmax())], float(shares.max()))
