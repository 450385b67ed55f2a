"""The plan: how one task is learnt from one type of signal."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats
from streamd.models.model import Smoothing
from streamd.signals import Chunk
from streamd.training.data.examples import Example
from streamd.training.fitting.calibration import Fit

Distortion = Callable[[Iterator[Chunk], np.random.Generator], Iterator[Chunk]]
Weighing = Callable[[Sequence[Sequence[Example]]], Floats]


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The features, classifier and augmentation with which one task is learnt from one type of signal."""

    features: ComponentSpec
    rate: float
    min_rate: float
    window: float | None = None
    """The seconds that one decision is about. By default, one epoch."""
    signal_type: str | None = None
    """The model's, where the plan serves several types. By default, that of the first recording."""
    fit: Fit
    """Its table has the task's labels in their order, and weights that add up to the number of epochs."""
    smoothing: Smoothing | None = None
    """By default it is chosen on inner folds."""
    weights: Weighing | None = None
    """Takes each night's epochs, and gives a weight for each epoch. By default all weigh the same."""
    distort: Distortion | None = None
    """Gives a recording as another device might have made it, on the same timeline."""
    copies: int = 0
    """Further passes over each whole night, distorted, and with the baselines now and then started afresh."""
    copies_of_scraps: int | None = None
    """The same for a night that is not whole. By default a sixth as many: scraps teach less, and are often many."""
    epochs_between_restarts: float = 240
    """On average, in the copies. Two hours gives each night a few starts, and leaves most epochs a baseline."""
    experimental: bool = False
    limits: tuple[str, ...] = ()
    """Sentences for the card of every model that is fitted this way."""
