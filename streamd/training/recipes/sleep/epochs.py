"""Scored epochs, and the vectors that the live extractor gives for them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from streamd.analyzers.base import Analyzer, Decision
from streamd.features.base import ComponentSpec, InputSpec
from streamd.features.registry import build_extractor
from streamd.methods.kernels import Floats
from streamd.monitor.solo import run_alone
from streamd.signals import Chunk
from streamd.training.data.corpus import CorpusChannel
from streamd.training.data.examples import Example

Vectors = dict[int, Floats]
"""By epoch number. An epoch that would be `unknown` has none."""

# Scored nights lack a few epochs; the scraps of a night in the public data lack most.
_LEAST_SCORED_SHARE = 0.6


def epoch_number(epoch: Example) -> int:
    """Counted from 1, at the recording's start."""
    return round(epoch.end / (epoch.end - epoch.start))


def by_channel(epochs: Iterable[Example]) -> dict[CorpusChannel, list[Example]]:
    """Each channel's epochs, in order of time."""
    nights: dict[CorpusChannel, list[Example]] = {}
    for epoch in epochs:
        nights.setdefault(epoch.channel, []).append(epoch)
    return {channel: sorted(night, key=lambda epoch: epoch.end) for channel, night in nights.items()}


def is_whole(night: Sequence[Example]) -> bool:
    """Whether it has more than one label, and is scored for most of its length."""
    length = epoch_number(night[-1]) - epoch_number(night[0]) + 1
    return len({epoch.label for epoch in night}) > 1 and len(night) >= _LEAST_SCORED_SHARE * length


def stage_weights(nights: Sequence[Sequence[Example]]) -> Floats:
    """Each stage of a night weighs the root of its length, and the whole nights together at least half.

    Long plain stretches, such as a day awake or deep sleep, would otherwise drown the stages that are hard to tell.
    """
    weights, whole = [], []
    for night in nights:
        lengths = Counter(epoch.row.label for epoch in night)
        weights += [lengths[epoch.row.label] ** -0.5 for epoch in night]
        whole += [is_whole(night)] * len(night)
    rest, of_whole = np.bincount(whole, weights, minlength=2)
    boost = max(1.0, rest / of_whole) if of_whole else 1.0
    return np.asarray(np.where(whole, boost, 1.0) * np.array(weights))


def live_vectors(
    chunks: Iterator[Chunk], features: ComponentSpec, feed: InputSpec, hop: float, restarts: Callable[[], bool]
) -> Vectors:
    """Whenever `restarts` says so after an epoch, the extractor forgets everything, as if the recording began there."""
    judged = run_alone(chunks, _VectorTaker(features, feed, hop, restarts))
    return {round(offset / hop): taken.detail["vector"] for offset, taken in judged if "vector" in taken.detail}


class _VectorTaker(Analyzer):
    """Stands where the model's analyser will, and hands on the vector in place of a verdict."""

    kind = "mode"

    def __init__(self, features: ComponentSpec, feed: InputSpec, hop: float, restarts: Callable[[], bool]) -> None:
        self.hop, self.window, self.minds_noise = hop, feed.window, True
        self._features, self._feed, self._restarts = features, feed, restarts
        self._extractor = build_extractor(features, feed)

    def push(self, samples: Floats) -> None:
        self._extractor.push(samples)

    def decide(self) -> list[Decision]:
        vector = self._extractor.vector()
        if self._restarts():
            self._extractor = build_extractor(self._features, self._feed)
        return [] if np.isnan(vector).all() else [Decision("", detail={"vector": vector})]

    def interrupt(self) -> None:
        self._extractor.interrupt()
