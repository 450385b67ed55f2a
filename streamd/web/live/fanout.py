"""Lends received chunks to those who watch a subject."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from streamd.signals import Chunk

MAX_VALUES = 1_000_000
"""Of one stream, waiting for one watcher."""

_VALUES_PER_CHUNK = 100  # What a chunk weighs when empty, so that tiny ones are bounded too.


@dataclass
class Batch:
    """The chunks of one device that a viewer has not taken yet."""

    chunks: list[Chunk] = field(default_factory=list)
    values: int = 0
    overflowed: bool = False
    """Whether chunks were dropped just before these."""


class ViewerQueue:
    """One watcher's chunks, by device. The newest are kept, and the sender never waits."""

    def __init__(self, devices: Iterable[str]) -> None:
        self._lock = threading.Lock()
        self._batches = {device: Batch() for device in devices}

    def put(self, chunk: Chunk) -> None:
        device, weight = chunk.stream.device, chunk.samples.size + _VALUES_PER_CHUNK
        if device not in self._batches:
            return
        if chunk.samples.size > MAX_VALUES:
            chunk = Chunk(chunk.stream, chunk.samples[-(MAX_VALUES // chunk.samples.shape[1]) :])
        with self._lock:
            batch = self._batches[device]
            if batch.values + weight > MAX_VALUES:
                batch = self._batches[device] = Batch(overflowed=True)
            batch.chunks.append(chunk)
            batch.values += weight

    def take(self) -> dict[str, Batch]:
        with self._lock:
            taken, self._batches = self._batches, {device: Batch() for device in self._batches}
        return taken


class ChunkFanout:
    """Copies received chunks to the queues of those who watch their subject."""

    def __init__(self) -> None:
        self.viewer_queues: dict[str, tuple[ViewerQueue, ...]] = {}
        """By subject. Any thread may read it; only the event loop changes it."""

    @contextmanager
    def watch(self, subject: str, devices: Iterable[str]) -> Iterator[ViewerQueue]:
        viewer_queue = ViewerQueue(devices)
        self.viewer_queues[subject] = (*self.viewer_queues.get(subject, ()), viewer_queue)
        try:
            yield viewer_queue
        finally:
            if others := tuple(other for other in self.viewer_queues[subject] if other is not viewer_queue):
                self.viewer_queues[subject] = others
            else:
                del self.viewer_queues[subject]
