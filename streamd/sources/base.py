"""What a source is, and what it hands its samples to."""

from typing import Any, Protocol

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.signals import Chunk


class Intake(Protocol):
    """What a source hands its chunks and its troubles to.

    No method may block or raise. The calls for one stream never overlap, and come in order of arrival.
    """

    def accept(self, *chunks: Chunk) -> None:
        """Take samples. Called from any thread."""

    def reject(self, origin: str, error: PayloadError) -> None:
        """Count a refusal, and log the first for each origin (a topic or an outlet) and reason. From any thread."""

    def set_up(self, source: str, up: bool) -> None:
        """Note whether a source is connected and subscribed. Called on the event loop only."""


class Source(Protocol):
    """Something that receives samples, such as MQTT or LSL."""

    name: str

    def reconfigure(self, settings: Any, limits: Limits) -> bool:
        """Apply this source's part of a new configuration, or return False if that takes a restart."""

    async def run(self, intake: Intake) -> None:
        """Deliver samples, reconnecting as needed. When cancelled, first hand over all that was received."""
