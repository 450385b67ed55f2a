"""The folder of recordings: safe names, private files, and the disk cap."""

import errno
import hashlib
import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from streamd.signals import Stream
from streamd.system import sync_folder

# Near the start of each file, with the version of its conventions. Nothing without it is ever deleted.
SIGNATURE = "streamd-1"

_UNFINISHED = ".unfinished"
_OUR_NAME = re.compile(r".+_\d{8}T\d{6}Z(-\d+)?\.(edf|bdf|csv)")
# No file takes more than this share of the cap, so that making room never costs much at once.
_LARGEST_SHARE = 1 / 8


class RecordingFolder:
    """Names and opens the files of recordings, and deletes the oldest to stay under the cap."""

    def __init__(self, path: Path, cap: int) -> None:
        self._path = path
        self._cap = cap
        self.largest_file = int(cap * _LARGEST_SHARE)
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = sorted((file.stat().st_mtime, file) for file in path.iterdir() if _is_ours(file))
        # From the least recently written to the most.
        self._sizes = {file: file.stat().st_size for _, file in found}
        self._total = sum(self._sizes.values())

    def size_of(self, file: Path | None) -> int | None:
        """None once the file has gone, to make room or because someone moved it."""
        if file is not None and file in self._sizes and not file.exists():
            self._total -= self._sizes.pop(file)
        return None if file is None else self._sizes.get(file)

    def create(self, stream: Stream, start: float, suffix: str, data: bytes) -> Path:
        """The file appears whole or not at all."""
        self._make_room(len(data))
        self._path.mkdir(mode=0o700, parents=True, exist_ok=True)
        who = f"{file_name_part(stream.subject)}_{file_name_part(stream.device)}"
        stem = f"{who}_{datetime.fromtimestamp(start, UTC):%Y%m%dT%H%M%SZ}"
        names = (self._path / f"{stem}{f'-{number}' if number > 1 else ''}.{suffix}" for number in count(1))
        file = next(name for name in names if name not in self._sizes and not os.path.lexists(name))
        unfinished = self._path / _UNFINISHED
        try:
            unfinished.unlink(missing_ok=True)
            with open(unfinished, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as handle:
                handle.write(data)
            unfinished.rename(file)
        finally:
            unfinished.unlink(missing_ok=True)
        self._grow(file, len(data))
        return file

    def append(self, file: Path, data: bytes, patch: tuple[int, bytes] = (0, b"")) -> None:
        """Add to a file, and only then overwrite a part of its header, so that a crash leaves no empty promise."""
        size = self._sizes[file]
        self._grow(file, 0)
        self._make_room(len(data), sparing=file)
        try:
            with file.open("r+b") as handle:
                handle.seek(size)
                handle.write(data)
                handle.seek(patch[0])
                handle.write(patch[1])
        except OSError:
            with suppress(OSError):
                os.truncate(file, size)
            raise
        self._grow(file, len(data))

    def erase(self, subject: str) -> int:
        """Delete a subject's recordings, and give their number."""
        erased = erase_recordings(self._path, file_name_part(subject).__eq__)
        self._total -= sum(self._sizes.pop(file, 0) for file in erased)
        return len(erased)

    def _grow(self, file: Path, amount: int) -> None:
        self._sizes[file] = self._sizes.pop(file, 0) + amount
        self._total += amount

    def _make_room(self, amount: int, sparing: Path | None = None) -> None:
        if amount + (self._sizes[sparing] if sparing else 0) > self._cap:
            raise OSError(errno.EFBIG, "one write is larger than record.max_megabytes")
        while self._total + amount > self._cap:
            oldest = next(iter(self._sizes))
            oldest.unlink(missing_ok=True)
            self._total -= self._sizes.pop(oldest)


def erase_recordings(folder: Path, is_theirs: Callable[[str], bool]) -> list[Path]:
    """Delete one subject's, known by the `file_name_part` with which their names start. Gives those that there were."""
    if not folder.is_dir():
        return []
    theirs = [file for file in folder.iterdir() if is_theirs(file.name.partition("_")[0]) and _is_ours(file)]
    for file in theirs:
        file.unlink()
    with suppress(FileNotFoundError):
        # One that a crash has left could be anybody's. One that is being written is newer.
        if (folder / _UNFINISHED).stat().st_mtime < time.time() - 60:
            (folder / _UNFINISHED).unlink()
    sync_folder(folder)
    return theirs


def _is_ours(file: Path) -> bool:
    if not _OUR_NAME.fullmatch(file.name) or file.is_symlink() or not file.is_file():
        return False
    with suppress(OSError), file.open("rb") as handle:
        return SIGNATURE.encode() in handle.read(256)
    return False


def file_name_part(name: str) -> str:
    """A name that had to be changed gets a short hash, so that two people's files never look like one's."""
    safe = re.sub(r"[^A-Za-z0-9-]+", "-", name).strip("-")[:40]
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return name if safe == name else f"{safe}-{digest}".lstrip("-")
