"""Our best signal typing: boosted trees and a network on shape and spectrum, fused with template votes."""

import math
import zlib
from collections.abc import Sequence
from functools import partial
from typing import Annotated

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec
from streamd.features.signal_type.b2sc import Scale
from streamd.features.signal_type.shape import shape_features
from streamd.features.signal_type.spectrum import spectrum_features
from streamd.features.signal_type.window import standard_form
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import log_shares, softmax
from streamd.models.classifiers.registry import build_classifier
from streamd.models.model import Model
from streamd.training.data.examples import Window
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.calibration import best_sharpness, held_out
from streamd.training.fitting.classifiers import blend, fit_network, fit_trees
from streamd.training.progress import track
from streamd.training.recipes.signal_type.augmentation import variant
from streamd.training.recipes.signal_type.b2sc import B2scSettings, TemplateRecipe, type_labels, vote_counter
from streamd.training.recipes.signal_type.simulated import SIMULATED, simulate

_LIMITS = [
    "A steady EMG that is sampled at 200 Hz or less is nearly white, and can pass for noise.",
    "Frontal EEG that is full of blinks can pass for EOG, and an EOG of still eyes for EEG.",
    "One slow breath in ten seconds looks much like skin conductance: such a channel takes several checks.",
]


class SignalTypeSettings(B2scSettings, frozen=True):
    templates: Annotated[int, msgspec.Meta(ge=1, le=100)] = 9
    copies: Annotated[int, msgspec.Meta(ge=0, le=100)] = 12
    """A row of n windows also gives this many varied copies, times √n."""
    simulated: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.015
    """Windows from each simulator, as a share of the real ones and their copies."""
    vote_weight: Annotated[float, msgspec.Meta(ge=0, le=10)] = 0.3
    """The power of the votes in the product with the features' probabilities."""


class SignalType(TemplateRecipe[SignalTypeSettings]):
    settings_type = SignalTypeSettings
    # Fewer slices than b2sc takes: the votes are a second opinion here, and most of a check's cost.
    scales = (Scale(step=1, slices=4, band=8), Scale(step=3, slices=4, band=8))

    def fit(self, examples: Sequence[Window]) -> Model:
        labels = type_labels(examples)
        templates = self.templates("signal-type/2", examples)
        counter = vote_counter(templates, labels)
        table = self._table(examples, labels)

        # Confidence is fitted on the real windows alone, which lead the table. Half of the rest is enough for that.
        weight, real = self.settings.vote_weight, slice(len(examples))
        votes = self.votes(templates, examples)
        thinned = table.take(np.r_[: len(examples), len(examples) : len(table.y) : 2])
        scores = log_shares(held_out(self._fit_shapes, thinned)[real])
        scores += weight * log_shares(build_classifier(counter).probabilities(votes))
        sharpness = best_sharpness(softmax(scores), table.y[real])

        first_shape = votes.shape[1]
        members = [(self._fit_shapes(table), sharpness, (first_shape, first_shape + table.x.shape[1]))]
        if weight:
            members.append((counter, sharpness * weight, (0, first_shape)))
        return self.model(labels, templates, blend(members, geometric=True), _LIMITS)

    def _fit_shapes(self, table: FeatureTable) -> ComponentSpec:
        seed = self.settings.seed
        trees = fit_trees(
            table,
            seed=seed,
            max_iter=60,
            learning_rate=0.2,
            max_leaf_nodes=12,
            max_features=0.1,
            max_bins=32,
            min_samples_leaf=min(40, len(table.y) // 20 + 1),
            l2_regularization=5.0,
        )
        # A small table needs more passes for as many steps.
        passes = min(200, 15 + 50_000 // len(table.y))
        network = fit_network(table, hidden=(64,), penalty=0.3, seed=seed, max_iter=passes, learning_rate_init=0.002)
        return blend([(trees, 0.7, None), (network, 0.3, None)], geometric=True)

    def _table(self, examples: Sequence[Window], labels: tuple[str, ...]) -> FeatureTable:
        """The real windows, then their varied copies, then the simulated ones."""
        owners = list(examples)
        vectors = [
            self.once((e, "described"), partial(_described, e.samples, e.rate)) for e in track(examples, "features")
        ]
        runs: dict[object, list[Window]] = {}
        for example in examples:
            runs.setdefault((example.row, example.channel), []).append(example)
        for key, run in track(runs.items(), "varied copies"):
            copies = self.once(key, partial(self._copies, run))
            vectors += copies
            owners += [run[0]] * len(copies)
        real = FeatureTable.of(owners, vectors, order=labels)

        y, units = real.y.tolist(), real.units.tolist()
        first_free_unit = max(units) + 1
        for label in [label for label in SIMULATED if label in labels]:
            count = round(self.settings.simulated * len(real.y) * len(SIMULATED[label]))
            vectors += [self.once((label, n), partial(self._simulated, label, n)) for n in range(count)]
            y += [labels.index(label)] * count
            units += [first_free_unit + n % 30 for n in range(count)]
        return FeatureTable(np.array(vectors), np.array(y), labels, np.ones(len(y)), np.array(units))

    def _copies(self, run: Sequence[Window]) -> list[Floats]:
        """`run` is the windows of one row and channel. A copy may straddle them."""
        first = run[0]
        samples = first.channel.read(first.start, run[-1].end)
        samples = samples[np.isfinite(samples)]
        random = self._random(f"{first.channel.path.name}/{first.channel.name}/{first.start}")
        count = round(self.settings.copies * math.sqrt(len(run)))
        return [_described(*variant(samples, first.rate, first.label, random)) for _ in range(count)]

    def _simulated(self, label: str, number: int) -> Floats:
        return _described(*simulate(label, self._random(f"{label}/{number}")))

    def _random(self, purpose: str) -> np.random.Generator:
        """The same for a purpose in every fold and in any order."""
        return np.random.default_rng([self.settings.seed, zlib.crc32(purpose.encode(errors="replace"))])


def _described(samples: Floats, rate: float) -> Floats:
    """What follows the votes in the extractor's vector."""
    return np.concatenate((shape_features(*standard_form(samples, rate)), spectrum_features(samples, rate)))
