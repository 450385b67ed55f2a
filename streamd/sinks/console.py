"""Events as lines of text."""

import logging
import os
import sys
from datetime import datetime
from typing import Literal

from streamd.events import UNKNOWN, Event, elapsed, model_name
from streamd.kinds import PER_MODEL_KINDS, is_news, kind_of, measurement
from streamd.monitor.pipeline import HOPS_OF_VALIDITY
from streamd.terminal import printable

log = logging.getLogger(__name__)

Style = Literal["text", "changes", "json", "none"]

_STDOUT = 1
_READING_SECONDS = 60.0


class EventPrinter:
    """Writes events to standard output, past Python's buffer, whose lock a blocked write would hold at exit."""

    def __init__(self, style: Style) -> None:
        self.style = style
        self._failing = False

    def write(self, *events: Event) -> None:
        if self.style == "none":
            return
        if self.style == "json":
            text, encoding = "".join(f"{event.to_json()}\n" for event in events), "utf-8"
        else:
            shown = filter(is_notable, events) if self.style == "changes" else events
            text = "".join(f"{format_event(event)}\n" for event in shown)
            encoding = sys.stdout.encoding if sys.stdout else "utf-8"
        if not (unwritten := text.encode(encoding, "backslashreplace")):
            return
        try:
            while unwritten:
                unwritten = unwritten[os.write(_STDOUT, unwritten) :]
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("Cannot print events: %s. They still go to the journal and to MQTT.", error.strerror)
            self._failing = True


def is_notable(event: Event, reading_seconds: float = _READING_SECONDS) -> bool:
    """Whether a short log has it: news does, and each channel's measurement once in `reading_seconds`."""
    if event.valid_until is None or not (kind_of(event.kind).unit or measurement(event)):
        return is_news(event)
    hop = (event.valid_until - event.time) / HOPS_OF_VALIDITY
    return round(event.offset % reading_seconds, 3) < round(hop, 3)


def format_event(event: Event, *, clock: bool = True) -> str:
    """One line for people. It starts with the local time, or without `clock` with the offset into the stream."""
    when = _local_time(event.time) if clock else elapsed(event.offset)
    where = " ".join(filter(None, (event.stream or event.subject, event.channel)))
    parts = [when, f"{where:<24}", f"{event.kind:<14}", event.value]
    if measured := measurement(event):
        parts[-1] = f"{event.value} {measured[1]}".rstrip()
    if event.confidence is not None:
        parts.append(f"{event.confidence:.0%}")
    if event.model and event.kind in PER_MODEL_KINDS:
        parts.append(f"({model_name(event.model)})")
    if "message" in event.detail:
        parts.append(str(event.detail["message"]))
    elif event.kind == "episode" and "state" in event.detail:
        parts.append(str(event.detail["state"]))
    elif event.value == UNKNOWN and "reason" in event.detail:
        parts.append(str(event.detail["reason"]))
    elif event.value == "gap" and "samples" in event.detail:
        parts.append(f"{event.detail['samples']} samples")
    return printable("  ".join(parts))


def _local_time(time: float) -> str:
    try:
        return datetime.fromtimestamp(time).time().isoformat("seconds")
    except (OverflowError, OSError, ValueError):  # A device's clock can say anything.
        return "--:--:--"
