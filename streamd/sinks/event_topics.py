"""Where on a broker an event goes, and how long it stays there."""

import math

from streamd.events import UNKNOWN, Event, model_name
from streamd.kinds import PER_MODEL_KINDS, kind_of
from streamd.transport.topics import OUTPUT_PREFIX, encode_level


def event_topic(event: Event) -> str:
    levels = [event.subject, event.kind, event.device, event.channel]
    if event.kind in PER_MODEL_KINDS:
        levels.append(model_name(event.model))
    return OUTPUT_PREFIX + "/".join([encode_level(level) for level in levels if level is not None])


def is_state(event: Event) -> bool:
    """States are retained for later subscribers. Things that merely happened are not."""
    return kind_of(event.kind).retained and (event.kind, event.value) != ("status", "gap")


def lifetime(event: Event) -> int | None:
    """Seconds for which a broker should keep it. A span, since the device's clock need not be the broker's."""
    if event.valid_until is None or event.value == UNKNOWN:
        return None
    return min(max(1, math.ceil(event.valid_until - event.time)), 2**32 - 1)
