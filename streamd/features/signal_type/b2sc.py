"""Blind biosignal classification: slices of a window vote for their nearest templates under DTW."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec, InputSpec
from streamd.features.signal_type.window import TypeWindow, detrended
from streamd.methods import dtw
from streamd.methods.kernels import Floats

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
        coarse = signal[: len(signal) // self.step * self.step].reshape(-1, self.step).mean(axis=1)
        starts = np.arange(self.slices) * (len(coarse) - SLICE_POINTS) // max(1, self.slices - 1)
        slices = z_scored(detrended(coarse[starts[:, None] + np.arange(SLICE_POINTS)]))
        return np.where(np.vecdot(slices * slices, slices)[:, None] < 0, -slices, slices)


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
            present, firsts = np.unique(np.sort(places), return_index=True)
            self._by_scale.append((scale, threshold, templates[np.argsort(places)], present, firsts))

    def votes(self, signal: Floats) -> Floats:
        votes = np.zeros(self._width)
        for scale, threshold, templates, present, firsts in self._by_scale:
            distances = np.minimum.reduceat(dtw.distances(scale.cut(signal), templates, scale.band), firsts, axis=1)
            nearest = distances.min(axis=1, keepdims=True)
            shares = ((nearest + 1e-6) / (distances + 1e-6)) ** _DECISIVENESS
            matched = nearest <= threshold
            votes[present] += (matched * shares / shares.sum(axis=1, keepdims=True)).mean(axis=0)
            votes[-1] += 1 - matched.mean()
        return votes / len(self._by_scale)


# Thousands of streams share one copy of a model's templates.
_library = lru_cache(maxsize=8)(Library)


def z_scored(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    return np.asarray(centred / (np.sqrt(np.vecdot(centred, centred) / rows.shape[-1])[..., None] + 1e-6))


def finer_label(part: ComponentSpec, vector: Floats, label: str) -> str | None:
    """The sublabel of `label` with the most votes, where the templates have sublabels. Votes lead the vector."""
    categories = part.settings.get("categories", ())
    votes = {finer: vector[place] for place, (coarse, finer) in enumerate(categories) if coarse == label and finer}
    return max(votes, key=votes.__getitem__, default=None)
