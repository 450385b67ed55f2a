"""Labelled stretches of signal, and a model's answers to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.registry import build_extractor
from streamd.methods.kernels import Floats
from streamd.models.checks import MAX_WINDOW_SAMPLES
from streamd.training.data.corpus import CorpusChannel
from streamd.training.data.labels import LabelRow

_LONGEST_HOP = 10.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Example:
    """One labelled stretch of signal. Hashed by identity. The examples of one row always share a fold."""

    row: LabelRow
    channel: CorpusChannel
    start: float
    end: float
    label: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Window(Example):
    """An example that is judged without its context."""

    samples: Floats
    """Finite: as in the live service, a missing sample repeats the one before it."""
    rate: float

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    def extractor(self, features: ComponentSpec, model_rate: float) -> Extractor:
        """The live extractor, once it has been given this window and nothing else."""
        extractor = build_extractor(features, InputSpec(self.rate, model_rate, self.seconds))
        extractor.push(self.samples)
        return extractor

    def vector(self, features: ComponentSpec, model_rate: float) -> Floats:
        return self.extractor(features, model_rate).vector()


@dataclass(frozen=True, slots=True)
class Answer:
    """What a model said of one example."""

    example: Example
    value: str
    confidence: float | None = None


def common_type(examples: Sequence[Example]) -> str | None:
    """The type of signal that all the examples share, if there is one."""
    types = {example.channel.signal_type for example in examples}
    return types.pop() if len(types) == 1 else None


def common_rate(windows: Sequence[Window]) -> float:
    """The lowest rate: every window can be brought to it, and a model then cannot learn who had which."""
    return min(window.rate for window in windows)


def live_timing(windows: Sequence[Window]) -> tuple[float, float]:
    """A window and hop, in seconds, with which a recording as long as the shortest row gets a decision."""
    shortest = min(windows, key=lambda window: window.seconds)
    # A stray fragment must not set the window for all the others.
    usual = float(np.median([window.seconds for window in windows]))
    instants = min(max(len(shortest.samples), round(usual * shortest.rate / 4)), MAX_WINDOW_SAMPLES // 2)
    hops = min(instants, int(np.ceil(instants / shortest.rate / _LONGEST_HOP)))
    # Whole samples, so that rounding cannot put the first decision past the last of them.
    hop = instants // hops
    return hop * hops / shortest.rate, hop / shortest.rate
