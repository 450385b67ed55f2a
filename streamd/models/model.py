"""A fitted model: how to get features from a signal, and labels from the features."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.context import ChannelContext
from streamd.features.registry import build_extractor, extractor_class
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import Classifier
from streamd.models.classifiers.registry import build_classifier


@dataclass(frozen=True)
class Smoothing:
    """How a run of decisions is steadied. The default leaves each decision alone."""

    transitions: tuple[tuple[float, ...], ...] | None = None
    """The chance of each label (columns) one hop after each label (rows)."""
    evidence: float = 1.0
    """The power that a window's probabilities are raised to: below 1 where windows repeat each other."""
    sharpness: float = 1.0
    """The power that the filtered belief is raised to, to calibrate it."""
    margin: float = 0.0
    """How far another label must lead before the state changes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """A fitted model, as plain data: an extractor, a classifier, and the smoothing of its decisions."""

    name: str
    task: str
    """One of those in the table of kinds, such as `sleep`."""
    signal_type: str | None
    """The type of channel that it was fitted on; None for any."""
    rate: float
    min_rate: float
    """The slowest stream it accepts."""
    window: float
    hop: float
    labels: tuple[str, ...]
    features: ComponentSpec
    classifier: ComponentSpec
    smoothing: Smoothing = Smoothing()
    experimental: bool = False
    card: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def id(self) -> str:
        """The name and a digest of everything that decisions depend on, which leaves out the card."""
        parts = (self.features, self.classifier)
        numbers = [float(number) for number in (self.rate, self.min_rate, self.window, self.hop)]
        described: list[object] = [self.task, self.signal_type, numbers, self.labels, self.smoothing]
        described += [(part.name, dict(part.settings)) for part in parts]
        digest = hashlib.sha256(msgspec.json.encode(described, order="sorted"))
        for part in parts:
            for name in sorted(part.arrays):
                digest.update(name.encode() + np.ascontiguousarray(part.arrays[name]).tobytes())
        return f"{self.name}@{digest.hexdigest()[:8]}"

    @cached_property
    def signal_types(self) -> tuple[str, ...] | None:
        """The types of channel that it judges. None is any that has a waveform."""
        if self.signal_type is None or self.task == "type":
            return None
        alike = extractor_class(self.features.name).signal_types
        return alike if self.signal_type in alike else (self.signal_type,)

    def extractor(
        self, stream_rate: float | None, window: float | None = None, context: ChannelContext | None = None
    ) -> Extractor:
        given = InputSpec(stream_rate, self.rate, window or self.window, self.signal_type, context)
        return build_extractor(self.features, given)

    def most_split_features(self, count: int) -> list[str]:
        """The features that its trees split on most often. Empty if it has no trees."""
        names = self.extractor(None if self.signal_type == "rr" else max(self.rate, self.min_rate)).feature_names()
        return [name for name, _ in self._classifier.splits(names).most_common(count)]

    def probabilities(self, vectors: Floats) -> Floats:
        """[n, features] to [n, labels]."""
        return self._classifier.probabilities(vectors)

    @property
    def rows_are_independent(self) -> bool:
        """Whether classifying vectors together gives exactly what one at a time does."""
        return self._classifier.rows_are_independent

    @cached_property
    def lacks(self) -> str | None:
        """Why it cannot run in this installation, and what to do about it."""
        return self._classifier.lacks()

    @cached_property
    def _classifier(self) -> Classifier:
        return build_classifier(self.classifier)
