"""Classifies each heartbeat of an ECG: normal (N), supraventricular ectopic (S) or ventricular ectopic (V)."""

import numpy as np

from streamd.analyzers.base import Analyzer, Decision
from streamd.analyzers.beat_counts import BEAT_COUNTS, BeatCounts
from streamd.events import UNKNOWN
from streamd.features.context import ChannelContext
from streamd.features.heart.ectopy import BeatFeatures, with_words
from streamd.methods.kernels import Floats
from streamd.models.model import Model

# Far below the source's own bar, since the first ventricular beat of its shape is little trusted. Chosen on MIT-BIH
# Supraventricular Arrhythmia and on noise.
LEAST_TRUST = 0.1


class BeatAnalyzer(Analyzer):
    """At each hop, one decision for each beat that has settled since the last. Its `age` puts it at the beat."""

    kind = "beat"
    minds_noise = True
    expires = False
    remembers = ("_features",)

    def __init__(self, model: Model, rate: float | None, context: ChannelContext) -> None:
        self.hop, self.window, self.model_id = model.hop, model.window, model.id
        self._model, self._context = model, context
        features = model.extractor(rate, context=context)
        assert isinstance(features, BeatFeatures)
        self._features = features
        self._counts = context.shared(BEAT_COUNTS, BeatCounts)

    def push(self, samples: Floats) -> None:
        """The signal and its beats come from the shared source."""

    def decide(self) -> list[Decision]:
        beats = self._features.take()
        if not len(beats.times):
            return []
        shares = self._model.probabilities(with_words(beats, self._features.codebook))
        ages = np.maximum(self._features.source.clock - beats.times, 0.0).round(3).tolist()
        usable = (beats.trust >= LEAST_TRUST) & ~np.isnan(beats.vectors[:, 0]) & np.isfinite(shares).all(axis=1)
        decisions = [
            self._decision(row, age) if judged else Decision(UNKNOWN, detail={"reason": "unrecognised"}, age=age)
            for row, age, judged in zip(shares.tolist(), ages, usable, strict=True)
        ]
        self._counts.add(decisions, self._context.offset)
        return decisions

    def skip(self) -> None:
        self._features.pass_over()

    def interrupt(self) -> None:
        self._features.interrupt()

    def _decision(self, shares: list[float], age: float) -> Decision:
        rounded = {label: round(share, 4) for label, share in zip(self._model.labels, shares, strict=True)}
        return Decision(self._model.labels[shares.index(max(shares))], max(shares), {"probabilities": rounded}, age)
