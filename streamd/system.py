"""What differs between operating systems. No other module needs to know which one it runs on."""

import asyncio
import errno
import os
import signal
import socket
import sqlite3
import sys
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

# A wait for sockets on Windows is not cut short by Ctrl-C, so the loop comes up this often, in seconds, to see it.
_WAKE_EVERY = 0.2


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    """`asyncio.run` on a loop that can watch sockets, as MQTT needs and Windows' default loop cannot."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        if not hasattr(signal, "SIGHUP"):
            _keep_waking(runner.get_loop())
        return runner.run(main)


def _keep_waking(loop: asyncio.AbstractEventLoop) -> None:
    loop.call_later(_WAKE_EVERY, _keep_waking, loop)


def on_signals(callback: Callable[[], object], *names: str) -> None:
    """Have the running loop call back at those of the named signals that this system has."""
    loop = asyncio.get_running_loop()

    def hand_over(*_: object) -> None:
        with suppress(RuntimeError):  # The loop has closed, and the process is ending anyway.
            loop.call_soon_threadsafe(callback)

    for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
        try:
            loop.add_signal_handler(number, callback)
        except NotImplementedError:
            signal.signal(number, hand_over)


def ignore_hangup() -> None:
    """Keep SIGHUP, which asks the daemon to reload, from ending a process that is not listening for it."""
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)


def raise_file_limit() -> None:
    """Allow as many open descriptors as the system will. Windows has no such limit on sockets."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        # macOS calls its hard limit infinite, but refuses more than OPEN_MAX.
        resource.setrlimit(resource.RLIMIT_NOFILE, (10_240 if most == resource.RLIM_INFINITY else most, most))


def can_pass_sockets() -> bool:
    """Whether a child process can have a socket as its standard input."""
    return hasattr(socket, "AF_UNIX")


def lock_file(path: Path) -> Callable[[], None]:
    """Lock a file until the function that is returned is called, or the process ends, however it ends.

    Raises BlockingIOError if it is locked already.
    """
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:
        os.close(descriptor)
        return _lock_as_database(path)
    except OSError:
        os.close(descriptor)
        raise
    return partial(os.close, descriptor)


def _lock_as_database(path: Path) -> Callable[[], None]:
    """SQLite knows each system's locks. The transaction is never committed, so the file stays empty."""
    database = sqlite3.connect(path, timeout=0, isolation_level=None, check_same_thread=False)
    try:
        database.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        database.close()
        busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        raise OSError(errno.EAGAIN if busy else errno.EIO, str(error)) from None
    return database.close


def sync_file(path: Path) -> None:
    """Make what anyone has written to a file outlast a power cut."""
    descriptor = os.open(path, os.O_RDWR)
    try:
        if sys.platform == "darwin":
            import fcntl

            with suppress(OSError):  # Its fsync stops at the drive's cache, but some file systems offer no more.
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
                return
        getattr(os, "fdatasync", os.fsync)(descriptor)
    finally:
        os.close(descriptor)


def is_own(path: Path) -> bool:
    """Whether this user owns a file. Windows has no such number, and keeps others out by the profile's rights."""
    return not hasattr(os, "geteuid") or path.stat().st_uid == os.geteuid()


def hand_to_owner(path: Path, folder: Path) -> None:
    """Give a file to the folder's owner, so that a daemon can use what root has written there."""
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        owner = folder.stat()
        with suppress(OSError):
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


def sync_folder(path: Path) -> None:
    """Make a rename in this folder outlast a power cut. Windows cannot open a folder, and offers no such call."""
    with suppress(PermissionError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def is_closed_pipe(error: OSError) -> bool:
    """Whether a write failed because its reader has left, which Windows calls an invalid argument."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return on_windows or error.errno == errno.EPIPE


def discard_output() -> None:
    """Send standard output nowhere from now on, what is still in its buffer included."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def home_folder(environment: Mapping[str, str]) -> str | None:
    """The user's folder, looked for in the order in which liblsl does."""
    by_parts = environment.get("HOMEDRIVE", "") + environment.get("HOMEPATH", "")
    return environment.get("HOME") or environment.get("USERPROFILE") or by_parts or None
