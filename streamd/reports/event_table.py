"""Events as a CSV file."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path

import msgspec

from streamd.errors import ArgumentError
from streamd.events import Event

_COLUMNS = [field.name for field in fields(Event)]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


@contextmanager
def event_table(path: Path) -> Iterator[Callable[[Event], object]]:
    """Gives a function that writes one event. An earlier file is replaced only once the new one is whole."""
    is_device = path.exists() and not path.is_file()
    draft = path if is_device else path.resolve().with_name(f".{path.name}.part")
    try:
        with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(_COLUMNS)
            yield lambda event: writer.writerow([_cell(getattr(event, column)) for column in _COLUMNS])
        if not is_device:
            draft.replace(path.resolve())
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ArgumentError(f"Cannot write {path}: {error.strerror}. Choose another place for it.") from None
    finally:
        if not is_device:
            draft.unlink(missing_ok=True)


def _cell(value: object) -> object:
    if isinstance(value, dict | bool):
        return msgspec.json.encode(value).decode()
    if isinstance(value, str) and _NEGATIVE_NUMBER.fullmatch(value):  # A measurement must stay a number.
        return value
    # A spreadsheet would run a channel that is named like a formula.
    if isinstance(value, str) and (value.startswith(_FORMULA_STARTS) or value.lstrip().startswith(_FORMULA_STARTS)):
        return f"'{value}"
    return value
