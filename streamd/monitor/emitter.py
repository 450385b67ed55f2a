"""Turns decisions into events, and keeps the latest of each."""

import hashlib

from streamd.events import Decision, Event, model_name
from streamd.kinds import PER_MODEL_KINDS
from streamd.state import State, Stateful


def digest(*parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=12).hexdigest()


class EventEmitter(Stateful):
    """Gives the events of one stream, or of a subject as a whole, their ids, times and `changed` flags."""

    remembers = ("_key", "_count")

    def __init__(self, subject: str, stream: str | None, key: str) -> None:
        self._subject, self._stream = subject, stream
        # Ids come from the key and a count, so that replaying the same input after a restore repeats them.
        self._key, self._count = key, 0
        self.latest: dict[tuple[str, str | None, str | None], Event] = {}

    def record(
        self,
        kind: str,
        decision: Decision,
        offset: float,
        zero: float,
        channel: str | None = None,
        model: str | None = None,
        lifetime: float | None = None,
    ) -> Event:
        place = _place(kind, channel, model)
        previous = self.latest.get(place)
        self._count += 1
        offset = round(offset, 6)
        time = round(zero + offset, 6)
        self.latest[place] = event = Event(
            id=digest(self._key, self._count, kind, channel, model, offset, decision.value),
            kind=kind,
            subject=self._subject,
            stream=self._stream,
            channel=channel,
            time=time,
            offset=offset,
            valid_until=None if lifetime is None else time + lifetime,
            value=decision.value,
            confidence=None if decision.confidence is None else float(decision.confidence),
            changed=previous is None or previous.value != decision.value,
            model=model,
            detail=decision.detail,
        )
        return event

    def last(self, kind: str, channel: str | None = None, model: str | None = None) -> Event | None:
        return self.latest.get(_place(kind, channel, model))

    def state(self) -> State:
        return super().state() | {"latest": [event.to_json() for event in self.latest.values()]}

    def restore(self, state: State) -> None:
        super().restore(state)
        events = map(Event.from_json, state["latest"])
        self.latest = {_place(event.kind, event.channel, event.model): event for event in events}


def _place(kind: str, channel: str | None, model: str | None) -> tuple[str, str | None, str | None]:
    return kind, channel, model_name(model) if kind in PER_MODEL_KINDS else None
