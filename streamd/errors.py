"""One exception tree. A message names the cause and the remedy, and is shown to users as it is."""

import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path


class StreamdError(Exception):
    """Something that the user can put right."""


class ArgumentError(StreamdError, ValueError):
    """A function or command was given a value that it cannot use."""


class ConfigError(StreamdError):
    """The configuration is invalid, or cannot be applied on this machine."""


class HistoryError(StreamdError):
    """History cannot be read at present."""


class LabelsError(StreamdError):
    """A labels file or hypnogram cannot be used."""


class MissingDependencyError(StreamdError):
    """An optional package or native library is not installed."""


class ModelError(StreamdError):
    """A model cannot be found, read or fitted."""


class RecordingError(StreamdError):
    """A recording cannot be read or written."""


class SnapshotError(StreamdError):
    """Stored state is damaged, or comes from a newer release."""


class WorkerError(StreamdError):
    """The workers cannot be started or kept running. A later try may succeed."""


class PayloadError(StreamdError):
    """A message cannot be turned into samples. `reason` is a fixed code, fit for a metric label."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def suggestion(found: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them all."""
    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    if nearest := get_close_matches(found.lower()[:100], by_lower_case, n=1):
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    more = ", …" if len(names) > 20 else "."
    return f"Choose from: {', '.join(names[:20])}{more}"


def describe(error: BaseException) -> str:
    """An exception and where it came from, in place of a traceback."""
    frames = traceback.extract_tb(error.__traceback__)[-3:]
    places = " > ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames)
    return f"{type(error).__name__}: {error}; at {places}"
