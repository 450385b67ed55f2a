"""Where the sources hand in their samples."""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from itertools import compress

from streamd.daemon.inbox import Inbox
from streamd.daemon.metrics import Metrics
from streamd.errors import PayloadError
from streamd.signals import Chunk
from streamd.web.live.fanout import ChunkFanout

log = logging.getLogger(__name__)

_REMEMBERED_REFUSALS = 10_000


class Receiver:
    """Takes chunks from the sources, and hands them to the inbox, the recorder and any open dashboard."""

    def __init__(self, inbox: Inbox, metrics: Metrics, record: Callable[[Sequence[Chunk]], None]) -> None:
        self.up: dict[str, bool] = {}
        self.fanout = ChunkFanout()
        self._inbox = inbox
        self._metrics = metrics
        self._record = record
        self._lock = threading.Lock()
        self._logged: OrderedDict[tuple[str, str], None] = OrderedDict()

    def accept(self, *chunks: Chunk) -> None:
        sizes = [chunk.samples.size for chunk in chunks]
        self._metrics.received.inc(sum(sizes))
        taken = list(compress(chunks, sizes))
        for chunk, error in self._inbox.put_all(taken, time.time()):
            self._metrics.dropped.labels(error.reason).inc(chunk.samples.size)
            self.reject(chunk.stream.name, error)
            taken.remove(chunk)
        if viewer_queues := self.fanout.viewer_queues:
            for chunk in taken:
                for viewer_queue in viewer_queues.get(chunk.stream.subject, ()):
                    viewer_queue.put(chunk)
        self._record(taken)

    def reject(self, origin: str, error: PayloadError) -> None:
        self._metrics.rejected.labels(error.reason).inc()
        origin = origin[:200]
        with self._lock:
            if (origin, error.reason) in self._logged:
                return
            self._logged[origin, error.reason] = None
            if len(self._logged) > _REMEMBERED_REFUSALS:
                self._logged.popitem(last=False)
        log.warning("%s: %s", origin, error)

    def set_up(self, source: str, up: bool) -> None:
        self.up[source] = up
        self._metrics.source_up.labels(source).set(up)

    def forget(self, source: str) -> None:
        del self.up[source]
        self._metrics.source_up.remove(source)
