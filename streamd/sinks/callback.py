"""Events to a function that may block, such as one that writes to a terminal."""

import asyncio
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from queue import SimpleQueue

from streamd.events import Event
from streamd.journal.journal import Entry
from streamd.journal.reader import JournalReader
from streamd.sinks.base import Observer, Sink

log = logging.getLogger(__name__)

Callback = Callable[[Sequence[Event]], None]

# Chosen by eye: more lines than a person can read at once, and too short a wait for one to mind.
_MANY_EVENTS, _GATHER_SECONDS = 10, 0.25


class CallbackSink(Sink):
    """Calls are made in order, off the event loop, each with the events that were waiting."""

    def __init__(
        self,
        name: str,
        reader: JournalReader,
        observer: Observer,
        position: int,
        callback: Callback,
        may_gather: Callable[[], bool] = lambda: False,
    ) -> None:
        """If it `may_gather`, it pauses between calls while many events come, since each call wakes a thread."""
        super().__init__(name, reader, observer, position)
        self._callback, self._may_gather = callback, may_gather
        self._pages: SimpleQueue[tuple[Sequence[Entry], Future[None]] | None] = SimpleQueue()

    async def run(self) -> None:
        # Not a pool's thread: Python waits for those at exit, and this one may be stuck on a full pipe.
        threading.Thread(target=self._keep_calling, name=self.name, daemon=True).start()
        try:
            await self._follow(self._deliver)
        finally:
            self._pages.put(None)

    async def _deliver(self, entries: Sequence[Entry]) -> None:
        done: Future[None] = Future()
        done.set_running_or_notify_cancel()
        self._pages.put((entries, done))
        await asyncio.wrap_future(done)

    def _pause(self, delivered: int) -> float:
        return _GATHER_SECONDS if delivered >= _MANY_EVENTS and not self.behind and self._may_gather() else 0.0

    def _keep_calling(self) -> None:
        while page := self._pages.get():
            try:
                self._callback([entry.event for entry in page[0]])
            except Exception:
                log.exception("The %s sink failed", self.name)
            page[1].set_result(None)


def one_by_one(callback: Callable[[Event], None]) -> Callback:
    """A failure on one event costs no other."""

    def call(events: Sequence[Event]) -> None:
        for event in events:
            try:
                callback(event)
            except Exception:
                log.exception("The callback sink failed on an event")

    return call
