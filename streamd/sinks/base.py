"""What a sink is: a reader of the journal with a position of its own."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from typing import Protocol

from streamd.journal.journal import Entry
from streamd.journal.reader import JournalReader

log = logging.getLogger(__name__)


class Observer(Protocol):
    """Is told what each sink has delivered and missed, for the metrics."""

    def delivered(self, sink: str, entries: Sequence[Entry]) -> None: ...

    def missed(self, sink: str, count: int) -> None: ...


class Sink(ABC):
    """Reads the journal from a position of its own, and delivers the events somewhere."""

    def __init__(self, name: str, reader: JournalReader, observer: Observer, position: int) -> None:
        self.name = name
        self.position = position
        self.up = True
        """Whether it can deliver at present."""
        self._reader = reader
        self._observer = observer

    @property
    def behind(self) -> int:
        return self._reader.journal.head - self.position

    @property
    def problem(self) -> str | None:
        """Why it is losing events, if it is. This fails the health check."""
        return None

    @abstractmethod
    async def run(self) -> None:
        """Deliver events until cancelled."""

    async def _follow(self, deliver: Callable[[Sequence[Entry]], Awaitable[Sequence[Entry] | None]]) -> None:
        """The position moves only once `deliver` has returned, so what it was interrupted in is delivered again.

        If it could not deliver them all, it gives those that it did.
        """
        async for page in self._reader.follow(self.position):
            if (delivered := await deliver(page.entries)) is None:
                delivered = page.entries
            elif refused := len(page.entries) - len(delivered):
                self._observer.missed(self.name, refused)
            if missed := page.next - self.position - len(page.entries):
                log.warning("%d events left the journal before the %s sink could deliver them.", missed, self.name)
                self._observer.missed(self.name, missed)
            self._observer.delivered(self.name, delivered)
            self._advance(page.next)
            if pause := self._pause(len(delivered)):
                await asyncio.sleep(pause)

    def _pause(self, delivered: int) -> float:
        """Seconds to wait after delivering so many events."""
        return 0.0

    def _advance(self, position: int) -> None:
        self.position = position
