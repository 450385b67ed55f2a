"""Scores a recipe by cross-validation, or a finished model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from streamd.errors import ArgumentError, LabelsError, suggestion
from streamd.events import UNKNOWN
from streamd.models.model import Model
from streamd.training.data.corpus import Corpus
from streamd.training.data.examples import Answer, Example
from streamd.training.data.folds import Indices, assign_folds, numbered, unit_numbers
from streamd.training.data.labels import LabelRow
from streamd.training.progress import say
from streamd.training.recipes.base import Recipe
from streamd.training.tasks.base import Task
from streamd.training.tasks.registry import build_task, task_of

_FOLDS = 5
_MOST_GROUPS_LEFT_OUT = 25


@dataclass(frozen=True)
class Evaluation:
    """The held-out answers of a recipe or a model, and their scores."""

    name: str
    task: str
    split: str
    answers: Sequence[Answer]
    scores: dict[str, Any]


def cross_validate(
    recipe: Recipe[Any, Any], rows: Sequence[LabelRow], folds: int | None = None, noise_snr: float | None = None
) -> Evaluation:
    """By default each group is left out in turn, if they are few; otherwise there are five folds."""
    if folds is not None and folds < 2:
        raise ArgumentError(f"--folds is {folds}. Make it 2 or more.")
    task = build_task(recipe.task)
    examples = training_examples(recipe, rows, noise_snr)
    if not task.supervised:
        answers = task.answers(recipe.fit(examples), examples)
        return _evaluation(recipe.name, recipe.task, "fitted once, without the labels", answers)

    groups = {example.row.group for example in examples}
    by_groups = None not in groups
    default = len(groups) if by_groups and len(groups) <= _MOST_GROUPS_LEFT_OUT else _FOLDS
    assigned = folds_of(examples, folds or default, recipe.settings.seed)
    if (count := int(assigned.max()) + 1) < 2:
        raise rows[0].error("all rows are in one group, so none can be left out. Give two groups or more, or none.")
    if count < (folds or 0):
        say(f"there are only {count} groups or rows to leave out, so there are {count} folds")
    answers = []
    for fold in range(count):
        say(f"fold {fold + 1} of {count}")
        try:
            answers += held_out_answers(recipe, task, examples, assigned == fold)
        except LabelsError as error:
            raise LabelsError(f"In fold {fold + 1} of {count}: {error}") from None
    split = f"{count} folds, " + ("stratified by label" if groups == {None} else "by group")
    if by_groups and count == len(groups):
        split = f"each of {count} groups left out in turn"
    return _evaluation(recipe.name, recipe.task, split, answers)


def score_model(
    model: Model, rows: Sequence[LabelRow], renames: Mapping[str, str] | None = None, noise_snr: float | None = None
) -> Evaluation:
    """`renames` turns the model's answers into the labels file's words."""
    task = build_task(task_of(model))
    known = (*model.labels, UNKNOWN)
    new_names = {old.casefold(): new for old, new in (renames or {}).items()}
    for old in renames or ():
        if old.casefold() not in map(str.casefold, known):
            raise ArgumentError(f"Cannot map {old!r:.60}: {model.name} has no such answer. {suggestion(old, known)}")
    examples = task.examples(rows, Corpus(model.signal_type, noise_snr, strict=True))

    spellings = {example.label.casefold(): example.label for example in examples}
    said = {value: new_names.get(value.casefold(), value) for value in known}
    said = {value: spellings.get(new.casefold(), new) for value, new in said.items()}
    if task.supervised and (never := sorted(set(spellings.values()) - {*said.values(), *task.unscored})):
        say(f"{model.name} never answers {', '.join(never):.200}. Rename its answers with --map ANSWER=LABEL.")
    answers = [replace(one, value=said.get(one.value, one.value)) for one in task.answers(model, examples)]
    return _evaluation(model.id, task_of(model), "a finished model, not fitted again", answers)


def parse_renames(pairs: Iterable[str]) -> dict[str, str]:
    renames = {}
    for given in pairs:
        for pair in given.split(",") if given.count("=") > 1 else [given]:
            old, _, new = (part.strip() for part in pair.partition("="))
            if not old or not new:
                raise ArgumentError(f"Cannot read --map {pair!r:.60}. Write ANSWER=LABEL, as in --map normal=not_af.")
            renames[old] = new
    return renames


def training_examples(
    recipe: Recipe[Any, Any], rows: Sequence[LabelRow], noise_snr: float | None = None
) -> list[Example]:
    task = build_task(recipe.task)
    examples = task.examples(rows, Corpus(recipe.settings.type, noise_snr))
    if task.supervised and (reserved := [one.row for one in examples if one.label.casefold() == UNKNOWN]):
        raise reserved[0].error(f"{UNKNOWN!r} is what a model says when it has no answer. Give the label another name.")
    if task.supervised and len(labels := {example.label for example in examples}) < 2:
        raise rows[0].error(f"every usable row has the label {''.join(labels)!r}. Give examples of two labels or more.")
    return examples


def folds_of(examples: Sequence[Example], folds: int, seed: int) -> Indices:
    return assign_folds(numbered(example.label for example in examples), unit_numbers(examples), folds, seed)


def held_out_answers(
    recipe: Recipe[Any, Any], task: Task[Any], examples: Sequence[Example], held_out: Iterable[bool]
) -> list[Answer]:
    training: list[Example] = []
    test: list[Example] = []
    for example, is_test in zip(examples, held_out, strict=True):
        (test if is_test else training).append(example)
    return task.answers(recipe.fit(training), test)


def _evaluation(name: str, task_name: str, split: str, answers: Sequence[Answer]) -> Evaluation:
    if not answers:
        raise LabelsError("No row gives anything to score. Check the rows' times and labels.")
    task = build_task(task_name)
    by_group: dict[str, list[Answer]] = {}
    for answer in answers:
        if answer.example.row.group:
            by_group.setdefault(answer.example.row.group, []).append(answer)
    groups = {group: task.scores(by_group[group]) for group in sorted(by_group)}
    return Evaluation(name, task_name, split, answers, task.scores(answers) | {"groups": groups})
