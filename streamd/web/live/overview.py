"""The present state of every subject."""

import asyncio
import time
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import msgspec

from streamd.events import UNKNOWN, Event, model_name
from streamd.journal.journal import RECENT
from streamd.journal.reader import JournalReader
from streamd.kinds import is_shown, kind_of, measurement, median_reading
from streamd.web.live.event_summaries import EventSummary

Report = dict[str, Any]
"""A stream, as /api/streams gives it."""

_AT_ONCE = 100
"""Subjects described between two turns of the event loop."""
_STREAMS_PER_SECOND = 100
"""Asking analysis for its streams holds it up, so the more there are, the more seldom it is asked."""
_LONGEST_WITHOUT_CENSUS = 60.0


@dataclass
class _Subject:
    streams: dict[str, Report] = field(default_factory=dict)
    latest: dict[tuple[str, str | None, str | None, str | None], Event] = field(default_factory=dict)
    mode: Event | None = None
    row: bytes = b""
    revision: int = 0

    def note(self, event: Event) -> None:
        if event.kind == "mode" and event.stream is None:
            self.mode = event
        elif event.kind == "quality" or is_shown(event):
            self.latest[event.kind, event.stream, event.channel, _model(event)] = event


class SubjectOverview:
    """The overview page's table: one row for each subject.

    Brought up to date only when asked: from the journal's newest events, and now and then from a census.
    """

    def __init__(self, reader: JournalReader, census: Callable[[], Awaitable[list[Report]]]) -> None:
        self._reader, self._census = reader, census
        self._lock = asyncio.Lock()
        self._subjects: dict[str, _Subject] = {}
        self._changed: set[str] = set()
        self._position = 0
        self._census_due = self._census_allowed = 0.0
        # Counting on from the clock puts the revisions of an earlier run in the past.
        self._revision = self._last_removal = time.time_ns() // 1000

    async def overview(self, since: int) -> dict[str, Any]:
        """The subjects that changed after a revision; or all of them, if one has gone since."""
        await self._refresh()
        complete = not self._last_removal <= since <= self._revision
        rows = [one.row for one in self._subjects.values() if one.row and (complete or one.revision > since)]
        return {"revision": self._revision, "complete": complete, "subjects": [msgspec.Raw(row) for row in rows]}

    async def details(self, name: str) -> dict[str, Any]:
        await self._refresh()
        subject = self._subjects.get(name)
        if not (subject and subject.row):
            return {"summary": None, "channels": {}}
        channels = {_device(report): _channels(subject, report) for report in subject.streams.values()}
        return {"summary": msgspec.Raw(subject.row), "channels": channels}

    def forget(self, name: str) -> None:
        """Drop a subject at once, without waiting for a census."""
        self._subjects.pop(name, None)
        self._revision = self._last_removal = self._revision + 1

    async def _refresh(self) -> None:
        async with self._lock:
            await self._follow_events()
            if time.monotonic() >= max(self._census_due, self._census_allowed):
                self._adopt(await self._census())
            for count, name in enumerate(list(self._changed), start=1):
                self._describe(name)
                if count % _AT_ONCE == 0:
                    await asyncio.sleep(0)

    async def _follow_events(self) -> None:
        head = self._reader.journal.head
        if head - self._position > RECENT:
            self._subjects.clear()
            self._position, self._census_due, self._census_allowed = head - RECENT, 0.0, 0.0
            self._revision = self._last_removal = self._revision + 1
        while self._position < head:
            page = await self._reader.read(self._position, 10 * _AT_ONCE)
            for entry in page.entries:
                self._note(entry.event)
            self._position = page.next
            await asyncio.sleep(0)

    def _note(self, event: Event) -> None:
        subject = self._subjects.get(event.subject) or self._subjects.setdefault(event.subject, _Subject())
        subject.note(event)
        self._changed.add(event.subject)
        report = subject.streams.get(event.stream or "")
        if event.kind == "status" and report:
            if report["status"] == "online":
                report["last_seen"] = None  # Only the next census can tell.
            report["status"] = event.value
        new_stream = event.kind == "status" and not report
        if new_stream or event.value in ("stalled", "restarted") or (event.kind == "signal_type" and event.changed):
            self._census_due = 0.0

    def _adopt(self, reports: list[Report]) -> None:
        before, self._subjects = self._subjects, {}
        for subject in before.values():
            subject.streams = {}
            # A census reports only on channels, so what is known of whole streams is kept.
            subject.latest = {key: event for key, event in subject.latest.items() if event.channel is None}
        for report in reports:
            name = report["subject"]
            subject = self._subjects.setdefault(name, before.get(name) or _Subject())
            subject.streams[report["stream"]] = report
            for channel in report["channels"]:
                for event in channel["latest"]:
                    subject.note(event)
        if any(subject.row for name, subject in before.items() if name not in self._subjects):
            self._revision = self._last_removal = self._revision + 1
        self._changed = set(self._subjects)
        now = time.monotonic()
        self._census_allowed = now + len(reports) / _STREAMS_PER_SECOND
        self._census_due = now + _LONGEST_WITHOUT_CENSUS if reports else now

    def _describe(self, name: str) -> None:
        self._changed.discard(name)
        subject = self._subjects.get(name)
        if subject and subject.streams and (row := msgspec.json.encode(_row(name, subject))) != subject.row:
            self._revision += 1
            subject.row, subject.revision = row, self._revision


def _device(report: Report) -> str:
    return str(report["stream"][len(report["subject"]) + 1 :])


def _row(name: str, subject: _Subject) -> dict[str, Any]:
    events = [event for event in subject.latest.values() if event.stream is None or event.stream in subject.streams]
    streams = [
        {
            "device": _device(report),
            "status": report["status"],
            "rate": report["rate"],
            "last_seen": None if report["status"] == "online" else report["last_seen"],
            "types": Counter(channel["type"] for channel in report["channels"]),
            "quality": Counter(event.value for event in events if (event.kind, event.stream) == ("quality", stream)),
        }
        for stream, report in subject.streams.items()
    ]
    return {
        "name": name,
        "mode": subject.mode and EventSummary.of(subject.mode),
        "readings": [EventSummary.of(event) for event in _readings(events)],
        "streams": streams,
    }


def _readings(events: list[Event]) -> Iterator[Event]:
    """One number for each measurement, and one event for each value of a state, however many leads agree on it."""
    topics: dict[tuple[str, str | None], list[Event]] = defaultdict(list)
    for event in sorted(events, key=lambda event: event.time):
        if event.kind != "quality":
            topics[event.kind, _model(event)].append(event)
    for own in topics.values():
        current = [event for event in own if event.valid_until is None or event.valid_until >= own[-1].time]
        known = [event for event in current if event.value != UNKNOWN]
        if any(map(measurement, known)):
            yield median_reading(known)
        else:
            yield from {event.value: event for event in known or own[-1:]}.values()


def _model(event: Event) -> str | None:
    return model_name(event.model) if kind_of(event.kind).per_model else None


def _channels(subject: _Subject, report: Report) -> list[dict[str, Any]]:
    def quality(channel: str) -> str | None:
        event = subject.latest.get(("quality", report["stream"], channel, None))
        return event.value if event else None

    return [{"name": one["name"], "type": one["type"], "quality": quality(one["name"])} for one in report["channels"]]
