"""Publishes a sink's messages in order, and gets past those that the broker will never take."""

import asyncio
import logging
import time
from collections.abc import Sequence
from typing import NamedTuple

from streamd.transport.mqtt import Connection, back_off
from streamd.transport.mqtt_connection import Acknowledgement
from streamd.transport.mqtt_errors import MESSAGE_FAULTS, QUOTA_EXCEEDED, PublishRefusedError, Reason

log = logging.getLogger(__name__)

# All chosen by eye.
_PIPELINE = 100
_MOST_HANG_UPS = 3
_PROBLEM_SECONDS = 60.0
_AVOID_SECONDS = 600.0
_REMEMBERED_TOPICS = 10_000


class Publication(NamedTuple):
    """One MQTT message to publish."""

    topic: str
    payload: bytes
    retain: bool = False
    expiry: int | None = None


class Publisher:
    """A refused message is skipped, since an ACL or a size limit would hold up all that follow it for ever.

    Only a full quota is waited out. MQTT 3.1.1 has no refusals, and a broker hangs up instead: so after a lost
    connection messages go one at a time, and one that is followed by a hang-up each time counts as refused.
    """

    def __init__(self) -> None:
        self.problem: str | None = None
        """The latest refusal, until a refused topic is accepted, or another one a minute later."""
        self._refused_at = 0.0
        self._refused_topics: set[str] = set()
        self._settled: dict[Publication, bool] = {}
        self._one_at_a_time = False
        self._hang_ups: dict[Publication, int] = {}
        self._avoided: dict[str, tuple[int, float, Reason]] = {}
        """For a topic, the size from which its messages end the connection, and until when we believe so."""

    async def publish_all(self, connection: Connection, publications: Sequence[Publication]) -> list[bool]:
        """Says of each whether the broker took it. If interrupted, call it again with the same ones."""
        delays = back_off()
        waiting = [each for each in publications if each not in self._settled]
        while waiting:
            batch = waiting[: 1 if self._one_at_a_time else _PIPELINE]
            settled = await self._publish_batch(connection, batch)
            del waiting[:settled]
            if settled < len(batch):
                await asyncio.sleep(next(delays))
        taken = [self._settled[each] for each in publications]
        self._settled, self._hang_ups, self._one_at_a_time = {}, {}, False
        return taken

    async def publish(self, connection: Connection, publication: Publication) -> bool | None:
        """Whether the broker took it, or None if it may take it later."""
        answer = self._send(connection, publication)
        try:
            return await self._outcome(connection, publication.topic, answer)
        finally:
            answer.cancel()

    def _send(self, connection: Connection, publication: Publication) -> Acknowledgement:
        topic, payload, retain, expiry = publication
        if (avoided := self._avoided.get(topic)) and len(payload) >= avoided[0] and time.monotonic() < avoided[1]:
            answer: Acknowledgement = asyncio.Future()
            answer.set_result(avoided[2])
            return answer
        return connection.send(topic, payload, retain=retain, expiry=expiry)

    async def _outcome(self, connection: Connection, topic: str, answer: Acknowledgement) -> bool | None:
        try:
            await connection.confirm(topic, answer)
        except PublishRefusedError as refusal:
            self._note_refusal(topic, refusal)
            return None if refusal.reason.code == QUOTA_EXCEEDED else False
        if self.problem and (topic in self._refused_topics or time.monotonic() > self._refused_at + _PROBLEM_SECONDS):
            self.problem = None
            self._refused_topics.discard(topic)
        return True

    async def _publish_batch(self, connection: Connection, batch: Sequence[Publication]) -> int:
        """Gives the number settled. Those after a postponed one go again, so that the newest stays retained."""
        answers = [self._send(connection, each) for each in batch]
        was_careful, self._one_at_a_time = self._one_at_a_time, True
        try:
            for count, (publication, answer) in enumerate(zip(batch, answers, strict=True)):
                if not answer.done():  # Answers come in order, so one wait does for all that are in flight.
                    await connection.wait(answers[min(count + connection.limits.in_flight, len(batch)) - 1])
                is_taken = not self.problem and connection.has_taken(answer)
                if (taken := is_taken or await self._outcome(connection, publication.topic, answer)) is None:
                    return count
                self._settled[publication] = taken
            self._one_at_a_time = was_careful
            return len(batch)
        finally:
            if len(batch) == 1 and connection.lost.done() and batch[0] not in self._settled:
                self._note_hang_up(connection, batch[0])
            for answer in answers:
                answer.cancel()

    def _note_hang_up(self, connection: Connection, publication: Publication) -> None:
        code, text = connection.lost.result()
        if code is not None and code not in MESSAGE_FAULTS:
            return
        count = self._hang_ups[publication] = self._hang_ups.get(publication, 0) + 1
        if count == _MOST_HANG_UPS:
            size = len(publication.payload)
            if code is None:
                text = f"it hangs up each time: {size:,} bytes may be over its packet limit, or its ACL forbids it"
            if len(self._avoided) > _REMEMBERED_TOPICS:
                self._avoided.clear()
            self._avoided[publication.topic] = size, time.monotonic() + _AVOID_SECONDS, Reason(code, text)

    def _note_refusal(self, topic: str, refusal: PublishRefusedError) -> None:
        if len(self._refused_topics) > _REMEMBERED_TOPICS:
            self._refused_topics.clear()
        if topic not in self._refused_topics:
            self._refused_topics.add(topic)
            log.warning("%s", refusal)
        # Not the topic: it names a subject, and /healthz needs no token.
        self.problem = f"The MQTT broker refuses what we publish. {refusal.reason.remedy} Our log has its reason."
        self._refused_at = time.monotonic()
