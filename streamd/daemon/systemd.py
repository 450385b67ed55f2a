"""systemd's notification protocol, as sd_notify(3) describes it."""

import asyncio
import logging
import os
import socket
import time
from collections.abc import Callable

log = logging.getLogger(__name__)


class Notifier:
    """Sends readiness, status and watchdog messages to systemd.

    Does nothing unless the service manager has set NOTIFY_SOCKET.
    """

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._watchdog_seconds = int(microseconds) / 1e6 if ours and microseconds.isdecimal() else 0.0

    def ready(self, status: str) -> None:
        self._send("READY=1", f"STATUS={status}")

    def reloading(self) -> None:
        self._send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    async def keep_watch(self, progress: Callable[[], float]) -> None:
        """The watchdog hears from us only if the event loop runs and `progress` has changed since it last did."""
        if not self._watchdog_seconds:
            await asyncio.Future()
        reported = None
        while True:
            if (current := progress()) != reported:
                reported = current
                self._send("WATCHDOG=1")
            await asyncio.sleep(min(self._watchdog_seconds / 4, 5.0))

    def _send(self, *assignments: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, self._address)
        except OSError as error:
            log.warning("Cannot notify systemd: %s", error)
