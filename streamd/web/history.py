"""The routes that answer from history."""

import asyncio
import math
from collections.abc import Callable
from typing import Any

import msgspec
from aiohttp import web

from streamd.errors import HistoryError, suggestion
from streamd.history.keeper import HistoryKeeper
from streamd.history.store import LAST_TIME, HistoryStore
from streamd.history.trends import DAY
from streamd.kinds import KINDS
from streamd.web.replies import json_reply, refusal

LONGEST_HYPNOGRAM_DAYS = 62


class HistoryApi:
    """A subject of whom nothing is stored has empty lists, as one who has yet to sleep does."""

    def __init__(self, keeper: HistoryKeeper) -> None:
        self._keeper = keeper

    def routes(self) -> list[web.RouteDef]:
        # The default pattern for a name would refuse braces.
        subject = "/api/subjects/{subject:[^/]+}"
        return [
            web.get("/api/subjects", self._subjects),
            web.get(f"{subject}/nights", self._nights),
            web.get(f"{subject}/episodes", self._episodes),
            web.get(f"{subject}/trend", self._trend),
            web.get(f"{subject}/hypnogram", self._hypnogram),
        ]

    async def _subjects(self, request: web.Request) -> web.Response:
        return await self._answer(
            lambda store: {"subjects": [{"name": name, "latest": latest} for name, latest in store.subjects().items()]}
        )

    async def _nights(self, request: web.Request) -> web.Response:
        name, span = request.match_info["subject"], _closed(*_span(request))
        return await self._answer(lambda store: {"nights": list(map(msgspec.Raw, store.nights(name, *span)))})

    async def _episodes(self, request: web.Request) -> web.Response:
        name, span = request.match_info["subject"], _closed(*_span(request))
        return await self._answer(lambda store: {"episodes": store.episodes(name, *span)})

    async def _trend(self, request: web.Request) -> web.Response:
        name, span, kind = request.match_info["subject"], _span(request), request.query.get("kind") or "heart_rate"
        units = {one.name: one.unit for one in KINDS.values() if one.unit}
        if kind not in units:
            raise refusal(web.HTTPBadRequest, f"{kind[:50]!r} has no trend. {suggestion(kind, units)}")
        return await self._answer(lambda store: {"kind": kind, "unit": units[kind]} | store.trend(name, kind, *span))

    async def _hypnogram(self, request: web.Request) -> web.Response:
        name, (start, end) = request.match_info["subject"], _closed(*_span(request))
        if end - start > LONGEST_HYPNOGRAM_DAYS * DAY:
            raise refusal(web.HTTPBadRequest, f"Give from and to, at most {LONGEST_HYPNOGRAM_DAYS} days apart.")
        return await self._answer(
            lambda store: {kind: [score[:3] for score in own] for kind, own in store.scores(name, start, end).items()}
        )

    async def _answer(self, question: Callable[[HistoryStore], dict[str, Any]]) -> web.Response:
        try:
            return json_reply(await asyncio.to_thread(self._keeper.use, question))
        except HistoryError as error:
            raise refusal(web.HTTPServiceUnavailable, str(error)) from None


def _span(request: web.Request) -> tuple[float | None, float | None]:
    start, end = _time(request, "from"), _time(request, "to")
    if start is not None and end is not None and start > end:
        raise refusal(web.HTTPBadRequest, "from is later than to. Swap them.")
    return start, end


def _closed(start: float | None, end: float | None) -> tuple[float, float]:
    return start or 0.0, LAST_TIME if end is None else end


def _time(request: web.Request, key: str) -> float | None:
    if not (given := request.query.get(key)):
        return None
    try:
        time = float(given)
    except ValueError:
        time = math.nan
    if not abs(time) <= LAST_TIME:
        raise refusal(web.HTTPBadRequest, f"{key} is {given[:50]!r}. Give a time in Unix seconds.")
    return time
