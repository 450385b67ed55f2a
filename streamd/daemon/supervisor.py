"""Background tasks that outlive their own faults."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

log = logging.getLogger(__name__)

_RESTART_SECONDS = 2.0


class Supervisor:
    """Runs named asyncio tasks, and starts one again when it fails."""

    def __init__(self) -> None:
        self._running: dict[str, asyncio.Task[None]] = {}

    def start(self, name: str, run: Callable[[], Awaitable[None]]) -> None:
        self._running[name] = asyncio.create_task(_keep_running(name, run), name=name)

    async def stop(self, *names: str) -> None:
        tasks = [self._running.pop(name) for name in names]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _keep_running(name: str, run: Callable[[], Awaitable[None]]) -> None:
    task = asyncio.current_task()
    while task and not task.cancelling():
        try:
            await run()
        except Exception:
            log.exception("%s failed", name)
        if not task.cancelling():
            await asyncio.sleep(_RESTART_SECONDS)
