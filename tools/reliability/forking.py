"""Starts `streamd run` again and again at little cost, by forking a process that has done the imports and compiling."""

import gc
import os
import signal
import sys
import traceback
from multiprocessing import Pipe

from support.daemons import DaemonProcess


class ForkServer:
    """Runs one daemon at a time, and stands in for its `Popen`. Make it before any thread is started.

    `prepare` is called once in the server, and every daemon inherits what it has done.
    """

    def __init__(self, prepare):
        self._pipe, theirs = Pipe()
        self.pid = self.returncode = None
        if not (server := os.fork()):
            try:
                self._pipe.close()
                prepare()
                gc.freeze()
                _serve(theirs)
            except EOFError:
                pass
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(0)
        self._server = server
        theirs.close()

    def start(self, arguments, stdout, stderr):
        self._pipe.send((arguments, stdout, stderr))
        self.pid, self.returncode = self._pipe.recv(), None

    def poll(self):
        return self.wait(0)

    def wait(self, timeout=None):
        if self.returncode is None and self._pipe.poll(timeout):
            self.returncode = self._pipe.recv()
        return self.returncode

    def terminate(self):
        self._send(signal.SIGTERM)

    def kill(self):
        self._send(signal.SIGKILL)

    def close(self):
        self._pipe.close()
        os.waitpid(self._server, 0)

    def _send(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


class ForkedDaemon(DaemonProcess):
    def __init__(self, server, folder, *arguments):
        super().__init__(folder, *arguments, program=["streamd"])
        self.process = server

    def start(self, wait=True):
        for path in (self._stdout, self._stderr):
            path.touch()
        self.process.start(self._command, self._stdout, self._stderr)
        if wait:
            self.wait_ready()
        return self


def _serve(pipe):
    while True:
        arguments, *outputs = pipe.recv()
        if not (daemon := os.fork()):
            pipe.close()
            os._exit(_run(arguments, outputs))
        pipe.send(daemon)
        pipe.send(os.waitstatus_to_exitcode(os.waitpid(daemon, 0)[1]))


def _run(arguments, outputs):
    from streamd.cli.app import main

    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    sys.argv = arguments
    try:
        main()
    except SystemExit as ending:
        return int(bool(ending.code))
    except BaseException:
        traceback.print_exc()
    return 1
