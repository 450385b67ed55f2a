"""Blind signal typing by template votes alone."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, ClassVar, TypeVar

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec
from streamd.features.signal_type.b2sc import Library, Scale
from streamd.features.signal_type.window import MIN_RATE, MODEL_RATE, WINDOW_SECONDS, standard_form
from streamd.methods.kernels import Floats
from streamd.models.classifiers.registry import build_classifier
from streamd.models.model import Model
from streamd.training.data.examples import Window
from streamd.training.fitting.calibration import best_sharpness, sharpened
from streamd.training.progress import track
from streamd.training.recipes.base import Recipe, RecipeSettings
from streamd.training.recipes.signal_type.templates import fit_templates

_CALIBRATION_WINDOWS = 600
_LIMITS = [
    "Judges shape alone, in slices of 0.6 to 3.8 s: it often mistakes EOG and slow sensors.",
    "Noise matches templates of waking EEG, unless the rows labelled `other` hold some.",
]


class B2scSettings(RecipeSettings, frozen=True):
    templates: Annotated[int, msgspec.Meta(ge=1, le=100)] = 18
    """The most for each category, at each size of slice."""
    candidates: Annotated[int, msgspec.Meta(ge=8, le=2000)] = 300
    """The most slices of each category that are clustered."""


S = TypeVar("S", bound=B2scSettings)


class TemplateRecipe(Recipe[S, Window]):
    """What the recipes that use template votes share."""

    task = "type"
    # Slices of 0.6 s show a spike or a brain rhythm, of 1.9 s a beat or two, and of 3.8 s a breath.
    scales: ClassVar[Sequence[Scale]] = (
        Scale(step=1, slices=8, band=10),
        Scale(step=3, slices=6, band=10),
        Scale(step=6, slices=4, band=8),
    )

    def standard_form(self, example: Window) -> tuple[Floats, float]:
        return self.once(example, partial(standard_form, example.samples, example.rate))

    def templates(self, extractor: str, examples: Sequence[Window]) -> ComponentSpec:
        signals = [self.standard_form(example)[0] for example in examples]
        count, candidates = self.settings.templates, self.settings.candidates
        return fit_templates(
            extractor, examples, signals, self.scales, count=count, candidates=candidates, seed=self.settings.seed
        )

    def votes(self, templates: ComponentSpec, examples: Sequence[Window]) -> Floats:
        library = Library(templates)
        return np.array([library.votes(self.standard_form(example)[0]) for example in track(examples, "votes")])

    def model(
        self, labels: tuple[str, ...], features: ComponentSpec, classifier: ComponentSpec, limits: list[str]
    ) -> Model:
        return Model(
            name=self.name,
            task="type",
            signal_type=None,
            rate=MODEL_RATE,
            min_rate=MIN_RATE,
            window=WINDOW_SECONDS,
            hop=WINDOW_SECONDS,
            labels=labels,
            features=features,
            classifier=classifier,
            card={"limits": limits},
        )


class B2sc(TemplateRecipe[B2scSettings]):
    """The recipe `b2sc`: template votes alone."""

    settings_type = B2scSettings

    def fit(self, examples: Sequence[Window]) -> Model:
        labels = type_labels(examples)
        templates = self.templates("b2sc", examples)
        counter = vote_counter(templates, labels)
        # Templates are averages of many slices, so they flatter their own windows too little to need inner folds.
        sample = examples[:: len(examples) // _CALIBRATION_WINDOWS + 1]
        shares = build_classifier(counter).probabilities(self.votes(templates, sample))
        sharpness = best_sharpness(shares, np.array([labels.index(example.label) for example in sample]))
        return self.model(labels, templates, sharpened(counter, sharpness), _LIMITS)


def type_labels(examples: Sequence[Window]) -> tuple[str, ...]:
    """A type model can always answer `other`."""
    return tuple(sorted({example.label for example in examples} | {"other"}))


def vote_counter(templates: ComponentSpec, labels: tuple[str, ...]) -> ComponentSpec:
    """Slices that match no template vote for `other`."""
    voters = [*(label for label, _ in templates.settings["categories"]), "other"]
    return ComponentSpec(
        "votes", {"labels": len(labels)}, {"labels": np.array([labels.index(v) for v in voters], np.int32)}
    )
