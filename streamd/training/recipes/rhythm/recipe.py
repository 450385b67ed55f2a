"""The recipe `rhythm` for ECG: beat features under trees and a logistic regression.

AF must also be borne out by the bundled model of beat intervals, which has seen far more ectopy than any ECG set holds.
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from streamd.errors import LabelsError
from streamd.features.base import ComponentSpec
from streamd.features.heart import intervals
from streamd.features.heart.rhythm import BEAT_NAMES
from streamd.methods.beats import RATE
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler
from streamd.models.catalogue import find_model
from streamd.models.model import Model, Smoothing
from streamd.training.data.examples import Window, live_timing
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.calibration import best_sharpness, held_out, sharpened
from streamd.training.fitting.classifiers import blend, fit_network, fit_trees, vetoed
from streamd.training.progress import track
from streamd.training.recipes.base import Recipe, RecipeSettings
from streamd.training.recipes.rhythm import augmentation

_WINDOW, HOP, MIN_RATE = 30.0, 10.0, 64.0
_SHORTEST_TO_VARY = 5.0
# A mild filter and a wide margin: a firmer filter would count overlapping windows as fresh proof, and be too sure.
_CHANCE_OF_CHANGE, _EVIDENCE, _MARGIN = 0.25, 0.6, 0.35
# The say of the interval model: its power, and the chance of AF at which it changes nothing. Chosen on the MIT-BIH
# Arrhythmia and Supraventricular Arrhythmia recordings.
_VETO_WEIGHT, _VETO_NEUTRAL = 0.75, 0.4
_REGRESSION_SAY = 0.25


class RhythmSettings(RecipeSettings, frozen=True):
    type: str | None = "ecg"
    histogram: bool = True
    """For ECG: whether a sliding histogram of short shapes has a say in the label `noisy`."""
    intervals: bool = True
    """For ECG: whether the label `af` needs the consent of the bundled `rhythm-rr`."""
    variants: bool = True
    """Whether to train on altered copies of the rows too: other devices, frequent ectopy, pauses and noise."""


class _TrainingWindow(NamedTuple):
    source: Window
    label: str
    vector: Floats
    recorded: bool
    """False for an altered copy."""


class Rhythm(Recipe[RhythmSettings, Window]):
    task = "class"
    settings_type = RhythmSettings

    def fit(self, examples: Sequence[Window]) -> Model:
        labels = {example.label for example in examples}
        # No feature is fitted, so each row's vectors serve every fold.
        windows = [
            found
            for example in track(examples, "features")
            for found in self.once(example, partial(self._windows, example))
            if found.label in labels
        ]
        if beatless := sorted(labels - {found.label for found in windows if found.recorded}):
            raise LabelsError(
                f"No row labelled {', '.join(beatless):.200} holds three heartbeats. "
                "Give rows of ECG that last 10 s or more, or remove the label."
            )
        sources, names, vectors, recorded = zip(*windows, strict=True)
        table, real = FeatureTable.of(sources, vectors, labels=names), np.array(recorded)
        sharpness = best_sharpness(held_out(self._classifier, table, folds=2)[real], table.y[real])
        classifier = sharpened(self._classifier(table), sharpness)
        if self.settings.intervals and "af" in table.labels:
            second = find_model("rhythm-rr")
            labels_of_af = table.labels.index("af"), second.labels.index("af")
            columns = table.x.shape[1] - len(intervals.NAMES), table.x.shape[1]
            classifier = vetoed(classifier, (second.classifier, _VETO_WEIGHT, columns), labels_of_af, _VETO_NEUTRAL)
        window, hop = (_WINDOW, HOP) if np.median([e.seconds for e in examples]) >= _WINDOW else live_timing(examples)
        return Model(
            name=self.name,
            task="class",
            signal_type="ecg",
            rate=RATE,
            min_rate=MIN_RATE,
            window=window,
            hop=hop,
            labels=table.labels,
            features=self._features,
            classifier=classifier,
            smoothing=rhythm_smoothing(len(table.labels)),
        )

    @property
    def _features(self) -> ComponentSpec:
        return ComponentSpec("rhythm/2", {"histogram": self.settings.histogram})

    def _classifier(self, table: FeatureTable) -> ComponentSpec:
        main = self._beats_classifier(table)
        if not self.settings.histogram or "noisy" not in table.labels:
            return main
        # Short shapes differ from one device and lead to the next, so they have a say on noise, and not on the rhythm.
        noisy, columns = table.labels.index("noisy"), (len(BEAT_NAMES), table.x.shape[1] - len(intervals.NAMES))
        second = fit_network(table.columns(*columns), penalty=100.0)
        usual = float(np.average(table.y == noisy, weights=table.weights))
        return vetoed(main, (second, _REGRESSION_SAY, columns), (noisy, noisy), usual) if usual else main

    def _beats_classifier(self, table: FeatureTable) -> ComponentSpec:
        columns = (0, len(BEAT_NAMES))
        table = table.columns(*columns)
        trees = fit_trees(
            table,
            seed=self.settings.seed,
            max_iter=100,
            learning_rate=0.1,
            max_leaf_nodes=10,
            max_features=0.2,
            max_bins=32,
            l2_regularization=2.0,
        )
        regression = fit_network(table, penalty=100.0)
        return blend([(trees, 1 - _REGRESSION_SAY, columns), (regression, _REGRESSION_SAY, columns)], geometric=True)

    def _windows(self, window: Window) -> list[_TrainingWindow]:
        """The row and its altered copies, as far as they can be judged."""
        samples = Resampler(window.rate, RATE).push(window.samples)
        made = [(samples, window.label)]
        if self.settings.variants and window.seconds >= _SHORTEST_TO_VARY:
            made += _variants(samples, window.label, self.settings.seed)
        windows = [
            _TrainingWindow(
                window, label, replace(window, samples=one, rate=RATE).vector(self._features, RATE), one is samples
            )
            for one, label in made
        ]
        return [found for found in windows if not np.isnan(found.vector).all()]


def _variants(samples: Floats, label: str, seed: int) -> list[tuple[Floats, str]]:
    # Seeded by the row's own values, but not by their last digits, which differ between machines.
    random = np.random.default_rng((seed, zlib.crc32(samples[::50].astype(np.float32).tobytes())))
    elsewhere = augmentation.from_another_device(samples, random)
    made: list[tuple[Floats | None, str]] = [(elsewhere, label)]
    source = samples if random.random() < 0.5 else elsewhere
    if label == "normal" and random.random() < 0.5:
        made.append((augmentation.with_ectopy(source, random, atrial=random.random() < 0.5), "other"))
    if label == "normal":
        # With its P waves hidden, frequent ectopy is what most resembles fibrillation.
        ectopic = augmentation.with_ectopy(elsewhere, random, atrial=random.random() < 0.6)
        if ectopic is not None and random.random() < 0.6:
            ectopic = augmentation.with_muscle_noise(ectopic, random)
        made.append((ectopic, "other"))
    if label != "noisy" and random.random() < 0.3:
        made.append((augmentation.with_muscle_noise(samples, random), label))
    # In hand-held recordings a pause is nearly always lost contact, and goes unremarked in the label.
    if label == "normal" and random.random() < 0.3:
        made.append((augmentation.with_pause(source, random), "other"))
    if label == "af" and random.random() < 0.25:
        made.append((augmentation.with_ectopy(source, random, atrial=False), "af"))
    if random.random() < 0.08:
        made.append((augmentation.no_heart(len(samples), random), "noisy"))
    return [(signal, name) for signal, name in made if signal is not None]


def rhythm_smoothing(labels: int) -> Smoothing:
    moves = np.where(np.eye(labels, dtype=bool), 1 - _CHANCE_OF_CHANGE, _CHANCE_OF_CHANGE / max(labels - 1, 1))
    return Smoothing(tuple(map(tuple, moves.tolist())), evidence=_EVIDENCE, margin=_MARGIN)
