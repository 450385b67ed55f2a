"""The routes that other programs rely on."""

import asyncio
from collections.abc import Sequence
from typing import Any, Protocol

import msgspec
from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from streamd.errors import suggestion
from streamd.kinds import known_kinds
from streamd.web.replies import is_count, json_reply, refusal

DEFAULT_LIMIT, MAX_LIMIT = 1000, 10_000
MAX_SUBSCRIBERS = 200
KEEP_ALIVE_SECONDS = 15.0

_LIVE_PAGE = 200


class Backend(Protocol):
    """What the routes need of the daemon. Events have rising positions."""

    def problems(self) -> list[str]: ...

    def waiting_for(self) -> list[str]: ...

    def metrics(self) -> bytes: ...

    async def streams(self) -> list[dict[str, Any]]: ...

    def last_position(self) -> int: ...

    async def position_of(self, event_id: str) -> int | None: ...

    async def wait_past(self, position: int) -> None: ...

    async def events(
        self, after: int, limit: int, subject: str | None, kind: str | None
    ) -> tuple[Sequence[tuple[int, str]], int]:
        """Each event's position and JSON, and the position to read on from."""


class Api:
    """The handlers of the public HTTP routes."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._subscribers = 0

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/healthz", self._health),
            web.get("/readyz", self._readiness),
            web.get("/metrics", self._metrics),
            web.get("/api/streams", self._streams),
            web.get("/api/events", self._events),
            web.get("/api/events/live", self._live, allow_head=False),
        ]

    async def _health(self, request: web.Request) -> web.Response:
        problems = self._backend.problems()
        return json_reply({"status": "degraded" if problems else "ok", "problems": problems}, 503 if problems else 200)

    async def _readiness(self, request: web.Request) -> web.Response:
        awaited = self._backend.waiting_for()
        return json_reply({"ready": not awaited, "waiting_for": awaited}, 503 if awaited else 200)

    async def _metrics(self, request: web.Request) -> web.Response:
        return web.Response(body=self._backend.metrics(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def _streams(self, request: web.Request) -> web.Response:
        return json_reply({"streams": await self._backend.streams()})

    async def _events(self, request: web.Request) -> web.Response:
        after = await self._position(request.query.get("after") or "0")
        rows, onward = await self._backend.events(after, _limit(request), *_filters(request))
        return json_reply({"events": [msgspec.Raw(json) for _, json in rows], "next": onward})

    async def _live(self, request: web.Request) -> web.StreamResponse:
        subject, kind = _filters(request)
        given = request.headers.get("Last-Event-ID") or request.query.get("after")
        after = await self._position(given) if given else self._backend.last_position()
        if self._subscribers >= MAX_SUBSCRIBERS:
            raise refusal(web.HTTPServiceUnavailable, f"There are already {MAX_SUBSCRIBERS} subscribers. Use MQTT.")
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"})
        self._subscribers += 1
        try:
            await response.prepare(request)
            await self._send_forever(response, after, subject, kind)
        except ConnectionError:
            pass
        finally:
            self._subscribers -= 1
        return response

    async def _send_forever(
        self, response: web.StreamResponse, after: int, subject: str | None, kind: str | None
    ) -> None:
        while True:
            rows: Sequence[tuple[int, str]] = ()
            try:
                async with asyncio.timeout(KEEP_ALIVE_SECONDS):
                    while not rows:
                        await self._backend.wait_past(after)
                        rows, after = await self._backend.events(after, _LIVE_PAGE, subject, kind)
            except TimeoutError:
                await response.write(b": still here\n\n")
            else:
                await response.write("".join(f"id: {position}\ndata: {json}\n\n" for position, json in rows).encode())

    async def _position(self, given: str) -> int:
        """Users pass a position or an event's id."""
        may_be_id = given.isascii() and not (given.isdigit() and len(given) < 20)  # Searching for one takes time.
        found = await self._backend.position_of(given) if may_be_id else None
        if found is not None:
            return found
        if not is_count(given):
            raise refusal(
                web.HTTPBadRequest,
                f"Cannot continue after {given[:50]!r}. Give the `next` of an earlier answer, or a kept event's id.",
            )
        return min(int(given), self._backend.last_position())


def _limit(request: web.Request) -> int:
    given = request.query.get("limit") or str(DEFAULT_LIMIT)
    if not is_count(given) or not int(given):
        raise refusal(web.HTTPBadRequest, f"limit is {given[:50]!r}. Give a whole number from 1 to {MAX_LIMIT}.")
    return min(int(given), MAX_LIMIT)


def _filters(request: web.Request) -> tuple[str | None, str | None]:
    kind = request.query.get("kind") or None
    if kind and kind not in (kinds := known_kinds()):
        raise refusal(web.HTTPBadRequest, f"{kind[:50]!r} is not a kind of event. {suggestion(kind, kinds)}")
    return request.query.get("subject") or None, kind
