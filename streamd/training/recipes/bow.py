"""Bag-of-words recipes: the paper's, and our best for any classes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec, InputSpec
from streamd.features.bow import MAX_CODEWORDS, MAX_SCALES, BowFeatures, Segment, Step
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler
from streamd.models.checks import LONGEST_WINDOW, SHORTEST_HOP
from streamd.models.classifiers.projected import directions
from streamd.models.classifiers.registry import build_classifier
from streamd.models.model import Model
from streamd.signals import MAX_RATE, MIN_RATE
from streamd.training.data.examples import Window, common_rate, common_type, live_timing
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.calibration import best_powers, calibrated
from streamd.training.fitting.classifiers import blend, centre, fit_kernel, fit_nearest, inverse_deviations
from streamd.training.fitting.codebook import fit_codebook
from streamd.training.fitting.metric_learning import learn_axes
from streamd.training.progress import say, track
from streamd.training.recipes.base import Recipe, RecipeSettings

_Codewords = Annotated[int, msgspec.Meta(ge=2, le=MAX_CODEWORDS)]
_Rate = Annotated[float, msgspec.Meta(ge=MIN_RATE, le=MAX_RATE)]
_Seconds = Annotated[float, msgspec.Meta(ge=SHORTEST_HOP, le=LONGEST_WINDOW)]

_SEGMENTS_PER_STEP = 64
_SHORTEST_FRAME, _LONGEST_FRAME = 8, 256
_INNER_FOLDS = 4
# Fitting the kernel takes time with the cube of the examples.
_MOST_EXAMPLES = 5000


class _SharedSettings(RecipeSettings, frozen=True):
    """The settings of both recipes. By default, each of them suits the rows."""

    rate: _Rate | None = None
    window: _Seconds | None = None
    hop: _Seconds | None = None


class NearestHistogramSettings(_SharedSettings, frozen=True):
    segment: Segment = 128
    step: Step = 2
    codewords: _Codewords = 1000
    distance: Literal["chi_squared", "euclidean", "intersection", "symmetric_kl", "jensen_shannon"] = "chi_squared"


class NearestHistogram(Recipe[NearestHistogramSettings, Window]):
    """The recipe `bow-1nn`, as published by Wang, Liu, She, Nahavandi and Kouzani."""

    task = "class"
    settings_type = NearestHistogramSettings

    def fit(self, examples: Sequence[Window]) -> Model:
        settings = self.settings
        rate = settings.rate or common_rate(examples)
        features = _fit_features(examples, rate, [(settings.segment, settings.step)], settings.codewords, settings.seed)
        examples, table, _ = _tabulate(examples, features, rate)
        classifier = calibrated(partial(fit_nearest, distance=settings.distance), table)
        # The wavelet approximation holds only the lower half of the band.
        return _model(self, examples, table, features, classifier, rate, min_rate=rate / 2)


class BagOfWordsSettings(_SharedSettings, frozen=True):
    segments: Annotated[tuple[Segment, ...], msgspec.Meta(min_length=1, max_length=MAX_SCALES)] = (128, 32, 8)
    codewords: _Codewords = 256
    summaries: bool = True
    amplitude: bool = True


class BagOfWords(Recipe[BagOfWordsSettings, Window]):
    """Several scales and the spectrum, judged by the nearest neighbour and a kernel machine in a learnt space."""

    task = "class"
    settings_type = BagOfWordsSettings

    def fit(self, examples: Sequence[Window]) -> Model:
        settings = self.settings
        rate = settings.rate or common_rate(examples)
        examples = _thinned(examples)
        features = self._features(examples, rate)
        examples, table, widths = _tabulate(examples, features, rate)
        scale = _block_scale(table.x, widths, histograms=len(features.arrays))
        model = _model(self, examples, table, features, _fit_classifier(table, scale), rate, min_rate=0.75 * rate)
        if settings.summaries and settings.amplitude:
            amplitude = "It uses amplitude: give it the same gain and unit, or train with --set amplitude=false."
            return replace(model, card={"limits": [*model.card["limits"], amplitude]})
        return model

    def _features(self, examples: Sequence[Window], rate: float) -> ComponentSpec:
        settings = self.settings
        half_row = int(np.median([example.seconds for example in examples]) * rate / 2)
        segments = [segment for segment in settings.segments if segment <= half_row] or [min(settings.segments)]
        scales = [(segment, max(1, segment // _SEGMENTS_PER_STEP)) for segment in segments]
        frame = min(max(half_row, _SHORTEST_FRAME), _LONGEST_FRAME) if settings.summaries else None
        extras = {"roots": True, "frame": frame, "amplitude": settings.amplitude}
        return _fit_features(examples, rate, scales, settings.codewords, settings.seed, **extras)


def _fit_features(
    examples: Sequence[Window], rate: float, scales: list[tuple[int, int]], codewords: int, seed: int, **extras: Any
) -> ComponentSpec:
    signals = [Resampler(example.rate, rate).push(example.samples) for example in examples]
    codebooks = {
        f"codebook{number}": fit_codebook(signals, segment, codewords, seed).astype(np.float32)
        for number, (segment, _) in enumerate(scales)
    }
    return ComponentSpec("bow", {"scales": scales} | extras, codebooks)


def _model(
    recipe: Recipe[Any, Window],
    examples: Sequence[Window],
    table: FeatureTable,
    features: ComponentSpec,
    classifier: ComponentSpec,
    rate: float,
    min_rate: float,
) -> Model:
    usual_window, usual_hop = live_timing(examples)
    window = recipe.settings.window or usual_window
    return Model(
        name=recipe.name,
        task="class",
        signal_type=common_type(examples),
        rate=rate,
        min_rate=min(min_rate, common_rate(examples)),
        window=window,
        hop=recipe.settings.hop or min(usual_hop, window),
        labels=table.labels,
        features=features,
        classifier=classifier,
        card={"limits": ["It gives one of its labels to any signal of good quality. Keep the leads and polarity."]},
    )


def _thinned(examples: Sequence[Window]) -> Sequence[Window]:
    if len(examples) <= _MOST_EXAMPLES:
        return examples
    y = np.unique([example.label for example in examples], return_inverse=True)[1]
    # The same number from each label, as far as it has them.
    shuffled = np.random.default_rng(0).permutation(len(y))
    turns = np.empty(len(y))
    for label in range(y.max() + 1):
        turns[shuffled[y[shuffled] == label]] = np.arange((y == label).sum())
    say(f"keeping {_MOST_EXAMPLES:,} of {len(examples):,} examples, with all of the rarer labels'")
    return [examples[number] for number in sorted(np.argsort(turns, kind="stable")[:_MOST_EXAMPLES])]


def _tabulate(
    examples: Sequence[Window], features: ComponentSpec, rate: float
) -> tuple[list[Window], FeatureTable, list[int]]:
    """The examples that hold a whole segment, their table, and the widths of its blocks."""
    vectors, widths = {}, []
    for example in track(examples, "histograms"):
        blocks = _blocks(example, features, rate)
        if np.isnan(blocks[0]).all():
            say(f"{example.row.where}: left out, as the row is shorter than a segment")
        else:
            vectors[example], widths = np.concatenate(blocks), [len(block) for block in blocks]
    return list(vectors), FeatureTable.of(list(vectors), list(vectors.values())), widths


def _blocks(example: Window, features: ComponentSpec, rate: float) -> list[Floats]:
    extractor = BowFeatures(features, InputSpec(example.rate, rate, example.seconds))
    extractor.push(example.samples)
    return extractor.blocks()


def _block_scale(x: Floats, widths: list[int], histograms: int) -> Floats:
    """Gives every block the same total variance. The summaries' columns, being in mixed units, are standardised."""
    scales = []
    for number, block in enumerate(np.split(centre(x)[1], np.cumsum(widths)[:-1], axis=1)):
        columns = np.ones(block.shape[1]) if number < histograms else inverse_deviations(block)
        scales.append(columns / (np.sqrt((block * columns).var(axis=0).sum()) or 1.0))
    return np.concatenate(scales)


def _fit_classifier(table: FeatureTable, scale: Floats) -> ComponentSpec:
    """The neighbour suits labels made of tight clusters, and the kernel noisy ones. Inner folds weigh the two."""
    opinions = np.full((2, len(table.y), len(table.labels)), np.nan)
    for test in table.inner_folds(_INNER_FOLDS):
        fair = test & np.isin(table.y, table.y[~test])
        if fair.any():
            space, members = _fit_members(table.take(~test), scale)
            points = directions(table.x[fair], space["mean"], space["axes"])
            opinions[:, fair] = [build_classifier(member).probabilities(points) for member in members]
    space, members = _fit_members(table, scale)
    powers = best_powers(list(opinions), table.y)
    mixed = blend([(member, power, None) for member, power in zip(members, powers, strict=True)], geometric=True)
    return ComponentSpec("projected", mixed.settings, {**mixed.arrays, **space})


def _fit_members(table: FeatureTable, scale: Floats) -> tuple[dict[str, Any], list[ComponentSpec]]:
    mean, centred = centre(table.x)
    axes = (scale[:, None] * learn_axes(centred * scale, table.y)).astype(np.float32)
    projected = replace(table, x=directions(table.x, mean, axes.astype(np.float64)))
    return {"mean": mean, "axes": axes}, [fit_nearest(projected, "euclidean"), fit_kernel(projected)]
