"""Blind biosignal classification: slices of a window vote for their nearest templates under DTW."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamd.features.base import ComponentSpec, InputSpec
from streamd.features.signal_type.window import TypeWindow, multiply, remove_trend
from streamd.methods import dtw
from streamd.methods.kernels import Floats, kernel

SLICE_POINTS = 64
MOST_TEMPLATES = 4096
# A slice's vote is shared among categories by this power of their nearness, so a near tie splits it.
_DECISIVENESS = 8


class Scale(msgspec.Struct, frozen=True):
    """One size of slice. Each of its points is the mean of `step` points of the window."""

    step: Annotated[int, msgspec.Meta(ge=1, le=15)]
    slices: Annotated[int, msgspec.Meta(ge=1, le=64)]
    band: Annotated[int, msgspec.Meta(ge=0, le=SLICE_POINTS)]

    def cut(self, signal: Floats) -> Floats:
        """Evenly spread slices, each detrended, z-scored and turned so that its peaks point up."""
        slices = np.empty((self.slices, SLICE_POINTS))
        _cut(signal, self.step, slices)
        return slices


class _Settings(msgspec.Struct):
    categories: Annotated[list[tuple[str, str | None]], msgspec.Meta(min_length=1, max_length=MOST_TEMPLATES)]
    """Each is a label and its sublabel."""
    scales: Annotated[list[Scale], msgspec.Meta(min_length=1, max_length=8)]


class TemplateVotes(TypeWindow):
    """The share of the votes that each category gets and, last, the share of slices that matched nothing.

    For the nth scale, `templates<n>` holds the templates and `categories<n>` their places among the categories.
    `thresholds` holds each scale's λ: a slice that is further than this from every template matches nothing.
    """

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        super().__init__(part, given)
        self._library = _library(part)

    def describe(self, signal: Floats, rate: float) -> Floats:
        return self._library.votes(signal)

    def feature_names(self) -> Sequence[str]:
        return self._library.names


class Library:
    """A model's templates, by size of slice."""

    def __init__(self, part: ComponentSpec) -> None:
        settings = part.parse(_Settings)
        self._width = len(settings.categories) + 1
        voted_for = [f"{label}_{finer}" if finer else label for label, finer in settings.categories]
        self.names = [f"votes_{name}" for name in (*voted_for, "unmatched")]
        thresholds = part.array("thresholds", len(settings.scales))
        self._by_scale = []
        for number, (scale, threshold) in enumerate(zip(settings.scales, thresholds, strict=True)):
            templates = part.array(f"templates{number}", None, SLICE_POINTS)
            places = part.array(f"categories{number}", len(templates), dtype=np.int32)
            if len(templates) > MOST_TEMPLATES or places.min() < 0 or places.max() >= len(settings.categories):
                raise part.damaged("has too many templates, or one of no known category")
            self._by_scale.append((scale, float(threshold), templates.copy(), places.copy()))

    def votes(self, signal: Floats) -> Floats:
        votes = np.zeros(self._width)
        for scale, threshold, templates, places in self._by_scale:
            _vote(dtw.distances(scale.cut(signal), templates, scale.band), places, threshold, votes)
        return votes / len(self._by_scale)


# Thousands of streams share one copy of a model's templates.
_library = lru_cache(maxsize=8)(Library)


@kernel
def _cut(signal: Floats, step: int, slices: Floats) -> None:
    for number in range(len(slices)):
        start = number * (len(signal) // step - SLICE_POINTS) // max(1, len(slices) - 1)
        points, cubes = slices[number], 0.0
        for point in range(SLICE_POINTS):
            points[point] = 0.0
            for k in range(step):
                points[point] += signal[(start + point) * step + k] / step
        deviation = math.sqrt(remove_trend(points))
        for value in points:
            cubes += value * value * value
        multiply(points, (-1.0 if cubes < 0 else 1.0) / (deviation + 1e-6))


@kernel
def _vote(distances: Floats, places: NDArray[np.int32], threshold: float, votes: Floats) -> None:
    """Add one vote, shared among the slices. `places` has each template's category."""
    for row in range(len(distances)):
        shares, nearest, total = np.full(len(votes), np.inf), np.inf, 0.0
        for template in range(len(places)):
            shares[places[template]] = min(shares[places[template]], distances[row, template])
            nearest = min(nearest, distances[row, template])
        if not nearest <= threshold:
            votes[-1] += 1 / len(distances)
            continue
        for category in range(len(shares)):
            shares[category] = ((nearest + 1e-6) / (shares[category] + 1e-6)) ** _DECISIVENESS
            total += shares[category]
        for category in range(len(shares)):
            votes[category] += shares[category] / total / len(distances)


def finer_label(part: ComponentSpec, vector: Floats, label: str) -> str | None:
    """The sublabel of `label` with the most votes, where the templates have sublabels. Votes lead the vector."""
    categories = part.settings.get("categories", ())
    votes = {finer: vector[place] for place, (coarse, finer) in enumerate(categories) if coarse == label and finer}
    return max(votes, key=votes.__getitem__, default=None)
