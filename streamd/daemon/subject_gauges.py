"""The Prometheus gauges that have a subject's name as a label."""

import math
import re
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from streamd.events import UNKNOWN, Event
from streamd.kinds import KINDS, is_shown, kind_of, measurement, median_reading
from streamd.shards.calls import StreamKey

# By kind: the gauge's name, the value that makes it 1, and its help.
_STATES = {
    "mode": ("asleep", "sleep", "1 asleep, 0 awake; absent if unknown."),
    "apnoea": ("apnoea", "apnoea", "1 if any channel found apnoea in the last minute, else 0; absent if unknown."),
}

_Place = tuple[str, str | None, str | None]
"""A kind, a stream and a channel."""


class SubjectGauges(Collector):
    """Each subject's live streams, sleep, apnoea, episodes and measurements.

    Names in labels are health data and a cost to Prometheus, so only the first `most` subjects get any.
    """

    def __init__(self) -> None:
        self.most = 0
        self._lock = threading.Lock()
        self._online: dict[str, int] = {}
        self._latest: dict[str, dict[_Place, tuple[Event, float]]] = {}
        """By subject, each with the monotonic time at which it expires: a device's clock need not be ours."""
        self.episodes: set[tuple[str, str, float]] = set()
        """The subject, value and start of each that is ongoing."""

    def note_streams(self, statuses: Mapping[StreamKey, str]) -> None:
        online: dict[str, int] = {}
        for (subject, _), status in statuses.items():
            if subject in online or len(online) < self.most:
                online[subject] = online.get(subject, 0) + (status == "online")
        with self._lock:
            self._online = online
            self._latest = {subject: self._current(subject) for subject in online}

    def note_event(self, event: Event) -> None:
        if event.kind == "episode" and event.stream is None:  # A user's own analyser may have taken the name.
            change = self.episodes.add if event.detail["state"] == "started" else self.episodes.discard
            change((event.subject, event.value, event.detail["start"]))
        elif event.subject in self._online and is_shown(event):
            place = event.kind, event.stream, event.channel
            lifetime = math.inf if event.valid_until is None else event.valid_until - event.time
            with self._lock:
                latest = self._latest.get(event.subject, {})
                if measurement(event) or (event.kind in _STATES and event.value != UNKNOWN):
                    latest[place] = event, time.monotonic() + lifetime
                else:
                    latest.pop(place, None)

    def forget(self, subject: str) -> None:
        """Drop all of a subject's gauges at once."""
        with self._lock:
            self._online.pop(subject, None)
            self._latest.pop(subject, None)
            self.episodes -= {episode for episode in self.episodes.copy() if episode[0] == subject}

    def collect(self) -> Iterable[GaugeMetricFamily]:
        families: dict[str, GaugeMetricFamily] = {}

        def add(name: str, meaning: str, value: float, **labels: str) -> None:
            name = "streamd_subject_" + re.sub(r"\W", "_", name, flags=re.ASCII)
            if name not in families:
                families[name] = GaugeMetricFamily(name, meaning, labels=list(labels))
            families[name].add_metric(list(labels.values()), value)

        ongoing = {(subject, value) for subject, value, _ in self.episodes.copy()}
        with self._lock:
            subjects = [(subject, count, self._current(subject)) for subject, count in self._online.items()]
        for subject, count, latest in subjects:
            add("streams_online", "A subject's live streams.", count, subject=subject)
            for value in KINDS["episode"].values or ():
                add("episode", "1 while one lasts.", (subject, value) in ongoing, subject=subject, episode=value)
            by_kind = defaultdict(list)
            for event, _ in latest.values():
                by_kind[event.kind].append(event)
            for kind, events in by_kind.items():
                if kind in _STATES:
                    name, value, meaning = _STATES[kind]
                    add(name, meaning, any(event.value == value for event in events), subject=subject)
                else:
                    row, detail = kind_of(kind), median_reading(events).detail
                    meaning = f"{row.heading or row.title}, in {detail['unit']}; absent if unknown."
                    add(kind, meaning, detail["number"], subject=subject)
        return families.values()

    def _current(self, subject: str) -> dict[_Place, tuple[Event, float]]:
        now = time.monotonic()
        return {place: held for place, held in self._latest.get(subject, {}).items() if held[1] > now}
