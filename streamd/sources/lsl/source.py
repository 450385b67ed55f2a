"""Finds LSL outlets and follows them all from one thread."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from streamd.errors import ArgumentError, PayloadError
from streamd.limits import Limits
from streamd.sources.base import Intake
from streamd.sources.lsl.inlet import Inlet
from streamd.sources.lsl.outlet import NotASignalError, Outlet
from streamd.sources.lsl.stream_names import StreamNames
from streamd.sources.settings import LslSettings
from streamd.timeline.cadence import LONGEST_PAUSE
from streamd.transport import lsl

log = logging.getLogger(__name__)

# In seconds.
_POLL_EVERY = 0.025
_SCAN_EVERY = 0.25
_RETRY_AFTER = 1.0
_RECONNECT_AFTER = 60.0
_USUAL_BUFFER, _BACKLOG_BUFFER = 360, 7200

# liblsl allocates 16 bytes for each sample that a buffer could hold, so only so many inlets get a long one.
_BUFFERED_SAMPLES = 1 << 23


class LslSource:
    """The Source for Lab Streaming Layer."""

    name = "lsl"

    def __init__(self, settings: LslSettings, limits: Limits) -> None:
        self._pylsl = lsl.load(settings.loopback)
        self._configuration = settings, limits

    def reconfigure(self, settings: LslSettings, limits: Limits) -> bool:
        """Apply new rules and limits. Only the outlets whose rule changes are interrupted."""
        if settings.loopback != self._configuration[0].loopback:
            return False
        self._configuration = settings, limits
        return True

    async def run(self, intake: Intake) -> None:
        stop = threading.Event()
        follower = _InletPoller(self._pylsl, lambda: self._configuration, intake)
        thread = ThreadPoolExecutor(1, "lsl")
        following = asyncio.get_running_loop().run_in_executor(thread, follower.run, stop)
        intake.set_up(self.name, True)
        try:
            await asyncio.shield(following)
        finally:
            intake.set_up(self.name, False)
            stop.set()
            await asyncio.to_thread(thread.shutdown)


class _InletPoller:
    """The loop that resolves outlets, opens an inlet for each, and polls them in turn."""

    def __init__(self, pylsl: Any, configuration: Callable[[], tuple[LslSettings, Limits]], intake: Intake) -> None:
        self._pylsl, self._configuration, self._intake = pylsl, configuration, intake
        self._settings, self._limits = configuration()
        self._resolver = pylsl.ContinuousResolver()
        self._names = StreamNames(self._limits.streams)
        self._inlets: dict[str, Inlet] = {}
        self._not_before: dict[str, float] = {}
        self._closers = ThreadPoolExecutor(64, "lsl-close")

    def run(self, stop: threading.Event) -> None:
        scanned, busy = -math.inf, 0
        try:
            while not stop.wait(0 if busy else _POLL_EVERY):
                if time.monotonic() - scanned >= _SCAN_EVERY:
                    self._reconfigure()
                    self._scan()
                    scanned = time.monotonic()
                busy = sum(self._serve(inlet) for inlet in list(self._inlets.values()))
        finally:
            for inlet in list(self._inlets.values()):
                self._serve(inlet)
                self._drop(inlet)
            self._closers.shutdown()
            del self._resolver

    def _reconfigure(self) -> None:
        if self._configuration() == (self._settings, self._limits):
            return
        self._settings, self._limits = self._configuration()
        self._not_before.clear()
        for inlet in list(self._inlets.values()):
            if inlet.outlet.rule(self._settings) != inlet.rule:
                self._drop(inlet)

    def _scan(self) -> None:
        now = time.monotonic()
        advertised = {info.uid(): info for info in self._resolver.results()}
        self._not_before = {uid: moment for uid, moment in self._not_before.items() if uid in advertised}
        for uid, inlet in list(self._inlets.items()):
            silence = now - inlet.last_heard - 1 / (inlet.outlet.rate or 1.0)
            # A host that loses power closes no connection, and nor may one that was cut off for a while.
            gone = uid not in advertised and silence > _RETRY_AFTER
            patience = _RECONNECT_AFTER + (LONGEST_PAUSE if inlet.stream and inlet.stream.is_heart_rate else 0.0)
            if gone or (silence > patience and (inlet.first_heard or not inlet.stream)):
                self._drop(inlet)
        due = [uid for uid in advertised if uid not in self._inlets and self._not_before.get(uid, now) <= now]
        for outlet in sorted(Outlet.of(advertised[uid]) for uid in due):
            try:
                self._open(outlet, advertised[outlet.uid])
            except Exception as error:
                self._refuse(outlet, error)

    def _open(self, outlet: Outlet, info: Any) -> None:
        rule = outlet.rule(self._settings)
        outlet.check_wanted(rule)
        self._limits.enforce("channels", outlet.width, "the number of channels")
        self._limits.enforce("rate", outlet.rate, "the rate in Hz")
        self._limits.enforce("streams", len(self._inlets) + 1, "the number of outlets")
        self._inlets[outlet.uid] = Inlet(self._pylsl, info, outlet, rule, self._buffer_seconds(outlet))

    def _buffer_seconds(self, outlet: Outlet) -> int:
        """It also caps what the outlet queues for us, and so how long a backlog can be pushed in one go."""
        if not outlet.rate:
            return _USUAL_BUFFER
        spare = _BUFFERED_SAMPLES - sum(inlet.buffer_seconds * inlet.outlet.rate for inlet in self._inlets.values())
        wanted = max(_USUAL_BUFFER, min(_BACKLOG_BUFFER, spare / outlet.rate))
        return math.ceil(min(wanted, self._limits.stream_backlog_bytes / (8 * outlet.width * outlet.rate)))

    def _serve(self, inlet: Inlet) -> bool:
        """Pass on what has arrived, and say whether more is waiting."""
        try:
            busy = inlet.poll(self._limits)
            self._deliver(inlet)
        except Exception as error:
            self._drop(inlet)
            self._refuse(inlet.outlet, error)
            return False
        if inlet.lost:
            self._drop(inlet)
            self._not_before[inlet.outlet.uid] = time.monotonic() + _RETRY_AFTER
        return busy

    def _deliver(self, inlet: Inlet) -> None:
        if not inlet.ready:
            return
        stream = self._names.stream_of(inlet)
        if stream is None and (stream := self._names.claim(inlet)):
            log.info("Following %s as %s", inlet.outlet, stream.name)
        for chunk in inlet.take(stream) if stream else ():
            self._intake.accept(chunk)

    def _drop(self, inlet: Inlet) -> None:
        if self._inlets.pop(inlet.outlet.uid, None):
            self._names.release(inlet)
            self._closers.submit(inlet.close)

    def _refuse(self, outlet: Outlet, error: Exception) -> None:
        """Leave one outlet alone, whatever is wrong with it, so that the others go on."""
        self._not_before[outlet.uid] = math.inf
        if isinstance(error, NotASignalError):
            log.info("Skipping %s: %s", outlet, error)
        elif isinstance(error, ArgumentError):
            self._intake.reject(str(outlet), PayloadError("field", str(error)))
        elif isinstance(error, PayloadError) and error.reason != "limit_streams":
            self._intake.reject(str(outlet), error)
        else:
            # Others may leave, and file descriptors come free.
            self._not_before[outlet.uid] = time.monotonic() + _RECONNECT_AFTER
            failure = PayloadError("inlet", f"cannot be read: {error} Check the limit on open files.")
            self._intake.reject(str(outlet), error if isinstance(error, PayloadError) else failure)
