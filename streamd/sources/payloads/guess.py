"""Says what an unknown payload holds, and which route would read it."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.signals import type_from_name
from streamd.sources.payloads import native, senml, text
from streamd.sources.payloads.json_text import parse_document
from streamd.sources.settings import UNITS_PER_SECOND, Route

_LARGEST = 1 << 17
_MOST_PATHS = 8
_TIME_KEY = re.compile(r"(^|\.)(t|ts|millis|[^.]*time[^.]*)$", re.IGNORECASE)
_SIGNAL_KEY = re.compile(r"sample|value|data|voltage", re.IGNORECASE)
_ANY_TOPIC = Route(topic="{subject}")
_LIMITS = Limits()


@dataclass(frozen=True)
class Guess:
    """What an unknown payload seems to hold, and the route that would read it."""

    found: str
    """Keys and sizes only: the values are health data, and this goes to the log."""
    keys: dict[str, Any] = field(default_factory=dict)
    """Of a route, as far as one message can tell."""

    @property
    def advice(self) -> str:
        keys = ", ".join(f"{key} = {as_toml(value)}" for key, value in self.keys.items())
        if not keys or self.keys["format"] == "native":
            return "See docs/devices.md for the payloads that are understood."
        return f"If these are samples, give the topic a route with {keys}; `streamd discover` drafts one."


def guess(payload: bytes) -> Guess:
    if not payload or len(payload) > _LARGEST:
        return Guess(f"{len(payload):,} bytes")
    with suppress(PayloadError):
        native.decode(payload, _ANY_TOPIC, _LIMITS)
        return Guess("the native payload", {"format": "native"})
    with suppress(PayloadError):
        text.decode(payload, _ANY_TOPIC, _LIMITS)
        return Guess("numbers as text", {"format": "text"})
    with suppress(PayloadError):
        document = parse_document(payload, _LIMITS)
        return _as_senml(document) or _as_document(document)
    with suppress(UnicodeDecodeError):
        if "".join(payload.decode().split()).isprintable():
            return Guess(f"{len(payload):,} bytes of other text")
    return Guess(f"{len(payload):,} raw bytes", {"format": "bytes", "dtype": "<i2"})


def as_toml(value: object) -> str:
    # JSON's strings, numbers and lists are TOML's too, but for this one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _as_senml(document: object) -> Guess | None:
    with suppress(PayloadError):
        if names := [found.name for found in senml.measurements(document, _LIMITS) if found.value is not None]:
            distinct = list(dict.fromkeys(names))[:_MOST_PATHS]
            keys = {"format": "senml", "values": max(distinct, key=names.count)}
            return Guess(f"SenML records named {', '.join(map(as_toml, distinct))}", keys)
    return None


def _as_document(document: object) -> Guess:
    numbers: dict[str, list[float]] = {}
    for path, number in _numbers(document, ""):
        numbers.setdefault(path, []).append(number)
    if not numbers:
        return Guess("JSON without numbers")
    found = f"JSON with numbers at {', '.join(as_toml(path[:60]) for path in list(numbers)[:_MOST_PATHS])}"
    clocks = [path for path in numbers if _TIME_KEY.search(path)]
    if not (signals := [path for path in numbers if path not in clocks]):
        return Guess(found)
    values = max(signals, key=lambda path: (len(numbers[path]), _worth(_named_type(path)), _is_generic(path)))
    keys: dict[str, Any] = {"format": "json", "values": values}
    if signal_type := _named_type(values):
        keys["types"] = signal_type
    if clocks:
        keys |= {"time": clocks[0], **_clock(numbers[clocks[0]][0])}
    return Guess(found, keys)


def _numbers(node: object, path: str) -> Iterator[tuple[str, float]]:
    if isinstance(node, dict):
        for key, child in node.items():
            yield from _numbers(child, f"{path}.{key}"[:200] if path else key[:200])
    elif isinstance(node, list):
        for child in node:
            yield from _numbers(child, path)
    elif path and isinstance(node, int | float) and not isinstance(node, bool) and abs(node) < 1e300:
        yield path, node


def _named_type(path: str) -> str | None:
    named = (type_from_name(key) for key in reversed(path.split(".")))
    return next((signal_type for signal_type in named if signal_type not in (None, "other")), None)


def _worth(signal_type: str | None) -> int:
    """A heart rate says less than the signal beside it, from which it was taken."""
    return {None: 0, "hr": 1}.get(signal_type, 2)


def _is_generic(path: str) -> bool:
    return bool(_SIGNAL_KEY.search(path))


def _clock(count: float) -> dict[str, Any]:
    """The unit and epoch that bring a count nearest to now, or milliseconds since the device started."""
    misses = {
        (unit, year): abs(count / per_second + datetime(year, 1, 1, tzinfo=UTC).timestamp() - time.time())
        for unit, per_second in UNITS_PER_SECOND.items()
        for year in (1970, 2000)
    }
    unit, year = min(misses, key=misses.__getitem__)
    if misses[unit, year] > 10 * 365 * 86_400:
        return {"time_unit": "ms"}
    return {"time_unit": unit} | ({} if year == 1970 else {"epoch": year})
