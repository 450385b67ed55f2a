"""What the analysers of one channel share."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from streamd.events import Decision
from streamd.methods.kernels import Floats
from streamd.state import State

SOURCE_HOP = 10.0
"""Seconds between the feedings of a shared source. A reader's hop should be a multiple of it."""


class SharedSource(Protocol):
    """Work that several analysers need of one channel, such as finding its heartbeats. It is done once for them all."""

    def push(self, samples: Floats) -> None: ...

    def interrupt(self) -> None: ...

    def state(self) -> State: ...

    def restore(self, state: State) -> None: ...


_Source = TypeVar("_Source", bound=SharedSource)


class ChannelContext:
    """One channel as its analysers see it. A channel whose type changes gets a new context."""

    def __init__(self, rate: float | None, signal_type: str | None = None, stream_width: int = 1) -> None:
        self.rate = rate
        """None for beat intervals."""
        self.signal_type = "rr" if rate is None else signal_type
        self.stream_width = stream_width
        self.sources: dict[str, Any] = {}
        """By name, each after those that it reads."""
        self.requests = 0
        """How often a source was asked for, which tells the scheduler whether an analyser reads any."""
        self.offset = 0.0
        """The end of the hop that is being analysed, in seconds from the stream's start."""
        self._decisions: dict[str, list[Decision]] = {}

    def shared(self, name: str, build: Callable[[], _Source]) -> _Source:
        """The channel's one source of this name. Ask for it while the analyser or extractor is being built.

        The scheduler feeds and interrupts it ahead of its readers, and stores its state under the name.
        """
        self.requests += 1
        if name not in self.sources:
            self.sources[name] = build()
        source: _Source = self.sources[name]
        return source

    def decided(self, kind: str) -> list[Decision]:
        """What the analysers of a kind higher in the table have decided at this same offset."""
        return self._decisions.get(kind, [])

    def move_to(self, offset: float) -> None:
        if offset != self.offset:
            self.offset, self._decisions = offset, {}

    def note(self, kind: str, decisions: list[Decision]) -> None:
        self._decisions[kind] = self.decided(kind) + decisions
