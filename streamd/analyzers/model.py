"""Runs a model on one channel: features, probabilities, smoothing."""

import math
from typing import ClassVar

import numpy as np

from streamd.analyzers.base import Decision
from streamd.analyzers.beat_counts import BEAT_COUNTS
from streamd.analyzers.query import Query, QueryingAnalyzer
from streamd.events import UNKNOWN
from streamd.features.context import ChannelContext
from streamd.methods.kernels import Floats
from streamd.models.hmm import HmmFilter
from streamd.models.model import Model


class ModelAnalyzer(QueryingAnalyzer):
    """An analyser that runs a model. Without a `context`, it feeds any shared sources for itself alone."""

    remembers: ClassVar[tuple[str, ...]] = ("_extractor", "_belief")

    def __init__(self, model: Model, rate: float | None, context: ChannelContext | None = None) -> None:
        self.hop, self.window, self.model_id = model.hop, model.window, model.id
        self.minds_noise = model.signal_type not in (None, "emg", "other")
        self._model = model
        self._extractor = model.extractor(rate, context=context)
        self.reads_samples = self._extractor.reads_samples
        self._belief = HmmFilter(model.smoothing)

    def push(self, samples: Floats) -> None:
        self._extractor.push(samples)

    def query(self) -> Query | None:
        vector = self._extractor.vector()
        # A vector with nothing in it is an extractor's way of saying that it cannot judge.
        return None if math.isnan(vector[0]) and np.isnan(vector).all() else Query(self._model, vector)

    def conclude(self, query: Query | None) -> list[Decision]:
        believed = self._believe(query)
        return [self._decision(*believed) if believed else self._unrecognised()]

    def skip(self) -> None:
        self._belief.coast()

    def interrupt(self) -> None:
        self._extractor.interrupt()
        self._belief.reset()

    def _believe(self, query: Query | None) -> tuple[int, list[float]] | None:
        """The chosen label's number, and each label's probability, after this hop's window."""
        if query is None or not math.isfinite(sum((probabilities := query.probabilities()).tolist())):
            self.skip()
            return None
        return self._belief.update(probabilities)

    def _decision(self, choice: int, belief: list[float]) -> Decision:
        rounded = {label: round(share, 4) for label, share in zip(self._model.labels, belief, strict=True)}
        detail = {"probabilities": rounded} | ({"experimental": True} if self._model.experimental else {})
        return Decision(self._model.labels[choice], belief[choice], detail)

    @staticmethod
    def _unrecognised() -> Decision:
        return Decision(UNKNOWN, detail={"reason": "unrecognised"})


class SleepAnalyzer(ModelAnalyzer):
    """Tells wake from sleep."""

    kind = "mode"


class ApnoeaAnalyzer(ModelAnalyzer):
    """Tells whether the last minute held apnoea."""

    kind = "apnoea"


class ClassAnalyzer(ModelAnalyzer):
    """Gives one of a model's classes, such as the heart's rhythm."""

    kind = "class"

    def __init__(self, model: Model, rate: float | None, context: ChannelContext | None = None) -> None:
        super().__init__(model, rate, context)
        self._rhythm_of = context if model.features.name.startswith("rhythm") else None

    def conclude(self, query: Query | None) -> list[Decision]:
        (decision,), context = super().conclude(query), self._rhythm_of
        if context and (counts := context.sources.get(BEAT_COUNTS)):
            decision.detail.update(counts.detail(context.offset - self.window))
        return [decision]
