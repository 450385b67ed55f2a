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


class CallbackSink(Sink):
    """Calls are made in order, off the event loop, each with the events that were waiting."""

    def __init__(self, name: str, reader: JournalReader, observer: Observer, position: int, callback: Callback) -> None:
        super().__init__(name, reader, observer, position)
        self._callback = callback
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
