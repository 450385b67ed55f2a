"""Compiling the kernels takes about 300 MB, which numba never gives back. So a process that then ends does it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from numba.core.event import Event, Listener, install_listener

from streamd.errors import StreamdError
from streamd.monitor.settings import Settings
from streamd.shards.child_process import ProcessLink
from streamd.shards.link import START_SECONDS, LinkError
from streamd.shards.worker import from_wire, start_request, to_wire
from streamd.system import can_pass_sockets

log = logging.getLogger(__name__)


@contextmanager
def compiling_in_a_child(settings: Settings) -> Iterator[None]:
    """Once this thread needs a kernel that numba's cache lacks, a worker fills the cache, and the rest come from there.

    If that fails, they are compiled here as usual.
    """
    with install_listener("numba:compile", _FirstMiss(settings)):
        yield


class _FirstMiss(Listener):  # type: ignore[misc]
    """numba tells it of each compilation."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._thread, self._tried = settings, threading.get_ident(), not can_pass_sockets()

    def on_start(self, event: Event) -> None:
        if self._tried or threading.get_ident() != self._thread or not event.data["dispatcher"].stats.cache_path:
            return
        self._tried = True
        log.info("Compiling the kernels, which takes a minute or two after an installation.")
        with suppress(LinkError, OSError, StreamdError), closing(ProcessLink()) as link:
            link.send(start_request(self._settings))
            if not from_wire(link.receive(START_SECONDS)):
                link.send(to_wire(["warm_up"]))
                link.receive(START_SECONDS)

    def on_end(self, event: Event) -> None:
        pass
