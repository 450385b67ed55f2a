"""A disk that loses power: it keeps what was synced, and of the rest only what a test chooses."""

import os
import shutil
import stat
import threading
from pathlib import Path


class Disk:
    """Watches the process's syncs of one folder. A file's content and its name in the folder each need their own.

    SQLite's own syncs cannot be seen from Python. It writes a database's main file only in checkpoints, which it syncs,
    so that file counts as synced; and it syncs the name of its log, but the commits there count only once we sync them.
    """

    def __init__(self, folder, monkeypatch):
        self.folder, self.syncs = folder, 0
        self._lock = threading.Lock()
        self._names, self._contents = {}, {}
        self._held = []  # Open, so that no inode's number is given to another file.
        for name in ("fsync", "fdatasync"):
            monkeypatch.setattr(os, name, self._sync)

    def _sync(self, descriptor):
        link = Path(f"/proc/self/fd/{descriptor}")
        with self._lock:
            status = os.fstat(descriptor)
            if stat.S_ISDIR(status.st_mode):
                if link.resolve() == self.folder:
                    self._names = {entry.name: entry.inode() for entry in os.scandir(self.folder)}
            elif link.resolve().parent == self.folder:
                self._held.append(os.dup(descriptor))
                self._contents[status.st_ino] = link.read_bytes()
                self.syncs += 1

    def cut(self, to, written_back=()):
        """Fill a folder with what would be left. The system had itself written the files that match these patterns."""
        to.mkdir()
        with self._lock:
            for name, inode in self._names.items():
                if ".sqlite" not in name:
                    (to / name).write_bytes(self._contents.get(inode, b""))
            for log in self.folder.glob("*.sqlite-wal"):
                (to / log.name).write_bytes(self._contents.get(log.stat().st_ino, b""))
            for pattern in ("*.sqlite", *written_back):
                for path in self.folder.glob(pattern):
                    shutil.copy(path, to)

    def close(self):
        for descriptor in self._held:
            os.close(descriptor)
