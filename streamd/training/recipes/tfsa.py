"""Classes by the nearest neighbour among trend symbols."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np

from streamd.errors import ModelError
from streamd.features.base import ComponentSpec
from streamd.features.tfsa import MAX_SYMBOLS, Fits, Tolerance
from streamd.methods import tfsa
from streamd.models.model import Model
from streamd.training.data.examples import Window, common_rate, common_type, live_timing
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.calibration import calibrated
from streamd.training.fitting.classifiers import fit_nearest
from streamd.training.progress import track
from streamd.training.recipes.base import Recipe, RecipeSettings


class TfsaSettings(RecipeSettings, frozen=True):
    fit: Fits = (2, 4, 8, 16)
    """Samples in the fitting window. Each gives a histogram of its own."""
    tol: Tolerance = tfsa.TOLERANCE
    distance: Literal["histogram", "paper"] = "histogram"
    """`paper` is equation 3, between the symbols of the first `fit`."""


class Tfsa(Recipe[TfsaSettings, Window]):
    """The recipe `tfsa`."""

    task = "class"
    settings_type = TfsaSettings

    def fit(self, examples: Sequence[Window]) -> Model:
        settings, rate = self.settings, common_rate(examples)
        fits, room, distance = settings.fit, None, "chi_squared"
        if settings.distance == "paper":
            longest = round(max(example.seconds for example in examples) * rate)
            fits, room, distance = fits[:1], min(longest // fits[0] + 1, MAX_SYMBOLS), "trend_symbols"
        features = ComponentSpec("tfsa", {"fit": list(fits), "tol": settings.tol, "symbols": room})
        vectors = [
            self.once((example, rate, room), partial(example.vector, features, rate))
            for example in track(examples, "symbols")
        ]
        table = FeatureTable.of(examples, vectors)
        table = table.take(np.isfinite(table.x[:, 0]))
        if len(set(table.y)) < len(table.labels):
            raise ModelError(
                "One label's rows are all flat, or too short for a trend. Use other rows, or a smaller fit."
            )
        window, hop = live_timing(examples)
        return Model(
            name=self.name,
            task="class",
            signal_type=common_type(examples),
            rate=rate,
            # The shortest fits see the top of the band.
            min_rate=0.75 * rate,
            window=window,
            hop=hop,
            labels=table.labels,
            features=features,
            classifier=calibrated(partial(fit_nearest, distance=distance), table),
            card={"limits": ["Any signal of good quality gets a label. Swapping the leads turns rises into falls."]},
        )
