"""Corrects the retained state that a crashed daemon left on the broker."""

import asyncio
import dataclasses
import hashlib
from collections.abc import Callable, Collection, Sequence

from streamd.events import UNKNOWN, Event
from streamd.sinks.event_topics import event_topic
from streamd.transport.topics import INPUT_PREFIX, STATUS_PREFIX, encode_level, matches

_SETTLED = {"status": "offline", "quality": "missing"}


class RetainedCleanup:
    """Collects retained messages, which have all come once the broker echoes our own `online`."""

    def __init__(self, status_topic: str, topics: Sequence[str]) -> None:
        """`topics` are the native ones that this daemon takes samples from."""
        self._topics = topics
        self.complete = asyncio.Event()
        self._status_topic = status_topic
        self._retained: dict[str, Event] = {}
        self._others: dict[str, bytes] = {}

    def take(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == self._status_topic:
            if not retained and payload == b"online":
                self.complete.set()
        elif topic.startswith(STATUS_PREFIX):
            self._others[topic] = payload
        elif not retained:
            self._retained.pop(topic, None)
        elif (event := _parsed(payload)) and event_topic(event) == topic:
            self._retained[topic] = event

    def corrections(
        self,
        continued: Collection[tuple[str, str]],
        journalled: Callable[[set[str], set[str]], Collection[str]],
        now: float,
    ) -> list[Event]:
        """Streams that we have `continued` will go offline by themselves, and another daemon's are its own affair.

        `journalled` gives those of some ids, of some subjects, that are in our journal.
        """
        subjects = {subject for subject, _ in continued}
        stale = []
        for event in list(self._retained.values()):
            settled = _SETTLED.get(event.kind, UNKNOWN)
            followed = event.subject in subjects if event.stream is None else (event.subject, event.device) in continued
            if event.value != settled and not followed:
                stale.append((event, settled))
        doubtful = {event.id: event.subject for event, _ in stale if not self._is_ours_to_tidy(event, now)}
        foreign = {*doubtful}.difference(journalled({*doubtful}, {*doubtful.values()}))
        return [_withdrawn(event, settled) for event, settled in stale if event.id not in foreign]

    def _is_ours_to_tidy(self, event: Event, now: float) -> bool:
        if f"{INPUT_PREFIX}#" in self._topics:
            return b"online" not in self._others.values() or (event.valid_until or now) < now
        # We have a share of the subjects, and the daemon with another share may only be restarting.
        subject = INPUT_PREFIX + encode_level(event.subject)
        topic = f"{subject}/{encode_level(event.device or '')}"
        return not any(self._others.values()) or any(matches(share, topic) for share in self._topics)


def _parsed(payload: bytes) -> Event | None:
    try:
        return Event.from_json(payload)
    except (ValueError, RecursionError):
        return None


def _withdrawn(event: Event, value: str) -> Event:
    return dataclasses.replace(
        event,
        id=hashlib.blake2b(f"swept {event.id}".encode(), digest_size=12).hexdigest(),
        value=value,
        confidence=None,
        valid_until=None,
        changed=True,
        detail={"reason": "swept"},
    )
