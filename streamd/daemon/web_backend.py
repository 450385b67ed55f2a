"""The daemon as the HTTP API and the dashboard see it."""

import asyncio
import time
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from streamd.daemon.engine import Engine
from streamd.daemon.metrics import Metrics
from streamd.daemon.outputs import Outputs
from streamd.daemon.receiver import Receiver
from streamd.errors import HistoryError
from streamd.history.keeper import HistoryKeeper
from streamd.journal.reader import JournalReader
from streamd.web.live.event_summaries import history
from streamd.web.live.overview import SubjectOverview
from streamd.web.live.waveform_stream import WaveformStream

STUCK_SECONDS = 60.0
HISTORY_SECONDS = 16 * 3600
"""Enough to show the whole night at noon."""

_HISTORY_PAGE = 2000


class WebBackend:
    """Answers the HTTP routes from the engine, the journal and the metrics."""

    def __init__(
        self,
        engine: Engine,
        reader: JournalReader,
        receiver: Receiver,
        outputs: Outputs,
        metrics: Metrics,
        keeper: HistoryKeeper,
    ) -> None:
        self.stopping = False
        self._engine = engine
        self._reader = reader
        self._receiver = receiver
        self._outputs = outputs
        self._metrics = metrics
        self._history = keeper
        self._overview = SubjectOverview(reader, self._census)
        self._waveforms = WaveformStream(receiver.fanout)
        metrics.healthy.set_function(lambda: not self.problems())

    def problems(self) -> list[str]:
        engine = self._engine
        problems = [engine.journal.problem, engine.checkpoints.problem if engine.checkpoints else None]
        problems += [self._history.problem, self._outputs.recording.problem]
        problems += dict.fromkeys(sink.problem for sink in self._outputs.sinks.values())
        if engine.warm and time.monotonic() - engine.advanced > STUCK_SECONDS:
            problems.append(f"Analysis has not advanced for {STUCK_SECONDS:g} s.")
        return [problem for problem in problems if problem]

    def waiting_for(self) -> list[str]:
        sources = [f"{name} source" for name, up in self._receiver.up.items() if not up]
        sinks = [f"{name} sink" for name, sink in self._outputs.sinks.items() if not sink.up]
        kernels = [] if self._engine.warm else ["kernels"]
        return ["shutdown"] if self.stopping else [*kernels, *sources, *sinks]

    def metrics(self) -> bytes:
        return self._metrics.render()

    async def streams(self) -> list[dict[str, Any]]:
        return await asyncio.wrap_future(self._engine.submit(lambda: self._engine.shard.streams()))

    def last_position(self) -> int:
        return self._reader.journal.head

    async def position_of(self, event_id: str) -> int | None:
        return await asyncio.to_thread(self._reader.journal.position_of, event_id)

    async def wait_past(self, position: int) -> None:
        await self._reader.wait(position)

    async def events(
        self, after: int, limit: int, subject: str | None, kind: str | None
    ) -> tuple[Sequence[tuple[int, str]], int]:
        page = await self._reader.read(after, limit, subject, kind)
        return [(entry.position, entry.json) for entry in page.entries], page.next

    async def overview(self, since: int) -> dict[str, Any]:
        return await self._overview.overview(since) | self._condition()

    async def subject(self, name: str, after: int) -> dict[str, Any]:
        """Its present state, and its history from a position on; from zero means the night so far."""
        journal = self._reader.journal
        after = after or await asyncio.to_thread(journal.position_before, time.time() - HISTORY_SECONDS)
        page = await self._reader.read(min(after, journal.head), _HISTORY_PAGE, name)
        past = {
            "history": history(entry.event for entry in page.entries),
            "next": page.next,
            "more": len(page.entries) == _HISTORY_PAGE,
        }
        return past | await self._overview.details(name) | self._condition()

    async def sleep(self, name: str, start: int, end: int) -> dict[str, Any] | None:
        """The figures of its sleep between two Unix times, if history has any."""
        with suppress(HistoryError):  # The page has that among its `problems`.
            if sleep := await asyncio.to_thread(self._history.use, lambda store: store.sleep(name, start, end)):
                return dict(sleep._asdict())
        return None

    def forget(self, subject: str) -> None:
        self._overview.forget(subject)

    def signals(self, subject: str, firsts: Mapping[str, int]) -> AsyncGenerator[bytes, None]:
        return self._waveforms.frames(subject, firsts)

    async def _census(self) -> list[dict[str, Any]]:
        """While kernels compile, analysis answers nothing, and the page would take that for a lost connection."""
        return await self.streams() if self._engine.warm else []

    def _condition(self) -> dict[str, Any]:
        return {
            "now": time.time(),
            "problems": self.problems(),
            "waiting_for": self.waiting_for(),
            "sources": list(self._receiver.up),
        }
