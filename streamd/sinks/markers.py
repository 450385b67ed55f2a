"""Events as an LSL marker stream, which lines up with the signals in a recording or an experiment."""

import asyncio
from collections.abc import Collection, Sequence
from typing import Any

from streamd.journal.journal import Entry
from streamd.journal.reader import JournalReader
from streamd.sinks.base import Observer, Sink
from streamd.transport import lsl

NAME = "lsl-markers"

# An outlet that closes drops what it has not sent yet, and cannot say whether there is any.
_LINGER_SECONDS = 0.25


class MarkerSink(Sink):
    """Live only: LSL has no acknowledgements, and keeps nothing for an inlet that connects later."""

    def __init__(self, reader: JournalReader, observer: Observer, instance: str, loopback: bool) -> None:
        super().__init__(NAME, reader, observer, reader.journal.head)
        self.up = False
        self.kinds: Collection[str] = ()
        """Those to send, or all if it is empty. They may change while the outlet stays open."""
        self._pylsl = lsl.load(loopback)
        self._instance = instance
        self._outlet: Any = None

    async def run(self) -> None:
        self._outlet = await asyncio.to_thread(self._open)
        self.up = True
        try:
            await self._follow(self._deliver)
        finally:
            self.up = False
            if self._outlet.have_consumers():
                await asyncio.sleep(_LINGER_SECONDS)
            await asyncio.to_thread(self._close)

    def _open(self) -> Any:
        # With the same source id at each start, an inlet finds a restarted daemon by itself.
        source_id = f"streamd-{self._instance}"
        info = self._pylsl.StreamInfo("streamd", "Markers", 1, self._pylsl.IRREGULAR_RATE, "string", source_id)
        info.set_channel_labels(["event"])
        return self._pylsl.StreamOutlet(info)

    def _close(self) -> None:
        """Blocks while liblsl ends its threads."""
        self._outlet = None

    async def _deliver(self, entries: Sequence[Entry]) -> None:
        to_unix = lsl.unix_offset(self._pylsl)
        for entry in entries:
            if not self.kinds or entry.event.kind in self.kinds:
                self._outlet.push_sample([entry.json], entry.event.time - to_unix)
