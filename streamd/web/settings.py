"""The HTTP part of the configuration."""

import os
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

import msgspec

from streamd.errors import ArgumentError, ConfigError

TOKEN_VARIABLE = "STREAMD_HTTP_TOKEN"
SHORTEST_TOKEN = 16


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class HttpSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[http]` table of the configuration."""

    listen: str = "127.0.0.1:8750"
    token_file: str | None = None
    hosts: tuple[str, ...] = ()
    """Further names by which requests may address us, as through a proxy."""
    origins: tuple[str, ...] = ()
    """Other sites whose pages may read from us."""

    def __post_init__(self) -> None:
        self.address()
        for origin in self.origins:
            parts = urlsplit(origin)
            if not parts.netloc or "*" in origin or origin.lower() != f"{parts.scheme}://{parts.netloc}".lower():
                raise ArgumentError(f"{origin!r} is not an origin. Name each site, as in https://ward.example:3000.")

    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.removeprefix("http://").removesuffix("/").rpartition(":")
        if not (port.isascii() and port.isdecimal() and len(port) <= 5 and int(port) < 65536):
            raise ArgumentError(f"The HTTP address {self.listen!r} has no valid port. Write it as 127.0.0.1:8750.")
        return host.strip("[]").lower() or "127.0.0.1", int(port)

    def token(self) -> str | None:
        """Raises ConfigError where one is needed and there is none."""
        try:
            given = Path(self.token_file).read_text("utf-8-sig") if self.token_file else os.environ.get(TOKEN_VARIABLE)
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
            raise ConfigError(f"Cannot read the token_file {self.token_file}: {cause}.") from None
        token = (given or "").strip()
        if (token or self.token_file) and not (
            len(token) >= SHORTEST_TOKEN and token.isascii() and token.isprintable()
        ):
            raise ConfigError(
                f"The HTTP token must be one line of at least {SHORTEST_TOKEN} ASCII characters. "
                "Make one with: openssl rand -hex 24"
            )
        if not token and not is_loopback(self.address()[0]):
            raise ConfigError(
                f"Serving health data on {self.listen} needs a token. "
                f"Set token_file under [http] or the variable {TOKEN_VARIABLE}, or listen on 127.0.0.1."
            )
        return token or None
