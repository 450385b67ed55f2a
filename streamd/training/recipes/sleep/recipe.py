"""Our best for wake against sleep: features and a classifier to suit the signal's type, then causal smoothing."""

from dataclasses import replace
from importlib import import_module
from typing import Annotated

import msgspec

from streamd.training.data.examples import Example
from streamd.training.recipes.base import RecipeSettings
from streamd.training.recipes.sleep.base import SleepRecipe
from streamd.training.recipes.sleep.plan import Plan

# The module of training/sleep that holds each type's plan.
_PLANS = {"eeg": "eeg", "ecg": "heart", "rr": "heart", "resp": "resp"}


class SleepSettings(RecipeSettings, frozen=True):
    copies: Annotated[int, msgspec.Meta(ge=0, le=100)] | None = None
    """Altered copies of each whole night to train on. By default, what suits the signal's type."""


class BestSleepRecipe(SleepRecipe[SleepSettings]):
    settings_type = SleepSettings

    def plan(self, example: Example) -> Plan:
        plan: Plan = import_module(f"streamd.training.recipes.sleep.{_PLANS[str(example.channel.signal_type)]}").PLAN
        return plan if self.settings.copies is None else replace(plan, copies=self.settings.copies)
