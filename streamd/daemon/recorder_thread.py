"""The thread that records. It has a queue of its own, so a slow disk holds up neither reception nor analysis."""

import asyncio
import logging
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from queue import SimpleQueue

from streamd.daemon.inbox import Inbox
from streamd.daemon.metrics import Metrics
from streamd.errors import ConfigError
from streamd.limits import Limits
from streamd.recorder import Recorder, RecorderSettings
from streamd.shards.calls import Push
from streamd.signals import Chunk

log = logging.getLogger(__name__)

_GATHER_SECONDS = 0.1
_WRITE_SECONDS = 5.0
_RETRY_SECONDS = 2.0
_PATIENCE_SECONDS = 30.0


class RecorderControl:
    """Starts and stops the recorder's thread. Kept in line with the `[record]` table, and idle without one."""

    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._writer: _RecorderThread | None = None
        metrics.queue_depth.labels("record").set_function(lambda: self._writer.inbox.values if self._writer else 0)

    @property
    def problem(self) -> str | None:
        return self._writer.problem if self._writer else None

    def accept(self, chunks: Sequence[Chunk]) -> None:
        if writer := self._writer:
            for chunk, _ in writer.inbox.put_all(chunks, time.time()):
                self._metrics.unrecorded.inc(chunk.samples.size)

    async def apply(self, settings: RecorderSettings | None, limits: Limits) -> None:
        old = self._writer
        if old and old.settings == settings:
            old.inbox.limits = limits
            return
        # The new queue takes samples at once, but two writers must never share a folder.
        self._writer = new = _RecorderThread(settings, limits, self._metrics) if settings else None
        if old:
            await asyncio.to_thread(old.finish)
        if new:
            new.start()

    async def erase(self, subject: str) -> int:
        """Gives the number of files deleted."""
        if not self._writer:
            return 0
        erased: Future[int] = Future()
        self._writer.erasures.put((subject, erased))
        try:
            return await asyncio.wait_for(asyncio.wrap_future(erased), _PATIENCE_SECONDS)
        except TimeoutError:
            raise ConfigError("The recorder does not answer, as when its disk is stuck.") from None

    async def stop(self) -> None:
        await self.apply(None, Limits())


class _RecorderThread(threading.Thread):
    """Drains a bounded queue of chunks into a Recorder."""

    def __init__(self, settings: RecorderSettings, limits: Limits, metrics: Metrics) -> None:
        # Python must not wait at exit for a thread that is stuck on a dead disk.
        super().__init__(name="record", daemon=True)
        self.settings = settings
        self.inbox = Inbox(limits)
        self.erasures: SimpleQueue[tuple[str, Future[int]]] = SimpleQueue()
        self.problem: str | None = None
        self._unrecorded = metrics.unrecorded
        self._finishing = threading.Event()

    def run(self) -> None:
        while True:
            try:
                return self._record(Recorder(self.settings, self._unrecorded.inc))
            except Exception as error:
                log.exception("Recording failed, and starts afresh")
                self.problem = f"Recording failed: {error}"
            if self._finishing.wait(_RETRY_SECONDS):
                return None

    def finish(self) -> None:
        self._finishing.set()
        if self.is_alive():
            self.join(_PATIENCE_SECONDS)
        if self.is_alive():
            log.warning("The disk is too slow: the end of the recordings in %s may be lost.", self.settings.directory)

    def _record(self, recorder: Recorder) -> None:
        written = time.monotonic()
        while not self._finishing.wait(0 if self.inbox.has_work else _GATHER_SECONDS):
            self._erase(recorder)
            self._pass_on(recorder)
            if time.monotonic() - written >= _WRITE_SECONDS:
                self.inbox.follow_only(())
                recorder.tick(time.time(), set(self.inbox.waiting()))
                written = time.monotonic()
            self.problem = recorder.problem
        while self.inbox.has_work:
            self._pass_on(recorder)
        recorder.close()

    def _erase(self, recorder: Recorder) -> None:
        for _ in range(self.erasures.qsize()):
            subject, erased = self.erasures.get()
            if erased.set_running_or_notify_cancel():
                self.inbox.discard(subject)
                try:
                    erased.set_result(recorder.erase(subject))
                except OSError as error:
                    erased.set_exception(error)

    def _pass_on(self, recorder: Recorder) -> None:
        for work in self.inbox.take():
            if isinstance(work, Push):
                recorder.write(work.chunk, work.now)
            else:
                log.warning("%s: the disk is too slow; %d samples were not recorded.", work.stream.name, work.instants)
                self._unrecorded.inc(work.values)
                recorder.lose(work.stream, work.instants)
