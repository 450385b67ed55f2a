"""A weighted mix of classifiers, each reading its own columns."""

from typing import Annotated, Any

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import Classifier, log_shares, softmax
from streamd.models.classifiers.registry import build_classifier

_Column = Annotated[int, msgspec.Meta(ge=0)]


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
        self._members = [
            (build_classifier(_member_part(part, number, member)), member.weight, slice(*member.columns or (None,)))
            for number, member in enumerate(settings.members)
        ]

    def probabilities(self, vectors: Floats) -> Floats:
        opinions = [(weight, member.probabilities(vectors[:, columns])) for member, weight, columns in self._members]
        if self._geometric:
            return softmax(np.add.reduce([weight * log_shares(shares) for weight, shares in opinions]))
        mixed: Floats = np.add.reduce([weight * shares for weight, shares in opinions])
        return mixed / sum(weight for weight, _ in opinions)


def _member_part(part: ComponentSpec, number: int, member: _Member) -> ComponentSpec:
    prefix = f"{number}/"
    arrays = {name.removeprefix(prefix): array for name, array in part.arrays.items() if name.startswith(prefix)}
    return ComponentSpec(member.name, member.settings, arrays)
