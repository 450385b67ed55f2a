"""Passes what a real source has received to a real Monitor."""

from support.monitoring import bare_monitor


class Watch:
    """The Monitor's clock can be moved on, so that no test waits for a timer."""

    def __init__(self, received, **settings):
        self._received = received
        self._monitor = bare_monitor(**settings)
        self._fed = 0
        self._skipped = 0.0
        self._now = 0.0
        self.events = []

    def catch_up(self, instants):
        """Wait until so many instants have arrived in all, and analyse them."""
        self._received.wait_for(instants)
        for chunk, arrival in self._received.arrivals[self._fed :]:
            self._now = arrival + self._skipped
            self.events += self._monitor.push(chunk, self._now)
            self._fed += 1
        return self

    def idle(self, seconds):
        for _ in range(seconds):
            self._skipped += 1
            self._now += 1
            self.events += self._monitor.tick(self._now)
        return self

    def stats(self):
        return self._monitor.take_stats()

    def of(self, kind, stream=None):
        return [event for event in self.events if event.kind == kind and stream in (None, event.stream)]

    def values(self, kind, stream=None):
        return [event.value for event in self.of(kind, stream)]
