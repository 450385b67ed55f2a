"""Erases a subject from a running daemon, when a request appears in its state folder."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from streamd.config.config import Config
from streamd.daemon.engine import Engine
from streamd.daemon.outputs import Outputs
from streamd.errors import ConfigError, StreamdError
from streamd.history.keeper import HistoryKeeper
from streamd.maintenance import erase, erase_notes
from streamd.maintenance.erase_notes import EraseResult, OutputPlaces, Postponed, Request
from streamd.recorder.folder import file_name_part
from streamd.sinks import home_assistant, mqtt
from streamd.sinks.retained_erasure import RetainedErasure
from streamd.transport.mqtt import BrokerError

log = logging.getLogger(__name__)

POLL_SECONDS = 0.5
_RETRY_SECONDS = 60.0
_SINK_SECONDS = 10.0


class Eraser:
    """Watches for requests, and for what an earlier erase had to postpone. It never logs the subject's name."""

    def __init__(
        self, folder: Path, engine: Engine, history: HistoryKeeper, outputs: Outputs, forget: Callable[[str], None]
    ) -> None:
        """`forget` drops a subject from the parts that keep it only in memory."""
        self._folder, self._engine, self._history, self._outputs = folder, engine, history, outputs
        self._forget = forget
        self._places = OutputPlaces(folder=str(folder))
        self._retry_at = 0.0
        self._stopping = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    def configure(self, config: Config) -> None:
        """Call it before the recorder takes this configuration."""
        self._places = OutputPlaces.of(config, self._folder)
        try:
            self._places.store()
            for path, note in erase_notes.notes(self._folder, erase_notes.POSTPONED, Postponed):
                if note.recordings:
                    erase.erase_from_folders(self._places.recordings, note.is_file_name_part)
                    note.recordings = False
                    note.write(path)
        except OSError as error:
            log.warning("Cannot keep the notes that streamd erase needs: %s.", error.strerror)

    def start(self) -> None:
        self._task = asyncio.create_task(self._watch(), name="erase")

    async def stop(self) -> None:
        """An erase that is under way is finished first."""
        self._stopping.set()
        if self._task:
            await self._task

    async def _watch(self) -> None:
        while not self._stopping.is_set():
            try:
                for path, request in erase_notes.notes(self._folder, erase_notes.REQUESTS, Request):
                    await asyncio.to_thread(erase_notes.settle, path, await self._answer(request.subject))
                await self._finish_postponed()
            except OSError as error:
                log.error("Cannot answer a request to erase: %s.", error.strerror)
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL_SECONDS):
                    await self._stopping.wait()

    async def _answer(self, subject: str) -> EraseResult:
        answer = EraseResult()
        self._engine.inbox.barred.add(subject)
        try:
            await self._erase(subject, answer)
            log.info("A subject was erased, with %d events and %d recordings.", answer.events, answer.recordings)
        except Exception as error:
            answer.error = erase.failure(error) or type(error).__name__
            foreseen = isinstance(error, OSError | sqlite3.Error | StreamdError)
            log.error("An erase failed: %s.", answer.error, exc_info=not foreseen)
        finally:
            self._engine.inbox.barred.discard(subject)
        return answer

    async def _erase(self, subject: str, answer: EraseResult) -> None:
        """From where data comes in to where it ends up, so that nothing flows back into a part that is done."""
        engine = self._engine
        statuses = [status for (name, _), status in engine.statuses.items() if name == subject]
        answer.followed, answer.sending = bool(statuses), "online" in statuses
        await asyncio.wrap_future(engine.submit(lambda: engine.forget(subject)))
        if engine.checkpoints and engine.checkpoints.problem:
            raise ConfigError(engine.checkpoints.problem)
        retained = await asyncio.to_thread(erase.erase_events, engine.journal, subject, answer)
        answer.history = await asyncio.to_thread(self._history.use, lambda store: store.erase(subject), complete=True)
        self._forget(subject)
        await asyncio.to_thread(erase.erase_leftovers, self._folder, subject, answer)
        if self._places.broker:
            if (cleared := await self._clear(retained)) is None:
                answer.postponed = "Retained topics and Home Assistant entries will go once the broker allows it."
                await asyncio.to_thread(erase.postpone, self._folder, subject, recordings=False)
            answer.retained = cleared or 0
        answer.recordings = await self._outputs.recording.erase(subject)
        is_theirs = file_name_part(subject).__eq__
        answer.recordings += await asyncio.to_thread(erase.erase_from_folders, self._places.recordings, is_theirs)

    async def _finish_postponed(self) -> None:
        if time.monotonic() < self._retry_at:
            return
        for path, note in erase_notes.notes(self._folder, erase_notes.POSTPONED, Postponed):
            if self._places.broker and await self._clear(RetainedErasure(note.is_subject)) is None:
                return
            if not note.recordings and (self._places.broker or not note.broker):
                path.unlink()
                log.info("An earlier erase is now complete.")

    async def _clear(self, retained: RetainedErasure) -> int | None:
        """None if the broker is away, or refuses."""
        sinks = [sink for name, sink in self._outputs.sinks.items() if name in (mqtt.NAME, home_assistant.NAME)]
        if not (self._places.broker and any(sink.up for sink in sinks if sink.name == mqtt.NAME)):
            return None
        try:
            # A sink may be publishing a page that it read before the journal was erased.
            positions = {sink: sink.position for sink in sinks}
            async with asyncio.timeout(_SINK_SECONDS):
                while any(sink.up and sink.behind and sink.position == at for sink, at in positions.items()):  # noqa: ASYNC110
                    await asyncio.sleep(0.02)
            return await retained.run(self._places.broker)
        except (BrokerError, ConfigError, TimeoutError):
            log.warning(
                "An erased subject's retained topics remain. Check that the broker lets us read and write them."
            )
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            return None
        finally:
            for sink in sinks:
                if isinstance(sink, home_assistant.HomeAssistantSink):
                    sink.described.clear()  # Should the name come back, it needs its sensors again.
