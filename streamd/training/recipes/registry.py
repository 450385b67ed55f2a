"""The built-in recipes, and a user's settings for them."""

import tomllib
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import msgspec

from streamd.errors import ArgumentError, suggestion
from streamd.signals import SIGNAL_TYPES
from streamd.text import read_text
from streamd.training.recipes.base import Recipe, RecipeSettings

RECIPES = {
    "bow-1nn": "bow:NearestHistogram",
    "bow": "bow:BagOfWords",
    "dvv-mlp": "sleep.dvv_mlp:DvvMlp",
    "b2sc": "signal_type.b2sc:B2sc",
    "tfsa": "tfsa:Tfsa",
    "hplsa": "hplsa:Hplsa",
    "sleep": "sleep.recipe:SleepRecipe",
    "stage": "sleep.recipe:StageRecipe",
    "apnoea": "sleep.recipe:ApnoeaRecipe",
    "rhythm": "rhythm.recipe:Rhythm",
    "beat": "rhythm.beat:BeatRecipe",
    "signal-type": "signal_type.recipe:SignalType",
}
# Where a recipe works in another way on some types of signal.
_BY_TYPE = {("rhythm", signal_type): "rhythm.intervals:IntervalRhythm" for signal_type in ("rr", "pulse")}


def find_recipe(name_or_path: str, assignments: Sequence[str] = ()) -> Recipe[Any, Any]:
    """A built-in recipe or a TOML file that names one, with `KEY=VALUE` settings on top."""
    name, settings = (name_or_path, {}) if name_or_path in RECIPES else _read_file(Path(name_or_path))
    return build_recipe(name, settings | dict(map(_parse_assignment, assignments)))


def build_recipe(name: str, settings: Mapping[str, Any] | None = None) -> Recipe[Any, Any]:
    if name not in RECIPES:
        raise ArgumentError(f"There is no recipe {name!r:.60}. {suggestion(name, RECIPES)}")
    module, attribute = _BY_TYPE.get((name, str((settings or {}).get("type")).lower()), RECIPES[name]).split(":")
    recipe: type[Recipe[Any, Any]] = getattr(import_module(f"{__package__}.{module}"), attribute)
    return recipe(name, _typed(name, recipe.settings_type, settings or {}))


def _read_file(path: Path) -> tuple[str, dict[str, Any]]:
    if path.suffix.lower() != ".toml" and not path.is_file():
        raise ArgumentError(f"There is no recipe or recipe file {str(path)!r}. {suggestion(path.name, RECIPES)}")
    try:
        settings = {key.lower(): value for key, value in tomllib.loads(read_text(path, ArgumentError)).items()}
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ArgumentError(f"{path} is not valid TOML: {error}.") from None
    name = settings.pop("recipe", None)
    if not isinstance(name, str):
        raise ArgumentError(f'{path} does not name its recipe. Start it with a line such as: recipe = "bow"')
    return name, settings


def _parse_assignment(assignment: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals:
        raise ArgumentError(f"--set {assignment!r:.60} has no value. Write KEY=VALUE, as in --set type=eeg.")
    # A shell user leaves out a list's brackets and a string's quotes.
    for spelling in (text, f"[{text}]"):
        try:
            return key.lower(), tomllib.loads(f"value = {spelling}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            continue
    return key.lower(), text.split(",") if "," in text else text


def _typed(name: str, kind: type[RecipeSettings], given: Mapping[str, Any]) -> RecipeSettings:
    fields = {field.name: field.type for field in msgspec.structs.fields(kind)}
    values = {}
    for key, value in given.items():
        if key not in fields:
            raise ArgumentError(f"The recipe {name} has no setting {key!r:.60}. {suggestion(key, fields)}")
        is_list = isinstance(msgspec.inspect.type_info(fields[key]), msgspec.inspect.CollectionType)
        try:
            listed = [value] if is_list and not isinstance(value, list | tuple) else value
            values[key] = msgspec.convert(listed, fields[key], strict=False)
        except msgspec.ValidationError as error:
            raise ArgumentError(f"The recipe {name} cannot take {key} = {value!r:.60}: {error}.") from None
    if values.get("type") is not None:
        values["type"] = values["type"].lower()
        if values["type"] not in SIGNAL_TYPES:
            raise ArgumentError(f"There is no type {given['type']!r:.60}. {suggestion(values['type'], SIGNAL_TYPES)}")
    return kind(**values)
