"""The dashboard's files, and the routes that only it uses."""

from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing, suppress
from importlib.resources import files
from typing import Any, Protocol

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from streamd.history.store import LAST_TIME
from streamd.kinds import KINDS, kind_of
from streamd.web.replies import is_count, json_reply, refusal

MAX_WATCHERS = 16
MAX_STREAMS = 8
"""Of one watcher."""

_CONTENT_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class DashboardBackend(Protocol):
    """What the dashboard needs of the daemon."""

    async def overview(self, since: int) -> dict[str, Any]: ...

    async def subject(self, name: str, after: int) -> dict[str, Any]: ...

    async def sleep(self, name: str, start: int, end: int) -> dict[str, Any] | None: ...

    def signals(self, subject: str, firsts: Mapping[str, int]) -> AsyncGenerator[bytes, None]: ...


def is_page(path: str) -> bool:
    """Whether it is one of the dashboard's files, which are the same for everyone."""
    return path == "/" or path.startswith("/static/")


class Dashboard:
    """Serves the dashboard's files, and the data that its pages poll or stream."""

    def __init__(self, screens: DashboardBackend) -> None:
        self._screens = screens
        self._watchers = 0

    def routes(self) -> list[web.RouteDef]:
        # A route for each file, so that no path from a request ever reaches the disk.
        static = files("streamd.web") / "static"
        pages = [
            web.get("/" if file.name == "index.html" else f"{prefix}/{file.name}", _serving(file.read_bytes(), kind))
            for prefix, folder in (("/static", static), ("/static/vendor", static / "vendor"))
            for file in folder.iterdir()
            if (kind := _CONTENT_TYPES.get(file.name.rpartition(".")[2]))
        ]
        return [
            *pages,
            web.get("/static/kinds.js", _serving(_table_of_kinds(), _CONTENT_TYPES["js"])),
            web.get("/dashboard/overview", self._overview),
            web.get("/dashboard/subject", self._subject),
            web.get("/dashboard/sleep", self._sleep),
            web.get("/dashboard/signals", self._signals, allow_head=False),
        ]

    async def _overview(self, request: web.Request) -> web.Response:
        return json_reply(await self._screens.overview(_count(request.query.get("since", "0"))))

    async def _subject(self, request: web.Request) -> web.Response:
        return json_reply(await self._screens.subject(_name(request), _count(request.query.get("after", "0"))))

    async def _sleep(self, request: web.Request) -> web.Response:
        start, end = (min(_count(request.query.get(edge, "")), LAST_TIME) for edge in ("from", "to"))
        return json_reply({"sleep": await self._screens.sleep(_name(request), start, end)})

    async def _signals(self, request: web.Request) -> web.StreamResponse:
        name = _name(request)
        pairs = (given.partition(":") for given in request.query.getall("show", ()))
        firsts = {device: _count(column) for column, _, device in pairs}
        if not 0 < len(firsts) <= MAX_STREAMS:
            raise refusal(
                web.HTTPBadRequest, f"Give 1 to {MAX_STREAMS} streams, each as show=<first channel>:<device>."
            )
        if self._watchers >= MAX_WATCHERS:
            message = f"{MAX_WATCHERS} pages are already showing live signals. Close one of them."
            raise refusal(web.HTTPServiceUnavailable, message)
        response = web.StreamResponse(headers={"Content-Type": "application/x-ndjson", "X-Accel-Buffering": "no"})
        self._watchers += 1
        try:
            with suppress(ConnectionError):
                await response.prepare(request)
                async with aclosing(self._screens.signals(name, firsts)) as frames:
                    async for frame in frames:
                        await response.write(frame + b"\n")
        finally:
            self._watchers -= 1
        return response


def _table_of_kinds() -> bytes:
    """As a JavaScript module, with the row that stands for the kinds of installed analysers."""
    table, own = msgspec.json.encode(list(KINDS.values())), msgspec.json.encode(kind_of(""))
    return b"export const TABLE = %s;\nexport const OWN_KIND = %s;\n" % (table, own)


def _serving(body: bytes, content_type: str) -> Handler:
    async def serve(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return serve


def _name(request: web.Request) -> str:
    if not (name := request.query.get("name")):
        raise refusal(web.HTTPBadRequest, "Give the subject as name.")
    return name


def _count(given: str) -> int:
    if not is_count(given):
        raise refusal(web.HTTPBadRequest, f"{given[:50]!r} is not a whole number.")
    return int(given)
