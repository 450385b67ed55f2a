"""A worker that is a child process. Run as a program, this module is that process."""

import os
import socket
import subprocess
import sys
from contextlib import suppress

from streamd.shards.link import ANSWER_SECONDS, LinkError
from streamd.shards.worker import Worker
from streamd.system import ignore_hangup


def _send(channel: socket.socket, message: bytes) -> None:
    channel.sendall(len(message).to_bytes(8, "big") + message)


def _receive(channel: socket.socket) -> bytes:
    return _exactly(channel, int.from_bytes(_exactly(channel, 8), "big"))


def _exactly(channel: socket.socket, size: int) -> bytes:
    parts = []
    while size:
        parts.append(channel.recv(min(size, 1 << 18)))
        if not parts[-1]:
            raise ConnectionResetError
        size -= len(parts[-1])
    return b"".join(parts)


class ProcessLink:
    """The Link to a worker in a child process, over a pair of sockets."""

    def __init__(self) -> None:
        self._channel, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                # -P and the path make it import the very streamd that we did, wherever it is started.
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(entry or "." for entry in sys.path)},
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                process_group=0,  # Ctrl-C is for the daemon, which needs its workers in order to stop well.
            )

    @property
    def place(self) -> str:
        return f"process {self.process.pid}"

    def send(self, request: bytes) -> None:
        try:
            self._channel.settimeout(ANSWER_SECONDS)
            _send(self._channel, request)
        except OSError as error:
            raise self._lost(error) from None

    def receive(self, timeout: float) -> bytes:
        try:
            self._channel.settimeout(timeout)
            return _receive(self._channel)
        except OSError as error:
            raise self._lost(error) from None

    def close(self) -> None:
        self._channel.close()
        self.process.kill()
        self.process.wait()

    def successor(self) -> "ProcessLink":
        try:
            return ProcessLink()
        except OSError as error:
            raise LinkError(f"no process could be started ({error.strerror})") from None

    def _lost(self, error: OSError) -> LinkError:
        if not isinstance(error, TimeoutError):
            with suppress(subprocess.TimeoutExpired):
                status = self.process.wait(1.0)
                return LinkError(f"it got signal {-status}" if status < 0 else f"it ended with status {status}")
        return LinkError("it does not answer")


def _serve() -> None:
    """Ends with the daemon, however that ends, since the socket then closes."""
    ignore_hangup()
    host = Worker()
    with socket.socket(fileno=sys.stdin.fileno()) as channel, suppress(ConnectionError):
        while True:
            _send(channel, host.serve(_receive(channel)))


if __name__ == "__main__":
    _serve()
