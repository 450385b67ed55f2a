"""Mixes of classifiers, each reading its own columns."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from operator import iadd
from typing import Annotated, Any

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import Classifier, softmax
from streamd.models.classifiers.registry import build_classifier

_Column = Annotated[int, msgspec.Meta(ge=0)]
_Size = Annotated[float, msgspec.Meta(ge=0, le=1e6)]

# No second opinion is taken as proof.
_LEAST_OPINION = 1e-4


class _Member(msgspec.Struct):
    name: str
    settings: dict[str, Any]
    weight: Annotated[float, msgspec.Meta(gt=0, le=1e6)]
    columns: tuple[_Column, _Column] | None


class _Settings(msgspec.Struct):
    members: Annotated[list[_Member], msgspec.Meta(min_length=1, max_length=64)]
    geometric: bool


class Blend(Classifier):
    """The weighted mean of the members' probabilities, or their product with the weights as powers.

    The product of one member is temperature scaling. A member's arrays are named `<its number>/<name>`.
    """

    def __init__(self, part: ComponentSpec) -> None:
        settings = part.parse(_Settings)
        self._geometric = settings.geometric
        self._members = _built(part, settings.members)
        self.rows_are_independent = all(member.rows_are_independent for member, _, _ in self._members)

    def probabilities(self, vectors: Floats) -> Floats:
        if self._geometric:
            return softmax(self.scores(vectors))
        opinions = [(weight, member.probabilities(vectors[:, columns])) for member, weight, columns in self._members]
        mixed: Floats = np.add.reduce([weight * shares for weight, shares in opinions])
        return mixed / sum(weight for weight, _ in opinions)

    def scores(self, vectors: Floats) -> Floats:
        if not self._geometric:
            return super().scores(vectors)
        return reduce(iadd, [weight * member.scores(vectors[:, span]) for member, weight, span in self._members])

    def splits(self, names: Sequence[str]) -> Counter[str]:
        return sum((member.splits(names[span]) for member, _, span in self._members), Counter())


class _VetoSettings(msgspec.Struct):
    members: tuple[_Member, _Member]
    labels: tuple[_Column, _Column]
    neutral: Annotated[float, msgspec.Meta(gt=0, le=1)]


class Veto(Classifier):
    """The first member's probabilities, with a second opinion on one label, which is `labels[i]` of member i.

    That label is scaled by the second member's probability over `neutral`, with its weight as the power. So the second
    member can all but rule the label out, and can add little to it. Where its columns are missing it has no say.
    """

    def __init__(self, part: ComponentSpec) -> None:
        self._settings = part.parse(_VetoSettings)
        members = self._settings.members
        self._main, self._second = (build_classifier(_member_part(part, *member)) for member in enumerate(members))
        self._columns = [slice(*member.columns or (None,)) for member in members]
        self.rows_are_independent = self._main.rows_are_independent and self._second.rows_are_independent

    def probabilities(self, vectors: Floats) -> Floats:
        return softmax(self.scores(vectors))

    def scores(self, vectors: Floats) -> Floats:
        (main, second), (label, own_label) = self._settings.members, self._settings.labels
        scores, seen = main.weight * self._main.scores(vectors[:, self._columns[0]]), vectors[:, self._columns[1]]
        opinions, neutral = self._second.probabilities(seen)[:, own_label].tolist(), self._settings.neutral
        for row, opinion in enumerate(opinions):
            if not math.isnan(seen[row, 0]):
                scores[row, label] += second.weight * math.log(max(opinion, _LEAST_OPINION) / neutral)
        return scores

    def splits(self, names: Sequence[str]) -> Counter[str]:
        """The first member's alone, since it makes nearly all decisions."""
        return self._main.splits(names[self._columns[0]])


class _HandoverSettings(msgspec.Struct):
    members: tuple[_Member, _Member]
    gauge: tuple[_Column, _Column, Annotated[int, msgspec.Meta(ge=1)]]
    between: tuple[_Size, _Size]


class Handover(Classifier):
    """The first member's scores give way to the second's as some features grow.

    `gauge` is a slice of the columns. The second member's share rises from none to all as their mean size goes from
    `between[0]` to `between[1]`. A missing feature has no size.
    """

    def __init__(self, part: ComponentSpec) -> None:
        settings = part.parse(_HandoverSettings)
        self._gauge, self._between = slice(*settings.gauge), settings.between
        if settings.between[0] >= settings.between[1]:
            raise part.damaged("hands over in an empty range")
        self._members = _built(part, settings.members)
        self.rows_are_independent = all(member.rows_are_independent for member, _, _ in self._members)

    def probabilities(self, vectors: Floats) -> Floats:
        sizes = np.abs(vectors[:, self._gauge])
        size = np.nansum(sizes, axis=1, keepdims=True) / max(sizes.shape[1], 1)
        later = np.interp(size, self._between, (0.0, 1.0))
        scores = [
            share * weight * member.scores(vectors[:, span])
            for share, (member, weight, span) in zip((1 - later, later), self._members, strict=True)
            if share.any() or not len(vectors)
        ]
        return softmax(reduce(np.add, scores))

    def splits(self, names: Sequence[str]) -> Counter[str]:
        return sum((member.splits(names[span]) for member, _, span in self._members), Counter())


def _built(part: ComponentSpec, members: Sequence[_Member]) -> list[tuple[Classifier, float, slice]]:
    return [
        (build_classifier(_member_part(part, number, member)), member.weight, slice(*member.columns or (None,)))
        for number, member in enumerate(members)
    ]


def _member_part(part: ComponentSpec, number: int, member: _Member) -> ComponentSpec:
    prefix = f"{number}/"
    arrays = {name.removeprefix(prefix): array for name, array in part.arrays.items() if name.startswith(prefix)}
    return ComponentSpec(member.name, member.settings, arrays)
