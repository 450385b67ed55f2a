"""The log of what happened since a snapshot was begun: chunks as they arrived, and calls as they were made.

Each frame holds the `received` chunks and the `steps`. A step is a number and its calls, in which a chunk is given
by its serial alone.
"""

import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from streamd.checkpoint.frames import frame
from streamd.shards.calls import Call, Push, encode, encode_all
from streamd.system import sync_file, sync_folder


class WriteAheadLog:
    """The chunks and calls since a snapshot was begun, on disk.

    Noting costs an append and never waits for the disk; `flush` writes, and `sync` waits. Any thread may call them.
    """

    def __init__(self) -> None:
        self._noting = threading.Lock()
        self._writing = threading.Lock()
        self._received: list[Push] = []
        self._steps: list[tuple[int, list[int | bytes]]] = []
        self._file: BinaryIO | None = None
        self._unsynced: dict[Path, bool] = {}
        """Files written to since the last sync, oldest first, and whether each is new to its folder."""
        self.samples_unsynced = False

    def note_received(self, pushes: Sequence[Push]) -> None:
        with self._noting:
            self._received += pushes

    def note_step(self, number: int, calls: Sequence[Call]) -> None:
        plain = [call.serial if isinstance(call, Push) else encode(call) for call in calls]
        with self._noting:
            self._steps.append((number, plain))

    def flush(self) -> None:
        """After an OSError the file is closed, and notes are discarded until the next `switch`."""
        with self._writing:
            with self._noting:
                received, steps, self._received, self._steps = self._received, self._steps, [], []
            if self._file is None or not (received or steps):
                return
            unwritten = memoryview(frame({"received": encode_all(received), "steps": steps}))
            try:
                while unwritten:
                    unwritten = unwritten[self._file.write(unwritten) :]
            except OSError:
                self._close()
                raise
            self._unsynced.setdefault(self._path, False)
            self.samples_unsynced |= bool(received)

    def sync(self) -> None:
        """Have what was flushed outlast a power cut. Flushing goes on meanwhile. One thread at a time may call it."""
        with self._writing:
            unsynced, self._unsynced, self.samples_unsynced = self._unsynced, {}, False
        for path, is_new in unsynced.items():
            with suppress(FileNotFoundError):
                sync_file(path)
            if is_new:
                sync_folder(path.parent)

    def switch(self, path: Path | None) -> None:
        """Go on in a new file, or in none."""
        with self._writing:
            self._close()
            if path:
                path.touch(0o600)
                self._file, self._path = path.open("wb", buffering=0), path
                self._unsynced[path] = True

    @property
    def is_open(self) -> bool:
        return self._file is not None

    def _close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()
