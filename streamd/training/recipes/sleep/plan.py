"""What the sleep task needs to know about one type of signal."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from streamd.features.base import ComponentSpec
from streamd.monitor.pipeline import EPOCH
from streamd.signals import Chunk
from streamd.training.fitting.calibration import Fit

LABELS = ("wake", "sleep")

Distortion = Callable[[Iterator[Chunk], np.random.Generator], Iterator[Chunk]]


@dataclass(frozen=True, kw_only=True)
class Plan:
    features: ComponentSpec
    rate: float
    min_rate: float
    window: float = EPOCH
    fit: Fit
    """Its table has LABELS in their order, and weights that add up to the number of epochs."""
    distort: Distortion | None = None
    """Gives a recording as another device might have made it, on the same timeline."""
    copies: int = 0
    """Further passes over each whole night, distorted, and with the baselines now and then started afresh."""
    favours_rare_stages: bool = False
    """Weigh whole nights and their rarer stages more than their number of epochs would."""
    experimental: bool = False
    limits: tuple[str, ...] = ()
    """Sentences for the card of every model that is fitted this way."""
