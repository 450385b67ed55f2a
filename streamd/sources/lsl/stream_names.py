"""Gives each live outlet a stream name of its own, and a replacement the name of the outlet that it replaces."""

import time
from dataclasses import replace
from itertools import chain, count

from streamd.signals import Stream
from streamd.sources.lsl.inlet import Inlet

# Seconds of silence after which an outlet is taken for dead, if its double has appeared.
DEAD_AFTER = 2.0


class StreamNames:
    """The stream name that each live outlet holds.

    A name is claimed with the first samples, so an outlet that is advertised but dead never holds one.
    """

    def __init__(self, remembered: int) -> None:
        self._claims: dict[Inlet, tuple[int, Stream]] = {}
        self._earlier: dict[tuple[str, ...], int] = {}
        self._remembered = remembered

    def stream_of(self, inlet: Inlet) -> Stream | None:
        return self._claims[inlet][1] if inlet in self._claims else None

    def claim(self, inlet: Inlet) -> Stream | None:
        """The inlet's stream under a free name, or None while it is unclear whether it replaces another."""
        if doubles := [other for other in self._claims if _may_replace(inlet, other)]:
            dead = min(doubles, key=lambda other: other.last_heard)
            if time.monotonic() - dead.last_heard < DEAD_AFTER and not inlet.lost:
                return None
            self.release(dead)
        # A device that returns gets its earlier number back, so that two people's data do not change places.
        numbers = chain([self._earlier.pop(_identity(inlet), 1)], count(1))
        offers = ((number, _numbered(inlet, number)) for number in numbers)
        self._claims[inlet] = next(offer for offer in offers if not self._is_taken(offer[1], inlet))
        return self.stream_of(inlet)

    def release(self, inlet: Inlet) -> None:
        if inlet in self._claims:
            self._earlier[_identity(inlet)] = self._claims.pop(inlet)[0]
        if len(self._earlier) > self._remembered:
            del self._earlier[next(iter(self._earlier))]

    def _is_taken(self, stream: Stream, inlet: Inlet) -> bool:
        taken = [other for _, other in self._claims.values() if other.subject == stream.subject]
        return any(other.device == stream.device for other in taken) if inlet.rule.subject else bool(taken)


def _identity(inlet: Inlet) -> tuple[str, ...]:
    return inlet.outlet.name, inlet.outlet.source_id, inlet.outlet.type


def _may_replace(new: Inlet, old: Inlet) -> bool:
    if not new.outlet.source_id or _identity(new) != _identity(old):
        return False
    return old.last_heard <= max(new.opened, (new.first_heard or 0.0) - DEAD_AFTER)


def _numbered(inlet: Inlet, number: int) -> Stream:
    assert inlet.stream
    if number == 1:
        return inlet.stream
    # Unless a rule says that they are one person's, two outlets must not be fused as one subject.
    if inlet.rule.subject:
        return replace(inlet.stream, device=f"{inlet.stream.device}-{number}")
    return replace(inlet.stream, subject=f"{inlet.stream.subject}-{number}")
