"""Builds the library of templates that slices vote for."""

from collections import Counter
from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.random import Generator

from streamd.features.base import ComponentSpec
from streamd.features.signal_type.b2sc import MOST_TEMPLATES, Scale
from streamd.methods import dtw
from streamd.methods.barycentre import barycentre
from streamd.methods.kernels import Floats
from streamd.methods.medoids import k_medoids
from streamd.training.data.examples import Window

Category = tuple[str, str | None]

# A template is an average of at least this many slices, so a model never holds an excerpt of a recording.
_LEAST_MEMBERS = 4
# The share of training slices that lie within the threshold λ of a template.
_MATCHED = 0.995


def fit_templates(
    name: str,
    examples: Sequence[Window],
    signals: Sequence[Floats],
    scales: Sequence[Scale],
    *,
    count: int,
    candidates: int,
    seed: int,
) -> ComponentSpec:
    """For each scale and category, up to `count` averages of k-medoid clusters among `candidates` slices.

    `signals` are the examples in standard form. `name` is the extractor that will use the templates.
    """
    members: dict[Category, list[int]] = {}
    for number, example in enumerate(examples):
        members.setdefault((example.label, example.row.sublabel), []).append(number)
    categories = sorted(members, key=lambda category: (category[0], category[1] or ""))
    if len(categories) * count > MOST_TEMPLATES:
        raise examples[0].row.error(
            f"{len(categories):,} labels and sublabels with {count} templates each exceed the {MOST_TEMPLATES:,} that "
            "a model can hold. Give fewer sublabels, or fewer templates with --set templates=N."
        )

    random = np.random.default_rng(seed)
    arrays, thresholds = {}, []
    for number, scale in enumerate(scales):
        pools = [
            _candidates([(examples[n], signals[n]) for n in members[category]], scale, candidates, random)
            for category in categories
        ]
        averages = [_averages(pool, count, scale.band) for pool in pools]
        templates = np.concatenate(averages)
        arrays[f"templates{number}"] = templates.astype(np.float32)
        arrays[f"categories{number}"] = np.repeat(np.arange(len(pools), dtype=np.int32), [len(a) for a in averages])
        nearest = dtw.distances(np.concatenate(pools), templates, scale.band).min(axis=1)
        thresholds.append(np.quantile(nearest, _MATCHED))
    settings = {"categories": [list(category) for category in categories], "scales": msgspec.to_builtins(list(scales))}
    return ComponentSpec(name, settings, arrays | {"thresholds": np.array(thresholds)})


def _candidates(windows: Sequence[tuple[Window, Floats]], scale: Scale, most: int, random: Generator) -> Floats:
    """Random slices, with fewer from each window of a large group so that one device does not fill the library."""
    sizes = Counter(example.row.group for example, _ in windows)
    chances = np.repeat([sizes[example.row.group] ** -0.5 for example, _ in windows], scale.slices)
    chosen = random.choice(len(chances), min(most, len(chances)), replace=False, p=chances / chances.sum())
    return np.array([scale.cut(windows[n // scale.slices][1])[n % scale.slices] for n in chosen])


def _averages(slices: Floats, count: int, band: int) -> Floats:
    count = max(1, min(count, len(slices) // (2 * _LEAST_MEMBERS)))
    medoids, clusters = k_medoids(dtw.distances(slices, slices, band), count)
    groups = [(slices[clusters == place], slices[medoid]) for place, medoid in enumerate(medoids)]
    return _z_scored(
        np.array([barycentre(group, medoid, band) for group, medoid in groups if len(group) >= _LEAST_MEMBERS])
    )


def _z_scored(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    return np.asarray(centred / (np.sqrt(np.vecdot(centred, centred) / rows.shape[-1])[..., None] + 1e-6))
