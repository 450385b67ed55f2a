"""What the pool needs of a worker, wherever it runs."""

from typing import Protocol

ANSWER_SECONDS = 45.0
"""A worker that is silent for this long is replaced, before systemd's watchdog would end the whole daemon."""
START_SECONDS = 580.0
"""A first start on a small machine compiles the kernels."""


class LinkError(Exception):
    """The worker has died, hangs, or cannot be reached."""


class Link(Protocol):
    """The connection to one worker: one request at a time. `send` and `receive` raise LinkError."""

    @property
    def place(self) -> str:
        """Where the worker runs, for the log."""

    def send(self, request: bytes) -> None: ...

    def receive(self, timeout: float) -> bytes: ...

    def close(self) -> None:
        """End the worker. It holds nothing that the pool does not."""

    def successor(self) -> "Link":
        """A new worker to take this one's place."""
