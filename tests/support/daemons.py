"""Daemons for tests: `streamd run` as a process, or a Daemon on a thread of this one."""

import asyncio
import json
import os
import re
import signal
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from contextlib import AsyncExitStack
from urllib.parse import urlencode

import msgpack
import pytest
from prometheus_client.parser import text_string_to_metric_families
from support.brokers import free_port
from support.commands import STREAMD, json_lines
from support.monitoring import decisions
from support.waiting import PATIENCE, wait_until

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class OverHttp:
    """What a user can see of a daemon at `self.url`."""

    def open(self, path, headers=None, method="GET"):
        request = urllib.request.Request(self.url + path, headers=headers or {}, method=method)
        try:
            return _DIRECT.open(request, timeout=PATIENCE)
        except urllib.error.HTTPError as refusal:
            return refusal

    def status(self, path, headers=None):
        """None while nothing listens."""
        try:
            with self.open(path, headers) as response:
                return response.status
        except OSError:
            return None

    def text(self, path):
        with self.open(path) as response:
            return response.read().decode()

    def json(self, path, **query):
        return json.loads(self.text(f"{path}?{urlencode(query)}"))

    def metric(self, name, **labels):
        """The sum of the series that have these labels."""
        samples = (s for family in text_string_to_metric_families(self.text("/metrics")) for s in family.samples)
        return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())

    def events(self, **filters):
        """All that the journal holds."""
        found, after = [], 0
        while (page := self.json("/api/events", after=after, **filters))["events"]:
            found += page["events"]
            after = page["next"]
        return found

    def wait_analysed(self, values):
        """Returns once the journal has the events of these values too."""
        wait_until(lambda: self.metric("streamd_samples_total") >= values)
        self.json("/api/streams")  # Answered between two steps of analysis.


class DaemonProcess(OverHttp):
    """`streamd run` with these arguments. As a context, it waits until ready, and ends with a clean stop."""

    def __init__(self, folder, *arguments, env=None, program=STREAMD, **options):
        self.url = f"http://127.0.0.1:{free_port()}"
        self._command = [*program, "run", "--http", self.url.removeprefix("http://"), *map(str, arguments)]
        self._options = {"env": os.environ | (env or {}), **options}
        self._stdout, self._stderr = (folder / f"daemon-{self.url[-5:]}.{name}" for name in ("out", "err"))

    def start(self, wait=True):
        """Also starts it again, on the same port. Output is appended."""
        with self._stdout.open("a") as stdout, self._stderr.open("a") as stderr:
            self.process = subprocess.Popen(self._command, **({"stdout": stdout, "stderr": stderr} | self._options))
        if wait:
            self.wait_ready()
        return self

    def wait_ready(self):
        wait_until(self._is_ready, 3 * PATIENCE)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0, self.log
        assert "Traceback" not in self.log, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def reload(self):
        """Says whether the configuration was applied."""
        before, applied = self.metric("streamd_reloads_total"), self.metric("streamd_reloads_total", result="applied")
        self.process.send_signal(signal.SIGHUP)
        wait_until(lambda: self.metric("streamd_reloads_total") > before)
        return self.metric("streamd_reloads_total", result="applied") > applied

    @property
    def log(self):
        return self._stderr.read_text()

    @property
    def output(self):
        return self._stdout.read_text()

    def printed_events(self):
        """Needs --json."""
        return json_lines(self.output.rpartition("\n")[0])

    def workers(self):
        """The process id that each worker has now, in the order of their numbers."""
        this_run = self.log.rpartition("Serving ")[2]
        pids = {int(number): int(pid) for number, pid in re.findall(r"Worker (\d+) is process (\d+)", this_run)}
        return [pids[number] for number in sorted(pids)]

    def _is_ready(self):
        assert self.process.poll() is None, self.log
        return self.status("/readyz") == 200

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, failure, *_):
        try:
            if not failure and self.process.poll() is None:
                self.stop()
        finally:
            self.kill()
            if failure:
                print(self.log, file=sys.stderr)


class DaemonThread(OverHttp):
    """A Daemon in this process, on a free port. Each keyword is a key or a table of the configuration."""

    def __init__(self, wait=True, **tables):
        self.seen = []
        """Every event so far, as an Event."""
        self._wait, self._tables = wait, tables
        self._loop = asyncio.new_event_loop()
        self._stack = AsyncExitStack()

    def feed(self, chunk):
        """As a source would."""
        self.daemon.receiver.accept(chunk)

    def publish(self, *events):
        """As if analysis had decided them."""
        engine = self.daemon.engine
        engine.submit(lambda: engine.journal.append((event, None) for event in events)).result(PATIENCE)
        engine.on_events()

    def reload(self, **tables):
        self._call(self.daemon.reload(self._config(self._tables | tables)))

    def _config(self, tables):
        from streamd.config.config import load_config

        http = {"listen": "127.0.0.1:0"} | tables.get("http", {})
        return load_config(None, {"console": "none"} | tables | {"http": http})

    def _call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(3 * PATIENCE)

    def __enter__(self):
        from streamd.daemon.daemon import Daemon

        self.daemon = Daemon(self._config(self._tables), self.seen.append)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        try:
            self._call(self._stack.enter_async_context(self.daemon))
            self._call(self.daemon.ready() if self._wait else self.daemon.compiled())
        except BaseException:
            self.__exit__()
            raise
        self.url = self.daemon.url
        return self

    def __exit__(self, *_):
        try:
            self._call(self._stack.aclose())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()


BARE = {"bundled": False}
"""An [analysis] table for tests that need only status and quality events."""


def send(client, name, samples, rate, *, first=0, size=None, **keys):
    """Publish samples as the stream called `name`, in indexed messages of `size` instants (by default a second)."""
    size = size or rate
    for start in range(0, len(samples), size):
        payload = {"rate": rate, "index": first + start, "dtype": "<f8", **keys}
        packed = msgpack.packb(payload | {"samples": samples[start : start + size].astype("<f8").tobytes()})
        sent = client.publish(f"streamd/in/{name}", packed, wait=False)
    sent.wait_for_publish(PATIENCE)


def assert_same_decisions(events, expected):
    found, wanted = decisions(events), decisions(expected)
    assert [row[:5] for row in found] == [row[:5] for row in wanted]
    assert [row[5] for row in found] == pytest.approx([row[5] for row in wanted], abs=1e-6)
