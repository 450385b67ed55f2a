"""The interface between a feature extractor and a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import msgspec
import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamd.errors import ModelError
from streamd.features.context import ChannelContext
from streamd.methods.kernels import Floats
from streamd.state import Stateful

_Settings = TypeVar("_Settings")


@dataclass(frozen=True, eq=False)
class ComponentSpec:
    """A model's extractor or classifier, as data: a registered name, JSON settings and fitted arrays."""

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def parse(self, kind: type[_Settings]) -> _Settings:
        """The settings as a msgspec struct, whose bounds keep a crafted file from asking for too much."""
        try:
            return msgspec.convert(self.settings, kind)
        except msgspec.ValidationError as error:
            raise self.damaged(f"has invalid settings ({error})") from None

    def array(self, name: str, *shape: int | None, dtype: DTypeLike = np.float64) -> NDArray[Any]:
        """A finite, contiguous array of this shape, in which None stands for any length but zero."""
        if name not in self.arrays:
            raise self.damaged(f"lacks the array {name!r}")
        found = self.arrays[name]
        if found.ndim != len(shape) or not all(
            length > 0 if wanted is None else length == wanted
            for length, wanted in zip(found.shape, shape, strict=True)
        ):
            raise self.damaged(f"has an array {name!r} of shape {found.shape}, not {shape}")
        if np.can_cast(found.dtype, dtype, "same_kind"):
            with np.errstate(over="ignore"):
                values = np.asarray(found, dtype, order="C")
            if np.isfinite(values).all():
                return values
        raise self.damaged(f"has an array {name!r} that does not hold finite {np.dtype(dtype).name} values")

    def damaged(self, fault: str) -> ModelError:
        return ModelError(f"The model's {self.name!r:.60} part {fault}. Train it again, or get a fresh copy.")


@dataclass(frozen=True)
class InputSpec:
    """The signal that an extractor will be given."""

    stream_rate: float | None
    """None for beat intervals, which are pushed in seconds."""
    model_rate: float
    """What the extractor resamples to."""
    window: float
    """The seconds that one decision is about."""
    signal_type: str | None = None
    context: ChannelContext | None = None
    """Where there is none, `build_extractor` makes one for this extractor alone."""

    @property
    def channel(self) -> ChannelContext:
        """The context, for an extractor that reads shared sources."""
        assert self.context is not None
        return self.context


class Extractor(Stateful, ABC):
    """Turns one channel into feature vectors. Training and the live service run the same one.

    What a released extractor computes never changes, since users' models were fitted on it. See the registry.
    """

    signal_types: ClassVar[tuple[str, ...]] = ()
    """Types that give it the same features, so that a model fitted on one of them serves them all."""
    reads_samples: ClassVar[bool] = True
    """If not, it reads only shared sources."""

    @abstractmethod
    def __init__(self, part: ComponentSpec, given: InputSpec) -> None: ...

    @abstractmethod
    def push(self, samples: Floats) -> None:
        """Take finite samples at the stream's rate. The array is only lent."""

    @abstractmethod
    def vector(self) -> Floats:
        """The features of the latest window. Called at most once a hop, so it may update baselines."""

    def feature_names(self) -> Sequence[str]:
        """One for each place in the vector."""
        return ()

    @abstractmethod
    def interrupt(self) -> None:
        """A gap follows: empty the windows and filters, but keep long-term baselines."""
