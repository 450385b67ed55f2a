"""Copies a state folder without the daemon's help, as a crash at one moment would have left it."""

import shutil
import sqlite3
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from streamd.checkpoint.state_folder import HISTORY, JOURNAL, SNAPSHOT, logs_in
from streamd.errors import ArgumentError, ConfigError
from streamd.journal.database import is_damage
from streamd.maintenance.access import maintaining
from streamd.maintenance.erase_notes import POSTPONED, REQUESTS
from streamd.system import sync_file, sync_folder

_ATTEMPTS = 10


def back_up(folder: Path, out: Path) -> int:
    """Make `out` a state folder, whole or not at all, and give its size in bytes.

    It gets no MQTT session: a daemon started on it would take that from the one that runs.
    """
    with maintaining(folder):
        if any(folder.glob(REQUESTS)):
            raise ConfigError(f"An erase in {folder} was interrupted. Run streamd erase again, or start the daemon.")
        try:
            out = out.resolve()
            if out.exists() and (out.is_file() or any(out.iterdir())):
                raise ArgumentError(f"{out} is not an empty folder, and no backup is overwritten. Give a new name.")
            if out.is_relative_to(folder.resolve()):
                raise ArgumentError(f"{out} is inside the state folder, where no erase would reach it. Put it outside.")
            out.parent.mkdir(parents=True, exist_ok=True)
            copy = Path(tempfile.mkdtemp(".partial", f"{out.name}.", out.parent))  # Private, as a state folder is.
            try:
                _fill(copy, folder)
                if out.exists():
                    out.rmdir()
                copy.rename(out)
            finally:
                shutil.rmtree(copy, ignore_errors=True)
            sync_folder(out.parent)
            return sum(path.stat().st_size for path in out.iterdir())
        except OSError as error:
            raise ConfigError(f"Cannot back up to {out}: {error}. Check the rights and the free space.") from None
        except sqlite3.Error as error:
            remedy = "Start the daemon, which sets it aside." if is_damage(error) else "Check the free space."
            raise ConfigError(f"Cannot back up a database in {folder}: {error}. {remedy}") from None


def _fill(copy: Path, folder: Path) -> None:
    if not any(_attempt(copy, folder) for _ in range(_ATTEMPTS)):
        raise ConfigError(f"The snapshot in {folder} changed {_ATTEMPTS} times while it was copied. Use a faster disk.")
    for path in folder.glob(POSTPONED):
        _copy_file(path, copy)
    for path in copy.iterdir():
        path.chmod(0o600)
        sync_file(path)
    sync_folder(copy)


def _attempt(copy: Path, folder: Path) -> bool:
    """Recovery needs the journal no older than the snapshot or history, and the logs no older than the journal.

    Only the snapshot and the logs are copied against the clock: a read transaction holds a database as it was.
    """
    for path in copy.iterdir():
        path.unlink()
    with ExitStack() as stack:
        before = _stamp(folder / SNAPSHOT)
        _copy_file(folder / SNAPSHOT, copy)
        databases = {}
        for name in (HISTORY, JOURNAL):
            if (folder / name).exists():
                uri = f"{(folder / name).resolve().as_uri()}?mode=ro"
                databases[name] = source = stack.enter_context(closing(sqlite3.connect(uri, uri=True)))
                source.execute("BEGIN")
                source.execute("SELECT count(*) FROM sqlite_master").fetchall()
        # The newest first, so that all before it are complete.
        for path in reversed(logs_in(folder).values()):
            _copy_file(path, copy)
        if _stamp(folder / SNAPSHOT) != before:  # The logs of the one that we have may be gone.
            return False
        for name, source in databases.items():
            with closing(sqlite3.connect(copy / name)) as target:
                source.backup(target)
    return True


def _copy_file(path: Path, folder: Path) -> None:
    try:
        shutil.copyfile(path, folder / path.name)
    except FileNotFoundError:
        if path.exists():
            raise


def _stamp(path: Path) -> tuple[int, ...]:
    if not path.exists():
        return ()
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_size
