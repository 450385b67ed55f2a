"""Live biosignals in, events out. The names below are the public Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamd.analyzers.base import Analyzer
    from streamd.errors import StreamdError
    from streamd.events import Decision, Event
    from streamd.monitor.monitor import Monitor
    from streamd.monitor.settings import Settings
    from streamd.signals import Chunk, Stream

__all__ = ["Analyzer", "Chunk", "Decision", "Event", "Monitor", "Settings", "Stream", "StreamdError"]

# Imported on first use, so that the command line answers without loading numba.
_HOMES = {
    "Analyzer": "analyzers.base",
    "Chunk": "signals",
    "Decision": "events",
    "Event": "events",
    "Monitor": "monitor.monitor",
    "Settings": "monitor.settings",
    "Stream": "signals",
    "StreamdError": "errors",
}


def __getattr__(name: str) -> Any:
    if name == "methods":
        return import_module("streamd.methods")
    if name in _HOMES:
        return getattr(import_module(f"streamd.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'streamd' has no attribute {name!r}")
