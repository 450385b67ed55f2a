"""Events, cut down to what the dashboard shows."""

from collections.abc import Iterable

import msgspec

from streamd.events import Event, model_name
from streamd.monitor.pipeline import HOPS_OF_VALIDITY

_PLOTTED = ("mode", "class", "cluster")


class EventSummary(msgspec.Struct, omit_defaults=True):
    """An event, with only what a page shows of it."""

    kind: str
    value: str
    time: float
    valid_until: float | None = None
    hop: float | None = None
    device: str | None = None
    channel: str | None = None
    model: str | None = None
    confidence: float | None = None
    changed: bool = False
    experimental: bool = False
    note: str | None = None

    @classmethod
    def of(cls, event: Event) -> "EventSummary":
        detail = event.detail
        lost = f"{round(detail['seconds'], 2):g} s lost" if event.value == "gap" and "seconds" in detail else None
        return cls(
            event.kind,
            event.value,
            event.time,
            event.valid_until,
            None if event.valid_until is None else round((event.valid_until - event.time) / HOPS_OF_VALIDITY, 3),
            event.device,
            event.channel,
            model_name(event.model),
            None if event.confidence is None else round(event.confidence, 3),
            event.changed,
            bool(detail.get("experimental")),
            detail.get("message") or detail.get("reason") or lost,
        )


def history(events: Iterable[Event]) -> list[EventSummary]:
    """Every decision that is plotted, and of the rest only what is news."""
    return [EventSummary.of(event) for event in events if _is_plotted(event) or _is_news(event)]


def _is_plotted(event: Event) -> bool:
    return event.kind in _PLOTTED and (event.kind != "mode" or event.stream is None)


def _is_news(event: Event) -> bool:
    return event.kind == "notice" or (event.changed and event.kind not in ("mode", "features"))
