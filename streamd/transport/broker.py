"""Where an MQTT broker is, and how to be let in."""

import os
import ssl
from pathlib import Path
from typing import Literal
from urllib.parse import SplitResult, unquote, urlsplit

import msgspec

from streamd.errors import ArgumentError, ConfigError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TLS_FILES = ("ca_file", "cert_file", "key_file")


class Broker(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An MQTT broker's address, credentials and TLS settings."""

    url: str = "mqtt://127.0.0.1"
    """May hold a password: show `address` instead."""
    version: Literal["auto", "3.1.1", "5", 5] = "auto"
    username: str | None = None
    password_file: str | None = None
    password_env: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    def __post_init__(self) -> None:
        url = self._parts()
        passwords = [given for given in (url.password, self.password_file, self.password_env) if given]
        if len(passwords) > 1:
            raise ArgumentError("The broker's password is given twice. Use password_file, password_env or the URL.")
        if passwords and not (self.username or url.username):
            raise ArgumentError("The broker has a password but no user. Set username.")
        if url.scheme != "mqtts" and any(getattr(self, key) for key in _TLS_FILES):
            raise ArgumentError("Certificates are set, but mqtt:// is not encrypted. Start the URL with mqtts://.")
        if self.key_file and not self.cert_file:
            raise ArgumentError("key_file is set without cert_file. Set both for a client certificate.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.address})"

    @property
    def host(self) -> str:
        return self._parts().hostname or ""

    @property
    def port(self) -> int:
        url = self._parts()
        return url.port or _PORTS[url.scheme]

    @property
    def address(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self._parts().scheme}://{host}:{self.port}"

    def at(self, url: str) -> "Broker":
        """The same way in, at another URL and without a subclass's keys."""
        return Broker(url=url, **{key: getattr(self, key) for key in Broker.__struct_fields__ if key != "url"})

    def without_password(self) -> "Broker":
        """Fit to be stored. A file or a variable that holds the password is still named."""
        user = self.username or unquote(self._parts().username or "") or None
        return msgspec.structs.replace(self, url=self.address, username=user)

    def same_access(self, other: "Broker") -> bool:
        return self.at(self.url) == other.at(other.url)

    def check(self) -> None:
        """Raise ConfigError unless the password and certificates can be read now."""
        self.credentials()
        self.tls_context()

    def credentials(self) -> tuple[str | None, str | None]:
        """The user and the password, read afresh so that a changed file needs no restart."""
        url = self._parts()
        user = self.username or unquote(url.username or "") or None
        if self.password_file:
            try:
                return user, Path(self.password_file).read_text(encoding="utf-8-sig").rstrip("\r\n")
            except (OSError, UnicodeError) as error:
                cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
                raise ConfigError(f"Cannot read the password_file {self.password_file}: {cause}.") from None
        if self.password_env:
            if self.password_env not in os.environ:
                # Not quoted: people put the password itself here by mistake.
                raise ConfigError("The variable that password_env names is not set. Export the password in it.")
            return user, os.environ[self.password_env]
        return user, unquote(url.password) if url.password else None

    def tls_context(self) -> ssl.SSLContext | None:
        if self._parts().scheme != "mqtts":
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise ConfigError(f"Cannot use the ca_file {self.ca_file}: {error.strerror}. Give a PEM file.") from None
        if self.ca_file:
            # Python 3.13 would refuse a CA without a keyUsage extension, which is what mosquitto's manual makes.
            # The chain, its dates and the host's name are verified all the same.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.cert_file:
            try:
                # With no password at all, OpenSSL would prompt on the terminal for an encrypted key.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
            except OSError as error:
                raise ConfigError(
                    f"Cannot use the cert_file {self.cert_file} with its key: {error.strerror}. "
                    "Give a PEM certificate, and its unencrypted key as key_file."
                ) from None
        return context

    def _parts(self) -> SplitResult:
        try:
            url = urlsplit(self.url if "://" in self.url else f"mqtt://{self.url}")
            stray = url.path.strip("/") or url.query or url.fragment
            if url.scheme in _PORTS and (url.hostname or "").encode("idna") and url.port != 0 and not stray:
                return url
        except ValueError:
            pass
        # Not quoted: a malformed URL hides where its password is.
        raise ArgumentError(
            "The broker's URL is not of the form mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS. "
            "USER:PASSWORD@ may come before the host, with any / ? # in them percent-encoded."
        )
