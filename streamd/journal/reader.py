"""The journal as the event loop sees it."""

import asyncio
from collections.abc import AsyncIterator

from streamd.journal.journal import Journal, Page

_PAGE = 200


class JournalReader:
    """Reads and waits for the journal from the event loop.

    Readers hold only a position, so a slow one costs no memory and delays nobody.
    """

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._loop = asyncio.get_running_loop()
        self._grown = asyncio.Event()

    def announce(self) -> None:
        """Wake the readers. Call it from any thread, after appending to the journal."""
        self._loop.call_soon_threadsafe(self._wake)

    def _wake(self) -> None:
        self._grown.set()
        self._grown = asyncio.Event()

    async def read(self, after: int, limit: int, subject: str | None = None, kind: str | None = None) -> Page:
        if self.journal.in_memory(after):
            return self.journal.read(after, limit, subject, kind)
        return await asyncio.to_thread(self.journal.read, after, limit, subject, kind)

    async def wait(self, after: int) -> None:
        while self.journal.head <= after:
            await self._grown.wait()

    async def follow(self, after: int) -> AsyncIterator[Page]:
        while True:
            await self.wait(after)
            page = await self.read(after, _PAGE)
            yield page
            after = page.next
