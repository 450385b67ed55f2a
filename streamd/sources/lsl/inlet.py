"""One connection to an outlet. Nothing here blocks, so that one thread can serve every outlet."""

import math
import time
from contextlib import suppress
from typing import Any

import numpy as np

from streamd.limits import Limits
from streamd.recordings.recording import Values
from streamd.signals import Chunk, Stream
from streamd.sources.lsl.outlet import Outlet, described_channels
from streamd.sources.settings import OutletRule
from streamd.sources.stamps import cut_at_jumps
from streamd.transport.lsl import unix_offset

_PULL_VALUES = 1 << 18
# In seconds.
_CHECK_EVERY = 0.5
_CORRECTION_PATIENCE = 5.0
_CLOCK_EVERY = 5.0


class Inlet:
    """An LSL inlet: pulls one outlet's samples, and makes chunks of them."""

    def __init__(self, pylsl: Any, info: Any, outlet: Outlet, rule: OutletRule, buffer_seconds: int) -> None:
        self.outlet, self.rule, self.buffer_seconds = outlet, rule, buffer_seconds
        self._pylsl = pylsl
        # liblsl's recovery takes any outlet with the same name and source id, even another person's device.
        self._inlet = pylsl.StreamInlet(info, max_buflen=buffer_seconds, recover=False)
        self.stream: Stream | None = None
        self._columns = slice(None)
        self.opened = self._checked = time.monotonic()
        self.first_heard: float | None = None
        self.last_heard = self.opened
        self.lost = False
        self.held: list[tuple[Values, Values]] = []
        self._correction: float | None = None
        self._to_unix, self._clock_read = 0.0, -math.inf

    def poll(self, limits: Limits) -> bool:
        """Add what has arrived to `held`, and say whether more is waiting."""
        try:
            if self.stream is None:
                self._describe(limits)
            self._read_clock()
            return self._pull()
        except self._pylsl.util.TimeoutError:
            return False
        except self._pylsl.util.LostError:
            self.lost = True
            return False

    @property
    def ready(self) -> bool:
        """Whether there are samples, and either their clock is known or it is no use waiting for it."""
        overdue = self.first_heard is not None and time.monotonic() - self.first_heard > _CORRECTION_PATIENCE
        return bool(self.held) and (self._correction is not None or self.lost or overdue)

    def take(self, stream: Stream) -> list[Chunk]:
        held, self.held = self.held, []
        if self._correction is None:
            # The outlet's clock cannot be asked, as behind a firewall: take its first samples to have come at once.
            waited = time.monotonic() - (self.first_heard or 0.0)
            self._correction = self._pylsl.local_clock() - waited - float(np.nan_to_num(held[0][1][-1]))
        return [chunk for samples, stamps in held for chunk in cut_at_jumps(stream, samples, self._in_unix(stamps))]

    def close(self) -> None:
        """Blocks for up to half a second, while liblsl ends its threads."""
        del self._inlet

    def _describe(self, limits: Limits) -> None:
        channels = list(described_channels(self._inlet.info(timeout=0.0)))
        stream, self._columns = self.outlet.stream(channels, self.rule)
        limits.admit(stream)
        self.stream = stream
        self._inlet.open_stream(timeout=0.0)

    def _pull(self) -> bool:
        now = time.monotonic()
        waiting = self._inlet.samples_available()
        # Only a pull reveals that the connection is lost.
        if not waiting and now - self._checked < _CHECK_EVERY:
            return False
        self._checked = now
        most = max(1, _PULL_VALUES // self.outlet.width)
        samples, stamps = self._inlet.pull_chunk(max_samples=min(max(waiting, 1), most), as_numpy=True)
        if len(stamps):
            self.held.append((samples[:, self._columns], stamps))
            self.first_heard, self.last_heard = self.first_heard or now, now
        return bool(waiting > most)

    def _read_clock(self) -> None:
        if time.monotonic() - self._clock_read < _CLOCK_EVERY:
            return
        self._to_unix = unix_offset(self._pylsl)
        with suppress(self._pylsl.util.TimeoutError):
            self._correction = self._inlet.time_correction(timeout=0.0)
        if self._correction is not None:
            self._clock_read = time.monotonic()

    def _in_unix(self, stamps: Values) -> Values:
        converted = stamps + ((self._correction or 0.0) + self._to_unix)
        # Some programs stamp with Unix time already.
        now = time.time()
        return np.where(np.abs(stamps - now) < np.abs(converted - now), stamps, converted)
