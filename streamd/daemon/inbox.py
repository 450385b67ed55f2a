"""Chunks that wait for analysis, in a bounded queue for each stream."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.shards.calls import Lose, Push, StreamKey, Work, stream_key
from streamd.signals import Chunk

# Work is weighed in bytes of memory, which also follows the time that it takes.
CHUNK_OVERHEAD = 512
TURN_BYTES = 64 << 10
"""What a stream with a queue may have analysed before the next has its turn."""
BATCH_BYTES = 512 << 10
"""What is analysed before the resulting events go out."""
PIECE_VALUES = 1 << 16
"""A longer chunk is cut up, so that a backlog in a single message takes turns too."""
NEW_SECONDS = 15.0
"""For this long a stream counts as new. Finding its type and building its analysers cost several times a usual hop."""

# New streams and backlogs get this much of each batch, however many others wait, but no more turns than these.
_PATIENT_BYTES, _PATIENT_TURNS = BATCH_BYTES // 4, 48


class _Queue:
    """One stream's waiting work, and its size."""

    __slots__ = ("bytes", "work")

    def __init__(self) -> None:
        self.work: deque[Work] = deque()
        self.bytes = 0


def _values(work: Work) -> int:
    return work.chunk.samples.size if isinstance(work, Push) else work.values


def _pieces(chunk: Chunk) -> Iterator[Chunk]:
    instants, width = chunk.samples.shape
    rate, length = chunk.stream.rate, max(1, PIECE_VALUES // width)
    yield Chunk(chunk.stream, chunk.samples[:length], chunk.index, chunk.time, offset=chunk.offset)
    for start in range(length, instants, length):
        index = None if chunk.index is None else min(chunk.index + start, 2**63 - 1)
        time = None if chunk.time is None or rate is None else chunk.time + start / rate
        yield Chunk(chunk.stream, chunk.samples[start : start + length], index, time)


class Inbox:
    """The bounded queues between the sources and the engine, one for each stream.

    Streams take turns: first those that keep up, and then new ones and those with a backlog. Work is shed from the
    longest queue. While little waits, the chunks of streams that keep up skip the queues. Any thread may call it.
    """

    def __init__(
        self, limits: Limits, on_received: Callable[[list[Push]], None] | None = None, serial: int = 0
    ) -> None:
        self.limits = limits
        self.bytes = 0
        self.values = 0
        self.wake_up = threading.Event()
        """Set whenever work is added."""
        self.barred: set[str] = set()
        """Subjects that are being erased, whose chunks are dropped."""
        self._on_received = on_received
        self._lock = threading.Lock()
        self._queues: dict[StreamKey, _Queue] = {}
        # Each stream that has a queue stands in one of these two lines.
        self._prompt: deque[StreamKey] = deque()
        self._patient: deque[StreamKey] = deque()
        self._followed: dict[StreamKey, float] = {}
        """With the time of each one's first chunk."""
        self._established: set[StreamKey] = set()
        """Those that are no longer new."""
        self._unqueued: list[Work] = []
        """Of streams that have no queue. It counts towards `bytes` and `values`."""
        self._unqueued_values = 0
        self._serial = serial

    def put(self, chunk: Chunk, now: float) -> None:
        """Raises PayloadError for a new stream when there are too many."""
        for _, error in self.put_all([chunk], now):
            raise error

    def put_all(self, chunks: Sequence[Chunk], now: float) -> list[tuple[Chunk, PayloadError]]:
        """Gives those that it refuses."""
        if max([0, *[chunk.samples.size for chunk in chunks]]) <= PIECE_VALUES:
            refused = self._put(chunks, now)
        else:
            refused = []
            for chunk in chunks:
                pieces = (chunk,) if chunk.samples.size <= PIECE_VALUES else _pieces(chunk)
                # Others may take the lock between the pieces. The first that is refused ends them.
                if error := next((error for piece in pieces for _, error in self._put([piece], now)), None):
                    refused.append((chunk, error))
        if not self.wake_up.is_set():
            self.wake_up.set()
        return refused

    def take(self, is_busy: Callable[[str], bool] | None = None) -> list[Work]:
        """The next batch. The streams of busy subjects keep their work, and their places."""
        with self._lock:
            if self._prompt or (is_busy and any(is_busy(work.stream.subject) for work in self._unqueued)):
                self._queue_all()
            end = self.bytes - BATCH_BYTES
            taken = self._take_unqueued()
            self._serve(self._prompt, self.bytes - end - _PATIENT_BYTES, len(self._prompt), is_busy, taken)
            self._serve(self._patient, max(self.bytes - end, _PATIENT_BYTES), _PATIENT_TURNS, is_busy, taken)
        return taken

    def discard(self, subject: str) -> None:
        with self._lock:
            self._queue_all()
            for key in [key for key in self._queues if key[0] == subject]:
                queue = self._queues.pop(key)
                (self._prompt if key in self._prompt else self._patient).remove(key)
                while queue.work:
                    self._remove_oldest(queue)

    @property
    def has_work(self) -> bool:
        return bool(self._queues or self._unqueued)

    def waiting(self) -> tuple[StreamKey, ...]:
        with self._lock:
            return tuple(dict.fromkeys([*self._queues, *[stream_key(work.stream) for work in self._unqueued]]))

    def follow_only(self, streams: Iterable[StreamKey]) -> None:
        """Free the places of the streams that are neither among these nor waiting."""
        with self._lock:
            self._queue_all()
            self._followed = {key: self._followed.get(key, -math.inf) for key in (*streams, *self._queues)}
            self._established.intersection_update(self._followed)

    def contents(self) -> tuple[int, dict[int, Work]]:
        """The last serial given out, and all that waits."""
        with self._lock:
            self._queue_all()
            return self._serial, {work.serial: work for queue in self._queues.values() for work in queue.work}

    def refill(self, earlier: dict[int, Work]) -> int:
        """Put what an earlier run left ahead of what has come since. Gives the number of its values."""
        with self._lock:
            self._queue_all()
            since = {work.serial: work for queue in self._queues.values() for work in queue.work}
            for waiting in (self._queues, self._prompt, self._patient):
                waiting.clear()
            self.bytes = self.values = 0
            for _, work in sorted((earlier | since).items()):
                self._add(stream_key(work.stream), work)
        return sum(map(_values, earlier.values()))

    def _put(self, chunks: Iterable[Chunk], now: float) -> list[tuple[Chunk, PayloadError]]:
        refused, pushes = [], []
        with self._lock:
            limits, queues, established = self.limits, self._queues, self._established
            most = min(BATCH_BYTES - _PATIENT_BYTES, limits.stream_backlog_bytes)
            for chunk in chunks:
                key = chunk.stream.subject, chunk.stream.device
                if self.barred and key[0] in self.barred:
                    continue
                if not (keeps_up := key in established) and key not in self._followed:
                    try:
                        limits.enforce("streams", len(self._followed) + 1, "the number of streams")
                    except PayloadError as error:
                        refused.append((chunk, error))
                        continue
                self._serial += 1
                pushes.append(push := Push(self._serial, now, chunk))
                if keeps_up and key not in queues:
                    self._unqueued.append(push)
                    self._unqueued_values += (values := chunk.samples.size)
                    self.values += values
                    self.bytes += CHUNK_OVERHEAD + 8 * values
                    unqueued_bytes = CHUNK_OVERHEAD * len(self._unqueued) + 8 * self._unqueued_values
                    if unqueued_bytes > most or self.bytes > limits.backlog_bytes:
                        self._queue_all()
                else:
                    self._add(key, push)
            if self._on_received:
                self._on_received(pushes)
        return refused

    def _take_unqueued(self) -> list[Work]:
        taken, values, self._unqueued, self._unqueued_values = self._unqueued, self._unqueued_values, [], 0
        self.values -= values
        self.bytes -= CHUNK_OVERHEAD * len(taken) + 8 * values
        return taken

    def _queue_all(self) -> None:
        for work in self._take_unqueued():
            self._add(stream_key(work.stream), work)

    def _serve(
        self, line: deque[StreamKey], size: int, turns: int, is_busy: Callable[[str], bool] | None, taken: list[Work]
    ) -> None:
        end, passed_over = self.bytes - size, []
        while line and turns and self.bytes > end:
            key = line.popleft()
            if is_busy and is_busy(key[0]):
                passed_over.append(key)
                continue
            queue, turns = self._queues[key], turns - 1
            # A backlog gets no turn among the streams that keep up.
            turn_end = queue.bytes - (TURN_BYTES if line is self._patient or queue.bytes <= TURN_BYTES else 0)
            while queue.work and queue.bytes > turn_end:
                taken.append(self._remove_oldest(queue))
            if queue.work:
                self._patient.append(key)
            else:
                del self._queues[key]
        line.extendleft(reversed(passed_over))

    def _add(self, key: StreamKey, work: Work) -> None:
        if (queue := self._queues.get(key)) is None:
            queue = self._queues[key] = _Queue()
            is_new = 0 <= work.now - self._followed.setdefault(key, work.now) < NEW_SECONDS
            (self._patient if is_new else self._prompt).append(key)
            if not is_new:
                self._established.add(key)
        queue.work.append(work)
        self._account(queue, work, +1)
        if queue.bytes > self.limits.stream_backlog_bytes:
            self._shed(queue)
        if self.bytes > self.limits.backlog_bytes:
            self._queue_all()
        while self.bytes > self.limits.backlog_bytes:
            self._shed(max(self._queues.values(), key=lambda queue: queue.bytes))

    def _shed(self, queue: _Queue) -> None:
        """Drop the older half at once. Chunk by chunk would leave so many gaps that no window fits between them."""
        kept, instants, values = queue.bytes // 2, 0, 0
        while queue.bytes > kept:
            last = self._remove_oldest(queue)
            instants += len(last.chunk.samples) if isinstance(last, Push) else last.instants
            values += _values(last)
        queue.work.appendleft(Lose(last.serial, last.now, last.stream, instants, values))
        self._account(queue, queue.work[0], +1)

    def _remove_oldest(self, queue: _Queue) -> Work:
        work = queue.work.popleft()
        self._account(queue, work, -1)
        return work

    def _account(self, queue: _Queue, work: Work, sign: int) -> None:
        if isinstance(work, Push):
            values = sign * work.chunk.samples.size
            queue.bytes += (weight := sign * CHUNK_OVERHEAD + 8 * values)
            self.bytes += weight
        else:
            values = sign * work.values
        self.values += values
