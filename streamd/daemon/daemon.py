"""Puts the parts together: sources, the engine, sinks and the HTTP server."""

import asyncio
import logging
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, closing
from pathlib import Path
from typing import Self

from msgspec.structs import replace
from threadpoolctl import threadpool_limits

from streamd.checkpoint.state_folder import StateFolder
from streamd.config.config import Config
from streamd.config.preflight import prepare_shard
from streamd.daemon.engine import Engine
from streamd.daemon.eraser import Eraser
from streamd.daemon.inputs import Inputs, build_sources
from streamd.daemon.metrics import Metrics
from streamd.daemon.outputs import Outputs
from streamd.daemon.receiver import Receiver
from streamd.daemon.web_backend import WebBackend
from streamd.events import Event
from streamd.history.keeper import HistoryKeeper
from streamd.journal.reader import JournalReader
from streamd.shards.first_compilation import compiling_in_a_child
from streamd.sources.base import Source
from streamd.web.access import Access
from streamd.web.server import Server

log = logging.getLogger(__name__)


class Daemon:
    """The whole service: sources, the engine, sinks and the HTTP server.

    Runs inside `async with`. Leaving the block analyses what was received, and delivers its events.

    It installs no signal handlers. `on_event` is called for each event in order, off the event loop.
    """

    url: str
    """Where HTTP is served."""

    def __init__(self, config: Config, on_event: Callable[[Event], None] | None = None) -> None:
        self.config = config
        self.metrics = Metrics()
        self._on_event = on_event
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        try:
            await self._start()
        except BaseException:
            await self._stack.aclose()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self.view.stopping = True
        await self._stack.aclose()

    async def compiled(self) -> None:
        await asyncio.shield(self._compiling)

    async def ready(self) -> None:
        """Wait until /readyz would answer 200. While a broker is down, that is for ever."""
        await self.compiled()
        while self.view.waiting_for():  # noqa: ASYNC110 (several parts have a say, and it is asked once)
            await asyncio.sleep(0.02)

    async def failed(self) -> None:
        """Raise the fault that ended analysis, should there ever be one."""
        await self.compiled()
        await asyncio.shield(self._analysing)

    async def reload(self, config: Config) -> None:
        """Go on under a new configuration. If this raises, nothing has changed."""
        config = self._with_fixed_parts(config)
        shard = await asyncio.to_thread(prepare_shard, config)
        sources, access = build_sources(config, self._folder), Access(config.http)
        try:
            await asyncio.to_thread(shard.warm_up)
        except Exception:
            shard.close()
            raise
        await asyncio.wrap_future(self.engine.submit(lambda: self.engine.reconfigure(config, shard)))
        self._server.access = access
        if self._eraser:
            await asyncio.to_thread(self._eraser.configure, config)
        await self._apply(config, sources)

    async def _start(self) -> None:
        """Each part is stopped in the reverse order of its start, so samples drain from the sources to the sinks."""
        config, stack = self.config, self._stack
        shard = await asyncio.to_thread(prepare_shard, config)
        folder = stack.enter_context(closing(StateFolder(Path(config.state_dir)))) if config.state_dir else None
        self._folder = folder
        if folder:
            folder.remove_partial_files()
        sources = build_sources(config, self._folder)
        self.engine = stack.enter_context(closing(Engine(config, shard, self.metrics, folder)))
        self.history = HistoryKeeper(folder.history if folder else None, self.engine.journal, config.history)
        stack.callback(self.history.close)
        reader = JournalReader(self.engine.journal)
        self.engine.on_events = reader.announce
        self._outputs = Outputs(reader, self.metrics, self._on_event)
        self.receiver = Receiver(self.engine.inbox, self.metrics, self._outputs.recording.accept)
        self._inputs = Inputs(self.receiver)
        self.view = WebBackend(self.engine, reader, self.receiver, self._outputs, self.metrics, self.history)
        self._eraser = folder and Eraser(folder.path, self.engine, self.history, self._outputs, self._forget)
        if self._eraser:
            await asyncio.to_thread(self._eraser.configure, config)
        await self._serve_http()
        self._outputs.start(config)
        stack.push_async_callback(self._outputs.stop)
        await self._start_engine(sources)
        stack.push_async_callback(self._inputs.stop)
        await self._apply(config, sources)
        if self._eraser:
            self._eraser.start()
            stack.push_async_callback(self._eraser.stop)

    def _forget(self, subject: str) -> None:
        for part in (self.metrics.subjects, self.view, self._inputs):
            part.forget(subject)

    async def _serve_http(self) -> None:
        self._server = Server(self.config.http, self.view, self.history)
        host, port = await self._server.start()
        self._stack.push_async_callback(self._server.stop)
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        # The port tells apart two daemons on one machine, yet stays the same from one run to the next.
        self._instance = self.config.instance or f"{socket.gethostname()}-{port}"
        log.info("Serving %s", self.url)

    async def _start_engine(self, sources: dict[str, Source]) -> None:
        async def stop() -> None:
            self.engine.stop()
            await asyncio.gather(self._compiling, self._analysing)

        # The products are small: further BLAS threads would only spin.
        self._stack.enter_context(threadpool_limits(1))
        thread = self._stack.enter_context(ThreadPoolExecutor(1, "analysis"))
        try:
            # Recovery can take a while, and neither a broker nor an outlet keeps samples for long.
            await self._outputs.recording.apply(self.config.record, self.config.limits)
            await self._inputs.apply(self.config, sources)
            await asyncio.wrap_future(thread.submit(self._recover))
        except BaseException:
            await self._inputs.stop()
            raise
        self._compiling = asyncio.wrap_future(thread.submit(self._warm_up))
        self._analysing = asyncio.wrap_future(thread.submit(self.engine.run))
        self._stack.push_async_callback(stop)

    def _recover(self) -> None:
        with compiling_in_a_child(self.config.analysis):
            self.engine.recover()
        streams = self.engine.shard.streams()
        ongoing = {(s["subject"], one["value"], one["start"]) for s in streams for one in s.get("episodes", ())}
        self.metrics.subjects.episodes |= ongoing
        self.history.start(ongoing)

    def _warm_up(self) -> None:
        with compiling_in_a_child(self.config.analysis):
            self.engine.warm_up()

    async def _apply(self, config: Config, sources: dict[str, Source]) -> None:
        self.config, self.history.settings = config, config.history
        await self._outputs.apply(config, self._instance, continued=set(self.engine.statuses))
        await self._inputs.apply(config, sources)
        if not sources:
            log.warning("There is no source of samples. Add --mqtt URL or --lsl, or [mqtt] or [lsl] to the file.")

    def _with_fixed_parts(self, new: Config) -> Config:
        old = self.config
        fixed = {key: getattr(old, key) for key in ("instance", "state_dir", "cluster")}
        kept = replace(new, **fixed, http=replace(new.http, listen=old.http.listen))
        if kept != new:
            log.warning("A change to instance, state_dir, [cluster] or http.listen takes effect at the next start.")
        return kept
