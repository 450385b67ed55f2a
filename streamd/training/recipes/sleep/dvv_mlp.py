"""The classifier of Pauwels, Gautama, Mandic and Van Hulle: a DVV curve, PCA and two hidden units, unsmoothed."""

from collections.abc import Sequence
from typing import Annotated

import msgspec
import numpy as np

from streamd.features import dvv
from streamd.features.base import ComponentSpec
from streamd.models.model import Smoothing
from streamd.monitor.pipeline import EPOCH
from streamd.training.data.examples import Example
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.classifiers import fit_network
from streamd.training.recipes.base import RecipeSettings
from streamd.training.recipes.sleep.base import EpochRecipe
from streamd.training.recipes.sleep.plan import Plan

_RESPIRATION_RATE, _OTHER_RATE = 4.0, 100.0


class DvvMlpSettings(RecipeSettings, frozen=True):
    components: Annotated[int, msgspec.Meta(ge=1, le=25)] = 8
    """Principal components to keep. The paper gives no number."""


class DvvMlp(EpochRecipe[DvvMlpSettings]):
    """The recipe `dvv-mlp`."""

    task = "sleep"
    settings_type = DvvMlpSettings

    def plan(self, example: Example) -> Plan:
        if example.channel.rate is None:
            raise example.row.error("dvv-mlp needs a sampled signal. For beat intervals, use the recipe sleep.")
        rate = _RESPIRATION_RATE if example.channel.signal_type == "resp" else _OTHER_RATE
        return Plan(
            features=ComponentSpec("dvv"),
            rate=rate,
            min_rate=rate / 4,
            window=max(EPOCH, dvv.WINDOW / rate),
            fit=self._fit_network,
            limits=("Each window is judged alone, so the state flickers, and confidence is not calibrated.",),
        )

    def smoothing(self, epochs: Sequence[Example], table: FeatureTable, plan: Plan) -> Smoothing:
        return Smoothing()

    def _fit_network(self, table: FeatureTable) -> ComponentSpec:
        return fit_network(
            # Otherwise early stopping settles on always giving the commoner state.
            table.balanced(),
            hidden=(2,),
            components=self.settings.components,
            activation="tanh",
            penalty=1e-4,
            seed=self.settings.seed,
            # Early stopping sets a share of each state aside, which a handful of epochs cannot spare.
            early_stopping=bool(np.bincount(table.y).min() >= 10),
            validation_fraction=0.2,
            n_iter_no_change=30,
            learning_rate_init=0.02,
            max_iter=500,
        )
