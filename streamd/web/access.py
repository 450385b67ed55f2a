"""Who may ask."""

import hmac
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from streamd.web.dashboard import is_page
from streamd.web.replies import refusal
from streamd.web.settings import HttpSettings, is_loopback

_PROBES = ("/healthz", "/readyz")
"""They hold no health data, and probes seldom can send a token."""

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Referrer-Policy": "no-referrer",
    "Server": "streamd",
    "Vary": "Origin",
    "X-Content-Type-Options": "nosniff",
}


def _host_name(host: str) -> str:
    try:
        return (urlsplit(f"//{host}").hostname or "") if "@" not in host else ""
    except ValueError:
        return ""


class Access:
    """Checks each request's token, Host and Origin."""

    def __init__(self, settings: HttpSettings) -> None:
        self._token = settings.token()
        self._hosts = {_host_name(host) for host in settings.hosts} - {""}
        self._origins = {origin.lower() for origin in settings.origins}
        # Off loopback we cannot know our names, and the token keeps out a page that has pointed its own name at us.
        self._any_host = not self._hosts and not is_loopback(settings.address()[0])

    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin", "").lower()
        name = _host_name(host)
        if not (self._any_host or is_loopback(name) or name in self._hosts):
            raise refusal(web.HTTPForbidden, "This Host is not allowed. Add it to hosts under [http].")
        # A proxy may rewrite Host, so that our own page seems foreign. Of its requests only those for its scripts
        # bear an Origin, and they hold no data.
        foreign = origin and origin not in self._origins and origin.partition("://")[2] != host.lower()
        if foreign and not (request.method == "GET" and is_page(request.path)):
            raise refusal(web.HTTPForbidden, "This Origin is not allowed. Add it to origins under [http].")
        if origin and request.method == "OPTIONS":
            return web.Response(status=204, headers={"Access-Control-Allow-Headers": "Authorization, Last-Event-ID"})
        if not (request.path in _PROBES or is_page(request.path) or self._bears_token(request)):
            message = "This needs the header Authorization: Bearer <token>."
            raise refusal(web.HTTPUnauthorized, message, **{"WWW-Authenticate": "Bearer"})
        return await handler(request)

    def add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)
        if (origin := request.headers.get("Origin", "")).lower() in self._origins:
            response.headers["Access-Control-Allow-Origin"] = origin

    def _bears_token(self, request: web.Request) -> bool:
        if not self._token:
            return True
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and given.isascii() and hmac.compare_digest(given.strip(), self._token)
