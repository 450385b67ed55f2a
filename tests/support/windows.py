"""Run as a program, this is `streamd` on a Linux that lacks what Windows lacks, and refuses what Windows refuses."""

import asyncio
import os
import select
import selectors
import signal
import socket
import sys
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

STREAMD_ON_WINDOWS = [sys.executable, "-P", "-X", "warn_default_encoding", __file__]


def not_implemented(*_):
    raise NotImplementedError


class Proactor(asyncio.SelectorEventLoop):
    add_reader = add_writer = not_implemented


class Policy(asyncio.DefaultEventLoopPolicy):
    _loop_factory = Proactor


def open_files():
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            yield link.readlink()


def refuse_as_windows_does(event, arguments):
    if event in ("os.rename", "os.remove"):
        paths = {Path(os.fsdecode(path)).resolve() for path in arguments[: 2 if event == "os.rename" else 1]}
        if paths & set(open_files()):
            raise PermissionError(13, "The file is being used by another process", arguments[0])
    # shutil opens folders too, but only on systems where it can.
    elif event == "open" and isinstance(arguments[0], str | Path):
        ours = sys._getframe(1).f_globals["__name__"].startswith("streamd")
        if ours and Path(arguments[0]).is_dir():
            raise PermissionError(13, "Permission denied", arguments[0])


def imitate():
    sys.modules.update(dict.fromkeys(["fcntl", "resource", "termios"]))
    socket.socketpair = partial(socket.socketpair, socket.AF_UNIX)
    absent = {
        signal: "SIGHUP SIGKILL SIGQUIT SIGUSR1 SIGUSR2 SIGALRM SIGPIPE",
        socket: "AF_UNIX MSG_DONTWAIT SO_REUSEPORT TCP_QUICKACK TCP_CORK",
        os: "fork getuid killpg fchmod fdatasync pread pwrite statvfs O_DIRECTORY O_NOFOLLOW",
        select: "poll epoll",
        selectors: "PollSelector EpollSelector",
    }
    for module, names in absent.items():
        for name in names.split():
            delattr(module, name)
    selectors.DefaultSelector = selectors.SelectSelector
    asyncio.SelectorEventLoop.add_signal_handler = not_implemented
    asyncio.set_event_loop_policy(Policy())
    # Text files there are in the local code page unless the code says otherwise.
    warnings.filterwarnings("error", category=EncodingWarning, module="streamd")
    sys.addaudithook(refuse_as_windows_does)


if __name__ == "__main__":
    imitate()
    from streamd.cli.app import main

    main()
