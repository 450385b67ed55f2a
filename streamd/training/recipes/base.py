"""What every recipe looks like to training and evaluation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Annotated, Any, ClassVar, Generic, TypeVar, cast

import msgspec

from streamd.models.model import Model
from streamd.training.data.examples import Example


class RecipeSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The settings that every recipe has. Each field is a key of `--set` and of a recipe file."""

    type: str | None = None
    """The type of signal to learn from, where the channels' names do not tell."""
    seed: Annotated[int, msgspec.Meta(ge=0, lt=2**31)] = 0


S = TypeVar("S", bound=RecipeSettings)
E = TypeVar("E", bound=Example)
_Value = TypeVar("_Value")


class Recipe(ABC, Generic[S, E]):
    """Fits models. One instance serves every fold of an evaluation, and is never shown a fold's test examples."""

    task: ClassVar[str]
    settings_type: ClassVar[type[RecipeSettings]] = RecipeSettings

    def __init__(self, name: str, settings: S) -> None:
        self.name = name
        self.settings = settings
        self._computed: dict[Hashable, Any] = {}

    @abstractmethod
    def fit(self, examples: Sequence[E]) -> Model:
        """Everything that is learnt from more than one example is learnt here, afresh at each call."""

    def once(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """Keep for later folds what depends on one example or recording alone, such as its features."""
        if key not in self._computed:
            self._computed[key] = compute()
        return cast(_Value, self._computed[key])
