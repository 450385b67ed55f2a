"""The recipes `sleep`, `stage` and `apnoea`: features and a classifier to suit the signal, then causal smoothing."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, ClassVar, TypeVar

import msgspec

from streamd.training.data.examples import Example
from streamd.training.recipes.base import RecipeSettings
from streamd.training.recipes.sleep import eeg, heart, resp
from streamd.training.recipes.sleep.base import EpochRecipe
from streamd.training.recipes.sleep.plan import Plan


class EpochSettings(RecipeSettings, frozen=True):
    copies: Annotated[int, msgspec.Meta(ge=0, le=100)] | None = None
    """Altered copies of each whole night to train on. By default, what suits the signal's type."""


_Settings = TypeVar("_Settings", bound=EpochSettings)


class _RecipeByType(EpochRecipe[_Settings]):
    settings_type: ClassVar[type[RecipeSettings]] = EpochSettings
    plans: ClassVar[Mapping[str, Plan]]
    """By signal type. Types whose plans have the same features can be learnt from together."""

    def plan(self, example: Example) -> Plan:
        plan = self.plans.get(str(example.channel.signal_type))
        if plan is None:
            raise example.row.error(
                f"the recipe {self.name} cannot learn from {example.channel.signal_type}. "
                f"Give it one of: {', '.join(self.plans)}."
            )
        return plan if self.settings.copies is None else replace(plan, copies=self.settings.copies)


class SleepRecipe(_RecipeByType[EpochSettings]):
    task = "sleep"
    plans: ClassVar = {"eeg": eeg.SLEEP, **heart.by_type(heart.SLEEP, heart.SLEEP_FROM_RATE), "resp": resp.PLAN}


class StageRecipe(_RecipeByType[EpochSettings]):
    task = "stage"
    plans: ClassVar = {"eeg": eeg.STAGE, **heart.by_type(heart.STAGE, heart.STAGE_FROM_RATE)}


class ApnoeaRecipe(_RecipeByType[EpochSettings]):
    task = "apnoea"
    plans: ClassVar = heart.by_type(heart.APNOEA, heart.APNOEA_FROM_RATE)
