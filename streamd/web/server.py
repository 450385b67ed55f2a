"""The HTTP server."""

import logging
import os
from typing import Protocol

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from streamd.errors import ConfigError
from streamd.history.keeper import HistoryKeeper
from streamd.web.access import Access
from streamd.web.api import Api, Backend
from streamd.web.dashboard import Dashboard, DashboardBackend
from streamd.web.history import HistoryApi
from streamd.web.settings import HttpSettings

log = logging.getLogger(__name__)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp quotes a malformed request in its log, token and all. The client has its answer, and that is enough."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


log.addFilter(_is_our_fault)


class _Served(Backend, DashboardBackend, Protocol): ...


class Server:
    """The aiohttp server, with its routes and its access checks."""

    def __init__(self, settings: HttpSettings, backend: _Served, history: HistoryKeeper) -> None:
        self.access = Access(settings)
        """May be replaced while serving."""
        self._settings = settings

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            return await self.access.guard(request, handler)

        async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
            self.access.add_headers(request, response)

        application = web.Application(middlewares=[guard])
        application.add_routes([*Api(backend).routes(), *HistoryApi(history).routes(), *Dashboard(backend).routes()])
        application.on_response_prepare.append(add_headers)
        self._runner = web.AppRunner(
            application, logger=log, access_log=None, handler_cancellation=True, shutdown_timeout=0.1
        )

    async def start(self) -> tuple[str, int]:
        """Gives the host, and the port that was bound."""
        host, port = self._settings.address()
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, host, port).start()
        except (OSError, UnicodeError) as error:
            await self.stop()
            number = getattr(error, "errno", None) or 0
            raise ConfigError(
                f"Cannot serve HTTP on {self._settings.listen}: {os.strerror(number) if number > 0 else error}. "
                "Choose another address with --http."
            ) from None
        return host, self._runner.addresses[0][1]

    async def stop(self) -> None:
        await self._runner.cleanup()
