"""How a command gets at a state folder that a daemon may be using."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from errno import EROFS
from pathlib import Path

from streamd.errors import ConfigError
from streamd.system import hand_to_owner, lock_file

_OWN_FILES = ("journal.sqlite", "snapshot", "identity")


@contextmanager
def maintaining(folder: Path) -> Iterator[None]:
    """Keep other commands out of a state folder, and afterwards give its owner any file that root has made."""
    with ExitStack() as stack:
        try:
            if not any(path.name in _OWN_FILES for path in folder.iterdir()):
                raise ConfigError(f"{folder} is not a state folder: it has no journal. Give the daemon's state_dir.")
            stack.callback(lock_file(folder / "maintenance.lock"))
        except BlockingIOError:
            raise ConfigError(f"Another backup or erase is at work on {folder}. Try again when it has ended.") from None
        except OSError as error:
            if error.errno != EROFS:
                remedy = "Run this as its owner." if isinstance(error, PermissionError) else "Check --state-dir."
                raise ConfigError(f"Cannot use the state folder {folder}: {error.strerror}. {remedy}") from None
        try:
            yield
        finally:
            for path in folder.iterdir():
                hand_to_owner(path, folder)
