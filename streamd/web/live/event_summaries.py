"""Events, cut down to what the dashboard shows."""

from collections.abc import Iterable

import msgspec

from streamd.events import Event, model_name
from streamd.kinds import is_news, is_shown, measurement
from streamd.monitor.pipeline import HOPS_OF_VALIDITY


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
    experimental: bool = False
    note: str | None = None
    number: float | None = None
    unit: str | None = None
    plotted: bool = False
    news: bool = False

    @classmethod
    def of(cls, event: Event) -> "EventSummary":
        detail = event.detail
        number, unit = measurement(event) or (None, None)
        note = detail.get("message") or detail.get("state" if event.kind == "episode" else "reason")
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
            bool(detail.get("experimental")),
            str(note) if note else lost,
            number,
            unit,
            _is_plotted(event),
            is_news(event),
        )


def history(events: Iterable[Event]) -> list[EventSummary]:
    """Every decision that is plotted, and of the rest only what is news."""
    return [EventSummary.of(event) for event in events if _is_plotted(event) or is_news(event)]


def _is_plotted(event: Event) -> bool:
    """One that covers no time only withdraws the one before it."""
    return is_shown(event) and event.valid_until is not None and event.valid_until > event.time
