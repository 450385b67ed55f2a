"""Matches the keys of a TOML document to those of the structs that it is to become."""

from collections.abc import Iterator
from typing import Any

from msgspec import inspect

from streamd.errors import ConfigError, suggestion

_Table = inspect.StructType | inspect.DataclassType

_ANY_CASE = ("analysis.emit", "analysis.disable", "lsl.marker_kinds")
"""Keys whose values are fixed words, though their type does not say so."""


def tidy(document: dict[str, Any], struct: type) -> dict[str, Any]:
    """Forgives what has only one reading: letter case, - for _, and one item without its list.

    Raises ConfigError for an unknown key. A value of the wrong type is left for msgspec to refuse.
    """
    root = inspect.type_info(struct)
    assert isinstance(root, _Table)
    return _tidy_table(document, root, "", homes=dict(_homes(root, "")))


def _options(expected: inspect.Type) -> tuple[inspect.Type, ...]:
    return expected.types if isinstance(expected, inspect.UnionType) else (expected,)


def _homes(table: _Table, path: str) -> Iterator[tuple[str, str]]:
    """Where each key belongs."""
    for field in table.fields:
        for option in _options(field.type):
            if not path and isinstance(option, _Table):
                yield from _homes(option, field.name)
    for field in table.fields:
        yield field.name, f"under [{path}]" if path else "at the top of the file, before any [table]"


def _tidy_table(given: dict[str, Any], table: _Table, path: str, homes: dict[str, str]) -> dict[str, Any]:
    fields = {field.name: field.type for field in table.fields}
    where = f" under [{path}]" if path else ""
    tidied = {}
    for key, value in given.items():
        name = key.lower().replace("-", "_")
        if name not in fields:
            advice = f"It belongs {homes[name]}." if name in homes else suggestion(name, fields)
            raise ConfigError(f"unknown key {key[:80]!r}{where}. {advice}")
        if name in tidied:
            raise ConfigError(f"{name!r} is given twice{where}, spelt differently. Keep one.")
        tidied[name] = _tidy_value(value, fields[name], f"{path}.{name}".lstrip("."), homes)
    return tidied


def _tidy_value(value: Any, expected: inspect.Type, path: str, homes: dict[str, str]) -> Any:
    options = _options(expected)
    for option in options:
        if isinstance(value, dict) and isinstance(option, _Table):
            return _tidy_table(value, option, path, homes)
        if isinstance(value, dict) and isinstance(option, inspect.DictType):
            return {key: _tidy_value(item, option.value_type, path, homes) for key, item in value.items()}
        if isinstance(value, str) and isinstance(option, inspect.LiteralType):
            if value.lower() not in option.values:
                choices = [choice for choice in option.values if isinstance(choice, str)]
                raise ConfigError(f"{path} cannot be {value[:80]!r}. {suggestion(value, choices)}")
            return value.lower()
        if isinstance(option, inspect.CollectionType) and (isinstance(value, list) or len(options) == 1):
            items = value if isinstance(value, list) else [value]
            return [_tidy_value(item, option.item_type, path, homes) for item in items]
    return value.lower() if path in _ANY_CASE and isinstance(value, str) else value
