"""Random access to a file's bytes, whether or not it is gzipped."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path

from streamd.errors import RecordingError
from streamd.text import is_gzip, read_blocks


class TemporaryFolder:
    """A private temporary folder that lasts as long as this object."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="streamd-"))
        weakref.finalize(self, _remove, self.folder, os.getpid())

    def unpack(self, path: Path, name: str) -> Path:
        target = self.folder / name
        with target.open("wb") as file:
            file.writelines(read_blocks(path, RecordingError))
        return target


class FileBytes:
    """A file's bytes. It holds no descriptor between reads, since training keeps thousands of recordings open."""

    def __init__(self, path: Path) -> None:
        self._name = path
        self._scratch = TemporaryFolder() if is_gzip(path) else None
        self.path = self._scratch.unpack(path, "unpacked") if self._scratch else path.absolute()
        self.size = self.path.stat().st_size

    def read(self, position: int, count: int) -> bytes:
        """Up to `count` bytes; fewer only at the end of the file."""
        count = max(min(count, self.size - position), 0)
        try:
            with self.path.open("rb") as file:
                file.seek(position)
                data = file.read(count)
        except OSError as error:
            raise RecordingError(f"{self._name}: {error.strerror}. Keep the file in place while it is read.") from None
        if len(data) < count:
            raise RecordingError(f"{self._name}: the file shrank while it was read. Try again once it is complete.")
        return data


def leading_bytes(path: Path) -> bytes:
    """Enough of the contents to recognise a format."""
    return next(read_blocks(path, RecordingError, size=256), b"")


def _remove(folder: Path, owner: int) -> None:
    # A forked worker inherits the object but not the folder.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
