"""Events to a function that may block, such as one that writes to a terminal."""

import asyncio
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from streamd.events import Event
from streamd.journal.journal import Entry
from streamd.journal.reader import JournalReader
from streamd.sinks.base import Observer, Sink

log = logging.getLogger(__name__)


class CallbackSink(Sink):
    """Calls are made in order, off the event loop."""

    def __init__(
        self, name: str, reader: JournalReader, observer: Observer, position: int, callback: Callable[[Event], None]
    ) -> None:
        super().__init__(name, reader, observer, position)
        self._callback = callback

    async def run(self) -> None:
        await self._follow(self._deliver)

    async def _deliver(self, entries: Sequence[Entry]) -> None:
        done: Future[None] = Future()
        done.set_running_or_notify_cancel()
        # Not a pool's thread: Python waits for those at exit, and this one may be stuck on a full pipe.
        threading.Thread(target=self._call, args=(entries, done), name=self.name, daemon=True).start()
        await asyncio.wrap_future(done)

    def _call(self, entries: Sequence[Entry], done: Future[None]) -> None:
        for entry in entries:
            try:
                self._callback(entry.event)
            except Exception:
                log.exception("The %s sink failed on an event", self.name)
        done.set_result(None)
