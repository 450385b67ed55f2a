"""What a model says about itself."""

import textwrap
from collections.abc import Iterator
from typing import Any, TypedDict

from streamd.models.model import Model

_PERCENTAGES = ("accuracy", "coverage", "recall", "sensitivity", "specificity", "share")
_WIDTH, _INDENT = 100, 12
_FEATURES_NAMED = 5


class Result(TypedDict):
    """One measurement of a model, with the data and the split behind it."""

    data: str
    split: str
    """How the scored examples were kept apart from the fitted ones."""
    figures: dict[str, float]


class Card(TypedDict, total=False):
    """A model card: what the model was fitted on, how well it did, and where it fails."""

    summary: str
    recipe: str
    """The recipe's name and the settings that differ from its defaults."""
    data: str
    credits: list[str]
    results: list[Result]
    limits: list[str]


def describe(model: Model) -> dict[str, Any]:
    names = ("name", "id", "task", "signal_type", "rate", "min_rate", "window", "hop", "labels", "experimental")
    return {name: getattr(model, name) for name in names} | {"card": dict(model.card)}


def card_text(model: Model) -> str:
    lines = [model.id + ("  (experimental)" if model.experimental else "")]
    for name, entries in _entries(model):
        for number, entry in enumerate(filter(None, entries)):
            # A card comes from a file, and must not be able to steer the terminal.
            printable = "".join(letter if letter.isprintable() else " " for letter in entry)
            lead = f"  {'' if number else name}".ljust(_INDENT)
            lines += textwrap.wrap(printable, _WIDTH, initial_indent=lead, subsequent_indent=" " * (_INDENT + 2))
    return "\n".join(lines)


def figure_text(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    if name == "count":
        return f"{value:,.0f}"
    if any(word in name for word in _PERCENTAGES):
        return f"{value:.1%}"
    return f"{value:.2f}" if "hour" in name else f"{value:.3f}"


def _entries(model: Model) -> Iterator[tuple[str, list[str]]]:
    card = model.card
    yield "summary", [card.get("summary", "")]
    yield "answers", [f"{', '.join(model.labels)}; from the last {model.window:.4g} s, every {model.hop:.4g} s"]
    yield "signal", [_signal_line(model)]
    if features := model.most_split_features(_FEATURES_NAMED):
        yield "features", [f"Its trees split most on {', '.join(features)}."]
    yield "recipe", [card.get("recipe", "")]
    yield "data", [card.get("data", "")]
    yield "results", [_result_line(result) for result in card.get("results", ())] or ["None were measured."]
    yield "limits", card.get("limits", [])
    yield "credits", card.get("credits", [])


def _signal_line(model: Model) -> str:
    sampled = f"at {model.min_rate:g} Hz or more; the model's rate is {model.rate:g} Hz"
    types = model.signal_types or ()
    if "rr" in types and len(types) > 1:
        return f"rr, or {' or '.join(name for name in types if name != 'rr')} {sampled}"
    if model.signal_type == "hr":
        return "hr, at any rate"
    return f"{model.signal_type or 'any type'} {sampled}"


def _result_line(result: Result) -> str:
    figures = (f"{name.replace('_', ' ')} {figure_text(name, value)}" for name, value in result["figures"].items())
    return f"{result['data']} ({result['split']}): {', '.join(figures)}"
