"""Keeps a persistent MQTT session's subscriptions known.

A session keeps its filters from run to run, a broker may send a copy of a message for each that matches, and MQTT has
no way to list them. So each filter is noted before it is subscribed to, and a session without such notes is replaced.
"""

import asyncio
import logging
import math
import os
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import msgspec

from streamd.errors import ConfigError
from streamd.system import sync_folder
from streamd.transport.broker import Broker
from streamd.transport.mqtt import BrokerError, Connection, Session, run_connected
from streamd.transport.mqtt_opening import Deliver, new_client_id
from streamd.transport.topics import encode_level

log = logging.getLogger(__name__)

_VERSION = 1
_MOST_OLD_FILTERS = 1000
# Chosen by eye on mosquitto: a queue that is being emptied brings more than so many messages in so many seconds.
_QUEUE_MESSAGES, _QUIET_SECONDS = 50, 0.3
_LONGEST_WAIT = 10.0
# Different messages in a row that must all come several times before we believe in copies.
_CONVINCING_RUNS = 8


class _Stored(msgspec.Struct):
    version: int
    client_id: str
    broker: str
    filters: list[str]


class SessionRecord:
    """The session's client id, and the filters that it may hold. Without a path, it lasts as long as the process."""

    def __init__(self, path: Path | None, client_id: str, broker: Broker) -> None:
        self._path, self._address = path, broker.address
        self.client_id = client_id
        self.filters: list[str] | None = None if path else []
        """None if unknown. Those unsubscribed from stay, since a broker that crashes may go back to an older state."""
        self._wanted: Sequence[str] = ()
        with suppress(OSError, ValueError):
            if path and (stored := msgspec.json.decode(path.read_bytes(), type=_Stored)).version == _VERSION:
                self.client_id = stored.client_id
                self.filters = stored.filters if stored.broker == self._address else None

    def note(self, wanted: Sequence[str]) -> list[str]:
        """Store these filters. Gives the others that the session may hold."""
        self._wanted = wanted
        old = sorted(set(self.filters or ()) - set(wanted), key=(self.filters or []).index)
        if (filters := [*old[-_MOST_OLD_FILTERS:], *wanted]) != self.filters:
            self.filters = filters
            if self._path:
                self.save(self._path, _Stored(_VERSION, self.client_id, self._address, filters))
        return old

    def forget(self, subject: str) -> None:
        """Drop the filters of earlier configurations that name a subject, so that they are not written again."""
        if self.filters:
            self.filters = [each for each in self.filters if each in self._wanted or not _names(each, subject)]

    @staticmethod
    def save(path: Path, stored: _Stored) -> None:
        try:
            (partial := path.with_suffix(".partial")).touch(0o600)
            with partial.open("wb") as file:
                file.write(msgspec.json.encode(stored))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
            sync_folder(path.parent)
        except OSError as error:
            log.warning("Cannot write %s: %s. Make room, or the next start may miss queued samples.", path, error)
            with suppress(OSError):
                path.unlink()  # No record is safer than one that lacks a filter.


def erase_from_record(path: Path, subject: str) -> None:
    """If a filter names a subject, leave the session's filters unknown. The next start replaces it without loss."""
    try:
        stored = msgspec.json.decode(path.read_bytes(), type=_Stored)
    except (FileNotFoundError, ValueError):
        path.unlink(missing_ok=True)
        return
    if any(_names(each, subject) for each in stored.filters):
        SessionRecord.save(path, _Stored(_VERSION, stored.client_id, "", []))


def _names(topic_filter: str, subject: str) -> bool:
    return subject in topic_filter or encode_level(subject) in topic_filter


class SessionReplacement:
    """Moves from a session with unknown filters to a new one, and hands over each message once.

    The old session's queue is emptied first. Then both sessions are heard for a moment, so that nothing falls between
    them, and what the new one brought is handed over unless the old one brought it too.
    """

    def __init__(self, broker: Broker, old: Session, record: SessionRecord, deliver: Deliver) -> None:
        self._broker, self._record, self._deliver = broker, record, deliver
        self._old = replace(old, on_message=self._from_old)
        self._new = replace(old, on_message=self._from_new, client_id=new_client_id())
        self._copies = _CopyRemover(deliver)
        self._heard = 0
        self._overlap: Counter[tuple[str, bytes]] | None = None
        self._held: list[tuple[str, bytes]] | None = []
        self._moved = False

    async def run(self, subscribe: Callable[[Connection], Awaitable[list[str]]]) -> None:
        """`subscribe` gives the filters that it subscribed to. Afterwards the record knows its filters."""

        async def with_old(connection: Connection) -> None:
            if not connection.session_present:
                self._record.filters = []
                return
            await self._wait_until(lambda heard: heard < _QUEUE_MESSAGES)
            try:
                await run_connected(self._broker, self._new, with_new)
            finally:
                if not self._moved:
                    await self._discard(self._new)

        async def with_new(connection: Connection) -> None:
            overlap = self._overlap = Counter()
            filters = await subscribe(connection)
            await self._wait_until(lambda heard: not heard or any(each in overlap for each in self._held or ()))
            self._moved, self._record.client_id = True, self._new.client_id
            self._record.note(filters)
            log.info("The MQTT session's subscriptions were not on record, so it was replaced by a new one.")
            try:
                await asyncio.sleep(_QUIET_SECONDS)  # For the new session's copies of the old one's last messages.
            finally:
                self._release(overlap)

        try:
            await run_connected(self._broker, self._old, with_old)
        finally:
            self._copies.flush()
            if self._moved:
                await self._discard(self._old)

    async def _wait_until(self, done: Callable[[int], bool]) -> None:
        """`done` is told how many messages the old session has just brought."""
        deadline = time.monotonic() + _LONGEST_WAIT
        while True:
            self._heard = 0
            # In several steps, so that an event loop that was held up gets to read before it judges.
            for _ in range(10):
                await asyncio.sleep(_QUIET_SECONDS / 10)
            if done(self._heard) or time.monotonic() > deadline:
                return

    def _from_old(self, topic: str, payload: bytes, retained: bool) -> None:
        if not (retained or self._moved):
            self._heard += 1
            self._copies.take(topic, payload)
            if self._overlap is not None:
                self._overlap[topic, payload] += 1

    def _from_new(self, topic: str, payload: bytes, retained: bool) -> None:
        if self._held is None:
            self._deliver(topic, payload, retained)
        elif not retained:
            self._held.append((topic, payload))

    def _release(self, overlap: Counter[tuple[str, bytes]]) -> None:
        self._copies.flush()
        held, self._held = self._held, None
        for message in held or ():
            overlap[message] -= 1
            if overlap[message] < 0:
                self._deliver(*message, False)

    async def _discard(self, session: Session) -> None:
        """A clean connection ends a session, which would otherwise go on queueing samples."""
        with suppress(BrokerError, ConfigError):
            await run_connected(self._broker, Session(client_id=session.client_id), lambda _: asyncio.sleep(0))


class _CopyRemover:
    """Undoes overlapping subscriptions, under which every message on a topic comes the same number of times in a row.

    A sender may repeat itself too, so a topic's first messages wait until that number is plain.
    """

    def __init__(self, deliver: Deliver) -> None:
        self._deliver = deliver
        self._runs: dict[str, list[tuple[bytes, int]]] = {}
        self._copies: dict[str, int] = {}

    def take(self, topic: str, payload: bytes) -> None:
        runs = self._runs.get(topic, [])
        if runs and runs[-1][0] == payload:
            runs[-1] = payload, runs[-1][1] + 1
            return
        if runs and (topic in self._copies or len(runs) == _CONVINCING_RUNS or _likely_copies(runs) == 1 < len(runs)):
            self._release(topic)
        self._runs.setdefault(topic, []).append((payload, 1))

    def flush(self) -> None:
        for topic in list(self._runs):
            self._release(topic)

    def _release(self, topic: str) -> None:
        runs = self._runs.pop(topic)
        copies = self._copies.setdefault(topic, _likely_copies(runs))
        for payload, count in runs:
            for _ in range(math.ceil(count / copies)):
                self._deliver(topic, payload, False)


def _likely_copies(runs: Sequence[tuple[bytes, int]]) -> int:
    copies = math.gcd(*(count for _, count in runs))
    # One message many times over is more likely a flat or periodic signal.
    return 1 if len(runs) == 1 and copies > 2 else copies
