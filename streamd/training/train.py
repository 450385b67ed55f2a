"""Fits a model on every row, and writes its card."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import msgspec

from streamd.errors import LabelsError, ModelError
from streamd.models.card import Card, Result
from streamd.models.model import Model
from streamd.training.data.examples import Example
from streamd.training.data.labels import LabelRow
from streamd.training.evaluation.cross_validation import folds_of, held_out_answers, training_examples
from streamd.training.progress import say
from streamd.training.recipes.base import Recipe
from streamd.training.tasks.registry import build_task

_TRIAL_FOLDS = 4
_LABELS_LISTED = 12
_SUMMARIES = {
    "class": "Tells {labels} classes apart in {signal}.",
    "type": "Names the type of an unlabelled signal.",
    "sleep": "Tells wake from sleep in {signal}.",
    "stage": "Tells {labels} stages of sleep apart in {signal}.",
    "apnoea": "Finds the minutes with apnoea in {signal}.",
    "beat": "Tells normal, supraventricular and ventricular beats apart in {signal}.",
    "cluster": "Sorts {signal} into {labels} clusters.",
}


def train(recipe: Recipe[Any, Any], rows: Sequence[LabelRow], name: str, *, trial: bool = True) -> Model:
    """With `trial`, a first fit leaves a quarter of the rows out, so that the card has a measured result."""
    examples = training_examples(recipe, rows)
    results = _trial_results(recipe, examples) if trial else []
    say(f"fitting {recipe.name} on {len(examples):,} examples")
    model = recipe.fit(examples)
    signal = model.signal_type or "a signal of any type"
    card = Card(
        summary=_SUMMARIES[model.task].format(labels=len(model.labels), signal=signal),
        recipe=_recipe_line(recipe),
        data=_data_line(examples),
        results=results,
    )
    limits = [*model.card.get("limits", ()), *_limits(examples, results)]
    return replace(model, name=name, card=card | cast(Card, model.card) | {"limits": limits})


def card_result(data: str, split: str, scores: Mapping[str, Any]) -> Result:
    """Keeps the figures that are single numbers."""
    figures = {key: round(value, 3) for key, value in scores.items() if isinstance(value, int | float)}
    return Result(data=data, split=split, figures=figures)


def _trial_results(recipe: Recipe[Any, Any], examples: Sequence[Example]) -> list[Result]:
    task = build_task(recipe.task)
    held_out = folds_of(examples, _TRIAL_FOLDS, recipe.settings.seed) == 0
    seen = {example.label for example, is_test in zip(examples, held_out, strict=True) if not is_test}
    if not task.supervised or seen != {example.label for example in examples}:
        return []
    say("measuring on rows that are left out")
    try:
        answers = held_out_answers(recipe, task, examples, held_out)
    except (LabelsError, ModelError) as error:
        # All the rows together may still be enough. If not, the real fit says why.
        say(f"nothing measured: {error}")
        return []
    grouped = any(example.row.group for example in examples)
    split = f"a trial fit, scored on {'groups' if grouped else 'rows'} that it left out"
    return [card_result("its own labels", split, task.scores(answers))] if answers else []


def _recipe_line(recipe: Recipe[Any, Any]) -> str:
    defaults = msgspec.structs.asdict(recipe.settings_type())
    settings = msgspec.structs.asdict(recipe.settings)
    changed = [
        f"{key}={msgspec.json.encode(value).decode()}" for key, value in settings.items() if value != defaults[key]
    ]
    return " ".join([recipe.name, *changed])


def _data_line(examples: Sequence[Example]) -> str:
    """Counts only: file and group names often identify people, and a model gets passed on."""
    counts = Counter(example.label for example in examples)
    listed = ", ".join(f"{label} {counts[label]:,}" for label in sorted(counts)[:_LABELS_LISTED])
    more = ", …" if len(counts) > _LABELS_LISTED else ""
    recordings = len({example.row.path for example in examples})
    groups = len({example.row.group for example in examples} - {None})
    in_groups = f", in {groups:,} group(s)" if groups else ""
    return f"{len(examples):,} examples ({listed}{more}) from {recordings:,} recording(s){in_groups}."


def _limits(examples: Sequence[Example], results: Sequence[Result]) -> list[str]:
    if not results:
        return []
    if any(example.row.group for example in examples):
        return ["The result comes from one split. `streamd evaluate` gives a steadier one."]
    return ["The rows had no groups, so the result may not hold for another person, night or device."]
