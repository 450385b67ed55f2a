"""The daemon as a process: signals, and what it tells the service manager."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

from streamd.config.config import Config
from streamd.daemon.daemon import Daemon
from streamd.daemon.logs import set_up_logging
from streamd.daemon.systemd import Notifier
from streamd.errors import StreamdError
from streamd.shards.garbage_collection import tune_garbage_collector
from streamd.system import on_signals, raise_file_limit, run_loop

log = logging.getLogger(__name__)

CONNECT_SECONDS = 5.0
"""How long the sources get before we report being ready without them: a broker that is down must not fail the unit."""


def run(load: Callable[[], Config]) -> None:
    """Serve until SIGTERM or SIGINT. `load` is called again at each SIGHUP."""
    config = load()
    _set_up_logging(config)
    # The event loop gives up the interpreter at each socket call, and must not wait 5 ms for analysis to hand it back.
    sys.setswitchinterval(0.001)
    raise_file_limit()  # Each LSL inlet takes about a dozen descriptors.
    run_loop(_Process(config, load).serve())


def _set_up_logging(config: Config) -> None:
    # journald stamps each line itself.
    set_up_logging(config.log.level, as_json=config.log.format == "json", timestamps="JOURNAL_STREAM" not in os.environ)


class _Process:
    """Runs a Daemon until a signal stops it, reloads it on SIGHUP, and reports to systemd."""

    def __init__(self, config: Config, load: Callable[[], Config]) -> None:
        self._daemon = Daemon(config)
        self._load = load
        self._notifier = Notifier()
        self._stop_asked = asyncio.Event()
        self._reload_asked = asyncio.Event()

    async def serve(self) -> None:
        on_signals(self._stop_asked.set, "SIGTERM", "SIGBREAK")
        on_signals(self._interrupt, "SIGINT")
        on_signals(self._reload_asked.set, "SIGHUP")
        async with self._daemon:
            watchdog = self._notifier.keep_watch(lambda: self._daemon.engine.advanced)
            duties = [self._stop_asked.wait(), self._daemon.failed(), self._reload_when_asked(), watchdog]
            ended, running = await asyncio.wait(map(asyncio.create_task, duties), return_when=asyncio.FIRST_COMPLETED)
            self._notifier.stopping()
            log.info("Stopping.")
            for task in running:
                task.cancel()
            await asyncio.wait(running)
            for task in ended:
                task.result()
        log.info("Stopped.")

    def _interrupt(self) -> None:
        self._stop_asked.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A second Ctrl-C does not wait.

    async def _reload_when_asked(self) -> None:
        await self._daemon.compiled()
        tune_garbage_collector()
        with suppress(TimeoutError):
            async with asyncio.timeout(CONNECT_SECONDS):
                await self._daemon.ready()
        awaited = self._daemon.view.waiting_for()
        log.info(f"Running, and waiting for the {' and the '.join(awaited)}." if awaited else "Ready.")
        self._notifier.ready("Running")
        while await self._reload_asked.wait():
            self._reload_asked.clear()
            self._notifier.reloading()
            applied = await self._reload()
            self._daemon.metrics.reloads.labels("applied" if applied else "refused").inc()
            self._notifier.ready("Running" if applied else "Running; the last reload was refused")

    async def _reload(self) -> bool:
        try:
            await self._daemon.reload(self._load())
        except Exception as error:
            unforeseen = not isinstance(error, StreamdError)
            log.error("Reload refused; the old configuration stays. %s", error, exc_info=unforeseen)
            return False
        _set_up_logging(self._daemon.config)
        log.info("Reloaded the configuration and models.")
        return True
