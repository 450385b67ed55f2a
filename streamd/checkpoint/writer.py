"""Writes snapshots, and the log between them: together they bring a shard back to where it was.

A snapshot's frames are a header, the chunks that were `pending`, slices of `subjects` with the step after which each
was taken, and the `end`. It needs the logs from the header's generation on.
"""

import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from streamd.checkpoint.frames import frame
from streamd.checkpoint.recovery import ShardProgress
from streamd.checkpoint.state_folder import AtomicFile, StateFolder
from streamd.checkpoint.write_ahead_log import WriteAheadLog
from streamd.journal.journal import Journal
from streamd.shards.calls import Call, Work, encode_all
from streamd.state import State
from streamd.system import sync_file

log = logging.getLogger(__name__)

FLUSH_SECONDS = 0.2
"""The longest that a chunk stays out of the log while analysis is busy with others."""

SYNC_SECONDS = 1.0
"""Between syncs, unless the configuration gives another span."""

_PENDING_IN_A_FRAME = 32


class CheckpointWriter:
    """Writes snapshots, keeps the write-ahead log that follows each, and syncs that and the journal to the disk.

    `begin`, `add` and `commit` make a snapshot. They leave the disk to a thread, so that analysis need not wait.
    """

    def __init__(self, folder: StateFolder, generation: int, journal: Journal) -> None:
        self._folder = folder
        self._journal = journal
        self._syncing = threading.Lock()
        self._sync_seconds = SYNC_SECONDS
        self._log = WriteAheadLog()
        self._generation = generation
        self._snapshot: AtomicFile | None = None
        self._writer = ThreadPoolExecutor(1, "snapshot")
        self._writing = self._writer.submit(lambda: None)
        self._log_was_open = False
        self.problem: str | None = None
        self.note_received = self._log.note_received
        self._closed = threading.Event()
        try:
            for path in folder.logs().values():  # A run that was killed has left them unsynced.
                sync_file(path)
            self._log.switch(folder.log(generation))
        except OSError as error:
            self._fail(error)
        self.sync()
        threading.Thread(target=self._keep_flushing, name="sample log", daemon=True).start()
        threading.Thread(target=self._keep_syncing, name="sync", daemon=True).start()

    @property
    def busy(self) -> bool:
        return not self._writing.done()

    @property
    def abandoned(self) -> bool:
        """Whether the snapshot that was begun has failed."""
        return not self.busy and self._snapshot is None

    def wait(self) -> None:
        self._writing.result()

    def sync_every(self, seconds: float) -> None:
        """Zero is before any event is published; samples that bring no event are then synced as by default."""
        self._sync_seconds = seconds or SYNC_SECONDS
        self._journal.before_publishing = None if seconds else self.sync

    def sync(self) -> None:
        """Have all that has been noted and journalled outlast a power cut."""
        try:
            self._sync()
        except OSError as error:
            self._fail(error)

    def note_step(self, number: int, calls: Sequence[Call]) -> None:
        self._log.note_step(number, calls)
        self._flush()

    def begin(self, current: Callable[[], ShardProgress]) -> list[Work]:
        """Gives what is pending. Chunks go on arriving, so the new log is begun before `current` is asked for it."""
        self.wait()
        self._discard()
        self._generation += 1
        self._log_was_open = self._log.is_open
        try:
            self._log.switch(self._folder.log(self._generation))
            self._snapshot = AtomicFile(self._folder.snapshot)
        except OSError as error:
            self._abandon(error)
            return []
        progress = current()
        self._in_background(partial(self._write_start, progress))
        return list(progress.pending.values())

    def add(self, step: int, states: Mapping[str, bytes | None]) -> None:
        self._in_background(partial(_write, {"step": step, "subjects": states}))

    def commit(self) -> None:
        self._in_background(self._write_end)

    def close(self) -> None:
        self._closed.set()
        self._writer.shutdown()
        self._discard()
        self.sync()
        self._log.switch(None)

    def _keep_flushing(self) -> None:
        while not self._closed.wait(FLUSH_SECONDS):
            self._flush()

    def _keep_syncing(self) -> None:
        began = time.monotonic()
        # In short waits, so that a reload takes effect soon.
        while not self._closed.wait(min(SYNC_SECONDS, began + self._sync_seconds - time.monotonic())):
            if time.monotonic() >= began + self._sync_seconds:
                began = time.monotonic()
                # Ticks alone are not worth wearing out a flash disk for.
                if self._log.samples_unsynced or self._journal.unsynced:
                    self.sync()

    def _sync(self) -> None:
        """The log goes first: it can bring back the journal's events, but not the other way round."""
        with self._syncing:
            self._flush()
            self._log.sync()
            self._journal.sync()

    def _flush(self) -> None:
        try:
            self._log.flush()
        except OSError as error:
            self._fail(error)

    def _in_background(self, write: Callable[[AtomicFile], None]) -> None:
        def attempt() -> None:
            try:
                if self._snapshot:
                    write(self._snapshot)
            except OSError as error:
                self._abandon(error)

        self._writing = self._writer.submit(attempt)

    def _write_start(self, progress: ShardProgress, snapshot: AtomicFile) -> None:
        header = {"step": progress.step, "serial": progress.serial, "clean": progress.clean}
        _write({"generation": self._generation, **header}, snapshot)
        pending = list(progress.pending.values())
        for start in range(0, len(pending), _PENDING_IN_A_FRAME):
            _write({"pending": encode_all(pending[start : start + _PENDING_IN_A_FRAME])}, snapshot)

    def _write_end(self, snapshot: AtomicFile) -> None:
        _write({"end": True}, snapshot)
        self._sync()  # Nothing could bring back the events of the steps that this snapshot covers.
        snapshot.commit()
        self._discard()
        for generation, path in self._folder.logs().items():
            if generation < self._generation:
                path.unlink(missing_ok=True)
        if self.problem and self._log.is_open:
            log.info("Snapshots are being written again.")
            self.problem = None

    def _discard(self) -> None:
        snapshot, self._snapshot = self._snapshot, None
        if snapshot:
            snapshot.close()

    def _abandon(self, error: OSError) -> None:
        """A log that no snapshot ever ends would take the journal's room, so none is kept until one succeeds."""
        self._discard()
        self._log.switch(None)
        if not self._log_was_open:  # It would follow a hole.
            with suppress(OSError):
                self._folder.log(self._generation).unlink()
        self._fail(error)

    def _fail(self, error: OSError) -> None:
        if not self.problem:
            log.error(
                "Cannot write to %s: %s. Analysis goes on, but a restart would lose its windows.",
                self._folder.path,
                error.strerror,
            )
        self.problem = f"The state folder cannot be written: {error.strerror}."


def _write(content: State, snapshot: AtomicFile) -> None:
    snapshot.write(frame(content))
