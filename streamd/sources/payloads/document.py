"""Any JSON, with paths that say where the values and times are."""

from datetime import UTC, datetime
from typing import Any

import msgspec
import numpy as np

from streamd.limits import Limits
from streamd.recordings.recording import Values
from streamd.sources.payloads.base import DecodedSamples, Rows, ShapeError, as_table, ragged
from streamd.sources.payloads.json_text import parse_document
from streamd.sources.settings import UNITS_PER_SECOND, Route


def decode(payload: bytes, route: Route, limits: Limits) -> list[DecodedSamples]:
    document = parse_document(payload, limits)
    if document in ({}, []):
        return []  # Some firmware sends these when it has nothing to say.
    paths = route.value_paths
    columns = [_column(document, path, route, limits) for path in paths]
    if len({len(column) for column in columns}) > 1:
        raise ragged()
    samples = np.hstack(columns)
    if not len(samples):
        return []
    reading = DecodedSamples(samples, fields={name: _name(document, name) for name in route.payload_fields})
    if samples.shape[1] == len(paths) > 1 and not route.channels:
        reading.channels = paths
    if route.index:
        reading.index = _converted(_first(document, route.index), int, route.index, "a whole number")
    if route.time:
        times = _times(document, route.time, route)
        reading.time = times if len(times) == len(samples) else float(times[0])
    return [reading]


def _find(document: Any, path: str) -> list[Any]:
    """What lies at a dotted path, as one item for each instant.

    A list on the way holds records, each of which is an instant. With no such list, a list at the end holds the
    instants. A key that is a number picks one item of a list.
    """
    found, in_records = [document], False
    for key in path.split("."):
        if not key.isdecimal() and any(isinstance(node, list) for node in found):
            found, in_records = [item for node in found for item in (node if isinstance(node, list) else [node])], True
        children = [_child(node, key) for node in found]
        if children and all(child is msgspec.UNSET for child in children):
            raise ShapeError(f'JSON with "{path}"')
        found = [None if child is msgspec.UNSET else child for child in children]
    return found[0] if not in_records and isinstance(found[0], list) else found


def _child(node: Any, key: str) -> Any:
    if isinstance(node, dict):
        return node.get(key, msgspec.UNSET)
    if isinstance(node, list) and key.isdecimal() and int(key) < len(node):
        return node[int(key)]
    return msgspec.UNSET


def _column(document: Any, path: str, route: Route, limits: Limits) -> Values:
    rows = _converted(_find(document, path), Rows, path, "numbers")
    # A list inside a record is one instant's channels, unless the route says that there is only one channel.
    if route.rate is None or (isinstance(route.channels, tuple) and len(route.channels) == len(route.value_paths)):
        rows = [value for row in rows for value in (row if isinstance(row, list) else [row])]
    return as_table(rows, limits)


def _first(document: Any, path: str) -> Any:
    return next(iter(_find(document, path)), None)


def _name(document: Any, path: str) -> str:
    return str(_converted(_first(document, path), str | int, path, "a name"))


def _times(document: Any, path: str, route: Route) -> Values:
    stamps = _find(document, path)
    if not stamps:
        raise ShapeError(f'a time at "{path}"')
    if isinstance(stamps[0], str) and ":" in stamps[0]:
        dates = _converted(stamps, list[datetime], path, "RFC 3339 dates")
        return np.array([date.replace(tzinfo=date.tzinfo or UTC).timestamp() for date in dates])
    counts = np.array(_converted(stamps, list[float], path, "times"), dtype=np.float64)
    return counts / UNITS_PER_SECOND[route.time_unit] + datetime(route.epoch, 1, 1, tzinfo=UTC).timestamp()


def _converted(found: Any, kind: Any, path: str, expected: str) -> Any:
    try:
        return msgspec.convert(found, kind, strict=False)
    except (msgspec.ValidationError, OverflowError):
        raise ShapeError(f'{expected} at "{path}"') from None
