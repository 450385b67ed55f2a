"""The MQTT topics on which something is sent."""

import asyncio
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.signals import type_from_name
from streamd.sources.discovery.finding import Discovery
from streamd.sources.payloads.guess import Guess, guess
from streamd.sources.payloads.registry import DECODERS
from streamd.sources.routing import MessageRouter
from streamd.sources.settings import MqttSettings, Route
from streamd.transport.mqtt import BrokerError, Connection, Session, run_connected
from streamd.transport.topics import decode_level, is_our_output

_MOST_TOPICS = 1000
_USUAL_RATES = (1, 2, 4, 5, 10, 20, 25, 32, 50, 64, 100, 125, 128, 130, 200, 250, 256, 360, 500, 512, 1000, 1024)


@dataclass
class _Traffic:
    """One topic's messages so far."""

    guess: Guess
    verdict: str | None
    """What the present configuration makes of it, if it listens at all."""
    understood: bool
    messages: int = 0
    instants: int = 0
    own_rate: float | None = None
    timed_singly: bool = False
    marks: list[tuple[float, int]] = field(default_factory=list)
    """The time and sample number of the first message and the latest."""

    def count(self, payload: bytes, limits: Limits) -> None:
        self.messages += 1
        if self.understood or not self.guess.keys:
            return
        route = Route(topic="{subject}", rate=1.0, **self.guess.keys)
        with suppress(PayloadError, IndexError):
            reading = DECODERS[route.format](payload, route, limits)[0]
            self.own_rate, self.timed_singly = reading.rate, isinstance(reading.time, np.ndarray)
            # A stamp dates a message's first sample, and its arrival the last.
            stamp = None if reading.time is None else float(np.ravel(reading.time)[0])
            before, self.instants = self.instants, self.instants + len(reading.samples)
            self.marks[1:] = [(time.monotonic(), self.instants) if stamp is None else (stamp, before)]

    def rate(self) -> float | None:
        if len(self.marks) < 2 or not self.marks[1][0] > self.marks[0][0]:
            return None
        (start, first), (end, last) = self.marks
        measured = (last - first) / (end - start)
        usual = min(_USUAL_RATES, key=lambda rate: abs(rate - measured))
        return usual if abs(usual - measured) < 0.03 * usual else float(f"{measured:.3g}")


async def find_topics(settings: MqttSettings, topic_filter: str, seconds: float) -> list[Discovery]:
    router = MessageRouter(settings, Limits())
    seen: dict[str, _Traffic] = {}
    subscribing = False

    def note(topic: str, payload: bytes, retained: bool) -> None:
        if retained or is_our_output(topic) or (topic not in seen and len(seen) >= _MOST_TOPICS):
            return
        if topic not in seen or not (seen[topic].understood or seen[topic].guess.keys):
            seen[topic] = _first_look(router, topic, payload, seen[topic].messages if topic in seen else 0)
        seen[topic].count(payload, router.limits)

    async def listen(connection: Connection) -> None:
        nonlocal subscribing
        subscribing = True
        await connection.subscribe([topic_filter], qos=0)
        subscribing = False
        await asyncio.sleep(seconds)

    try:
        await run_connected(settings, Session(on_message=note, max_payload=router.limits.message_bytes), listen)
    except BrokerError as error:
        if subscribing:  # EMQX denies # by default, and may be set to hang up when it denies.
            raise BrokerError(f"{error} Or listen to less, as with --topic 'streamd/in/#'.") from None
        raise
    return _findings(seen)


def _first_look(router: MessageRouter, topic: str, payload: bytes, messages: int) -> _Traffic:
    try:
        chunks = router.chunks(topic, payload)
    except PayloadError as error:
        return _Traffic(guess(payload), f"refused: {error}", False, messages)
    names = ", ".join(dict.fromkeys(chunk.stream.name for chunk in chunks))
    return _Traffic(guess(payload), f"followed as {names}" if chunks else None, bool(chunks), messages)


def _findings(seen: dict[str, _Traffic]) -> list[Discovery]:
    shapes = {topic: _shape(topic, traffic) for topic, traffic in seen.items()}
    # Topics of one shape that differ in one level are taken for one kind of device on several people.
    siblings = Counter((pattern, repr(shape)) for topic, shape in shapes.items() for pattern in _patterns(topic))
    findings = []
    for topic, traffic in seen.items():
        summary = f"{traffic.messages} message{'s' * (traffic.messages != 1)}; {traffic.verdict or traffic.guess.found}"
        if not (shape := shapes[topic]):
            findings.append(Discovery(topic, summary))
            continue
        shared = next((pattern for pattern in _patterns(topic) if siblings[pattern, repr(shape)] > 1), None)
        if shape.get("rate"):
            summary += "; the rate is measured, so check it against the device's"
        findings.append(Discovery(topic, summary, ({"topic": shared} if shared else _alone(topic)) | shape))
    return sorted(findings, key=lambda finding: (finding.suggestion.get("topic", ""), finding.name))


def _shape(topic: str, traffic: _Traffic) -> dict[str, Any]:
    if traffic.understood or not traffic.guess.keys or "{" in topic or "}" in topic:
        return {}
    keys = dict(traffic.guess.keys)
    named = type_from_name(topic.rpartition("/")[2])
    if named and "types" not in keys and keys["format"] != "native":
        keys["types"] = named
    signal_type = keys.get("types") or (type_from_name(keys["values"]) if keys["format"] == "senml" else None)
    # A heart rate needs no rate where each reading has a time of its own, or comes alone.
    timed = traffic.timed_singly or traffic.instants <= traffic.messages
    if keys.get("types") == "rr" or (signal_type == "hr" and timed) or traffic.own_rate:
        return keys
    return keys | {"rate": traffic.rate()}


def _patterns(topic: str) -> list[str]:
    levels = topic.split("/")
    places = [place for place, level in enumerate(levels) if not type_from_name(level)]
    return ["/".join([*levels[:place], "{subject}", *levels[place + 1 :]]) for place in reversed(places)]


def _alone(topic: str) -> dict[str, str]:
    names = [level for level in topic.split("/") if level and not type_from_name(level)]
    # A level with a number in it, such as bed1, is the likeliest to name somebody.
    numbered = [name for name in names if any(letter.isdigit() for letter in name)]
    return {"topic": topic, "subject": decode_level([topic, *names, *numbered][-1])}
