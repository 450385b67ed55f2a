import asyncio
from types import SimpleNamespace

import pytest
from support.events import event

from streamd.journal.journal import Journal
from streamd.journal.reader import JournalReader
from streamd.sinks import callback


@pytest.mark.parametrize(("may_gather", "first", "pauses"), [(True, 50, True), (True, 2, False), (False, 50, False)])
def test_only_a_sink_that_may_gather_pauses_and_only_after_many_events(monkeypatch, may_gather, first, pauses):
    monkeypatch.setattr(callback, "_GATHER_SECONDS", 3600.0)

    async def second_page_comes():
        reader, pages = JournalReader(journal := Journal()), asyncio.Queue()
        observer = SimpleNamespace(delivered=lambda _, entries: pages.put_nowait(len(entries)))
        sink = callback.CallbackSink("console", reader, observer, journal.head, list, lambda: may_gather)
        running = asyncio.create_task(sink.run())
        journal.append([(event(), None)] * first)
        assert await pages.get() == first
        journal.append([(event(), None)])
        reader.announce()
        done, _ = await asyncio.wait([asyncio.create_task(pages.get())], timeout=0.3 if pauses else 60)
        running.cancel()
        journal.close()
        return bool(done)

    assert asyncio.run(second_page_comes()) != pauses
