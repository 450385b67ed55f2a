"""What streamd tells its subscribers."""

from dataclasses import dataclass, field
from typing import Any

import msgspec

from streamd.errors import ArgumentError

UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class Decision:
    """What an analyser has found. The Monitor adds where and when, and publishes it as an Event."""

    value: str
    confidence: float | None = None
    detail: dict[str, Any] = field(default_factory=dict)
    """Plain Python values only: they are published as JSON."""
    age: float = 0.0
    """Seconds from the moment that it is about, such as one heartbeat, to the end of the hop."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """One decision or change of state. docs/events.md describes the fields."""

    v: int = 1
    id: str
    kind: str
    subject: str
    stream: str | None
    channel: str | None
    time: float
    offset: float
    valid_until: float | None
    value: str
    confidence: float | None
    changed: bool
    model: str | None
    detail: dict[str, Any] = field(default_factory=dict)

    @property
    def device(self) -> str | None:
        return None if self.stream is None else self.stream[len(self.subject) + 1 :]

    def to_json(self) -> str:
        """One line of strict JSON, in which NaN and infinity are null."""
        return msgspec.json.encode(self).decode()

    @classmethod
    def from_json(cls, text: str | bytes) -> "Event":
        try:
            return msgspec.json.decode(text, type=cls)
        except ValueError as error:
            raise ArgumentError(f"This is not an event: {error}. Give one line that to_json() wrote.") from None


def model_name(model_id: str | None) -> str | None:
    """The id without its digest."""
    return model_id and model_id.rpartition("@")[0]


def elapsed(seconds: float) -> str:
    """An offset for people, as 01:30:00."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
