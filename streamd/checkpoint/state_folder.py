"""The private folder in which a daemon keeps what must outlive it."""

import logging
import os
import re
import secrets
import stat
from contextlib import closing, suppress
from pathlib import Path

from streamd.errors import ConfigError
from streamd.system import lock_file, sync_folder

log = logging.getLogger(__name__)

JOURNAL, HISTORY, SNAPSHOT, SESSION = "journal.sqlite", "history.sqlite", "snapshot", "mqtt-session.json"


class FolderInUseError(ConfigError):
    """Another process holds the state folder's lock."""


def logs_in(folder: Path) -> dict[int, Path]:
    """The logs of samples, by rising generation."""
    found = (re.fullmatch(r"samples-([0-9]+)\.log", path.name) for path in folder.iterdir())
    return dict(sorted((int(match[1]), folder / match[0]) for match in found if match))


class AtomicFile:
    """A file's new content. Whatever happens, the file holds either all of the old or all of the new."""

    def __init__(self, path: Path) -> None:
        self._path, self._partial = path, path.with_suffix(".partial")
        self._partial.touch(0o600)
        self._file = self._partial.open("wb")

    def write(self, data: bytes) -> None:
        self._file.write(data)

    def commit(self) -> None:
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()  # Windows renames no open file.
        self._partial.replace(self._path)
        sync_folder(self._path.parent)

    def close(self) -> None:
        """Discards what is not committed."""
        with suppress(OSError):
            self._file.close()
        with suppress(OSError):
            self._partial.unlink()


class StateFolder:
    """The state folder, opened and locked.

    Holds the folder's lock until it is closed or the process ends, however it ends.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal, self.history, self.snapshot = path / JOURNAL, path / HISTORY, path / SNAPSHOT
        try:
            self._make_private()
            self._unlock = lock_file(path / "lock")
        except BlockingIOError:
            raise FolderInUseError(
                f"The state folder {path} is already in use: another streamd holds its lock. "
                "Stop that one, or give this one its own folder."
            ) from None
        except OSError as error:
            raise self._unusable(error) from error
        try:
            self.identity = self._read_or_make_identity()
        except OSError as error:
            self.close()
            raise self._unusable(error) from error

    def close(self) -> None:
        self._unlock()

    def logs(self) -> dict[int, Path]:
        return logs_in(self.path)

    def log(self, generation: int) -> Path:
        return self.path / f"samples-{generation}.log"

    def remove_partial_files(self) -> None:
        """Those that a crash has left. Call it before anything is written. An erase may be writing its request."""
        for path in self.path.glob("*.partial"):
            if not path.name.startswith("erase-"):
                path.unlink()

    def set_aside_snapshot(self, cause: Exception) -> None:
        aside = self.snapshot.replace(self.snapshot.with_suffix(".damaged"))
        log.warning("The snapshot is damaged and is set aside as %s; streams start afresh. (%s)", aside, cause)

    def _make_private(self) -> None:
        self.path.mkdir(0o700, parents=True, exist_ok=True)
        mode = self.path.stat().st_mode
        if mode & stat.S_ISVTX:
            raise ConfigError(f"{self.path} is shared by all users. Give streamd a state folder of its own inside it.")
        if mode & 0o077:
            self.path.chmod(0o700)

    def _read_or_make_identity(self) -> str:
        """Names our session at the broker, which therefore follows the folder."""
        path = self.path / "identity"
        if not (path.exists() and re.fullmatch(b"[0-9a-f]{12}", path.read_bytes())):
            with closing(AtomicFile(path)) as new:
                new.write(secrets.token_hex(6).encode())
                new.commit()
        return path.read_text("ascii")

    def _unusable(self, error: OSError) -> ConfigError:
        return ConfigError(
            f"Cannot use {self.path} as the state folder: {error.strerror}. Choose a folder that this user owns."
        )
