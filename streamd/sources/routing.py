"""From a topic and a payload to chunks, by the routes of the configuration."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from streamd.errors import ArgumentError, PayloadError
from streamd.limits import Limits
from streamd.recordings.recording import Values
from streamd.signals import Chunk, Stream, type_from_name
from streamd.sources.payloads.base import DecodedSamples, Names, ShapeError
from streamd.sources.payloads.guess import guess
from streamd.sources.payloads.registry import DECODERS
from streamd.sources.payloads.repeated import RepeatedDescription
from streamd.sources.settings import PLACEHOLDER, MqttSettings, Route
from streamd.sources.stamps import cut_at_jumps
from streamd.transport.topics import INPUT_PREFIX, decode_level, is_our_output, matches

NATIVE = Route(topic=f"{INPUT_PREFIX}{{subject}}/{{device}}")
# Longer ones are not cached, which bounds the cache's size.
_USUAL_TOPIC = 256


class _Pattern:
    """A route's topic, compiled."""

    def __init__(self, route: Route) -> None:
        self.route = route
        self._names = PLACEHOLDER.findall(route.topic)
        levels = route.topic.split("/")
        self._expression = re.compile("/".join(map(self._level, levels)).replace("/(?:.*)", "(?:/.*)?"), re.DOTALL)
        fixed = [level for level in levels if level not in ("+", "#", "") and not PLACEHOLDER.fullmatch(level)]
        self.device = route.device or ("{device}" if "device" in self._names else ["device", *fixed][-1])

    def match(self, topic: str) -> "_Match | None":
        found = self._expression.fullmatch(topic)
        return found and _Match(self, dict(zip(self._names, map(decode_level, found.groups()), strict=True)))

    @staticmethod
    def _level(level: str) -> str:
        if PLACEHOLDER.fullmatch(level):
            return "([^/]*)"
        return {"+": "[^/]*", "#": "(?:.*)"}.get(level, re.escape(level))


class _Match:
    """A route that a topic matches, with the topic's levels for its placeholders."""

    def __init__(self, pattern: _Pattern, captured: Mapping[str, str]) -> None:
        self.route, self._device, self._captured = pattern.route, pattern.device, captured
        self._by_topic: tuple[str, str] | None = None

    def names(self, fields: Mapping[str, str]) -> tuple[str, str]:
        """The subject and the device. `fields` are the placeholders that the payload gives."""
        if self._by_topic and not fields:
            return self._by_topic
        values = {**self._captured, **fields}
        subject = _fill(self.route.subject, values)
        names = self.route.subjects.get(subject, subject), _fill(self._device, values)
        self._by_topic = None if fields else names
        return names


class MessageRouter:
    """Finds the routes of a message's topic, and decodes its payload into chunks.

    Keeps nothing from one message to the next but a cache, so any thread may call it.
    """

    def __init__(self, settings: MqttSettings, limits: Limits) -> None:
        self.settings, self.limits = settings, limits
        self._patterns = [_Pattern(route) for route in settings.routes]
        self._native = _Pattern(NATIVE)
        # Checking a description costs more than decoding a message, and a device repeats it every time.
        self._stream = lru_cache(maxsize=limits.streams)(self._new_stream)
        self._remembered_matching = lru_cache(maxsize=limits.streams)(self._matching)
        self._repeated: dict[str, RepeatedDescription] = {}

    def chunks(self, topic: str, payload: bytes) -> list[Chunk]:
        """What every matching route makes of a message; the first wins where two give one stream.

        Raises PayloadError, and nothing else, whatever the payload.
        """
        if (last := self._repeated.get(topic)) and (chunk := last.chunk(payload)):
            return [chunk]
        self.limits.enforce("message_bytes", len(payload), "the size in bytes")
        matching = (self._remembered_matching if len(topic) <= _USUAL_TOPIC else self._matching)(topic)
        chunks = self._decode(payload, matching)
        if len(matching) == len(chunks) == 1 and len(topic) <= _USUAL_TOPIC:
            self._remember(topic, RepeatedDescription.of(payload, chunks[0], matching[0].route, self.limits))
        return chunks

    def _remember(self, topic: str, description: RepeatedDescription | None) -> None:
        if len(self._repeated) > self.limits.streams:
            self._repeated.clear()
        if description:
            self._repeated[topic] = description
        else:
            self._repeated.pop(topic, None)

    def _decode(self, payload: bytes, matching: list[_Match]) -> list[Chunk]:
        streams: dict[tuple[str, str], list[Chunk]] = {}
        mismatches = []
        for match in matching:
            try:
                readings = DECODERS[match.route.format](payload, match.route, self.limits)
            except ShapeError as mismatch:
                mismatches.append(mismatch)
                continue
            for reading in readings:
                if len(reading.samples) and (name := match.names(reading.fields)) not in streams:
                    streams[name] = self._assemble(*name, reading, match.route)
        if mismatches and len(mismatches) == len(matching):
            found = guess(payload)
            raise PayloadError("shape", f"{mismatches[0]}, but found {found.found}. {found.advice}")
        return [chunk for chunks in streams.values() for chunk in chunks]

    def _matching(self, topic: str) -> list[_Match]:
        matching = [match for pattern in self._patterns if (match := pattern.match(topic))]
        if matching:
            return [] if is_our_output(topic) else matching
        # It was queued under an earlier configuration, or a filter had to be widened.
        if not any(matches(topic_filter, topic) for topic_filter in self.settings.topics):
            return []
        if (native := self._native.match(topic)) is None:
            raise PayloadError("topic", f"the topic is not {INPUT_PREFIX}<subject>/<device>. Write / in a name as %2F.")
        return [native]

    def _assemble(self, subject: str, device: str, reading: DecodedSamples, route: Route) -> list[Chunk]:
        labels = (reading.channels or route.channels, reading.types or route.types, reading.units or route.units)
        scale = route.scale if reading.scale is None else reading.scale
        samples = _as_rows(reading.samples, (*labels, scale))
        self.limits.enforce("channels", samples.shape[1], "the number of channels")
        self.limits.enforce("message_values", samples.size, "the number of values")
        if scale is not None:
            samples = _scaled(samples, scale)
        rate = route.rate if reading.rate is None else reading.rate
        try:
            stream = self._stream(subject, device, rate, samples.shape[1], *labels)
        except ArgumentError as error:
            raise _undescribed(error, route) from None
        try:
            if isinstance(reading.time, np.ndarray):
                if len(reading.time) != len(samples):
                    raise PayloadError("field", "times and samples differ in number. Send one time, or one for each.")
                return list(cut_at_jumps(stream, samples, reading.time, reading.index))
            return [Chunk(stream, samples, reading.index, reading.time)]
        except ArgumentError as error:
            raise PayloadError("samples", str(error)) from None

    def _new_stream(
        self, subject: str, device: str, rate: float | None, width: int, channels: Names, types: Names, units: Names
    ) -> Stream:
        self.limits.enforce("name_length", max(len(subject), len(device)), "the length of a name")
        if not (subject and device):
            raise PayloadError("topic", "the subject or the device is empty. Give both a name.")
        for labels in (channels, types, units):
            if isinstance(labels, tuple):
                self.limits.enforce("channels", len(labels), "the number of channels")
        # A single type or unit stands for every channel.
        channels, types, units = (
            (each,) * width if isinstance(each, str) else each for each in (channels, types, units)
        )
        # Gateways fill in a rate whatever they send. Only a bare "RR" may be something else: a breathing rate.
        name = (channels[0] or "") if channels and len(channels) == 1 and not any(types or ()) else ""
        if type_from_name(name) == "rr" and name.lower() != "rr":
            rate = None
        stream = Stream(subject, device, rate, channels, types, units)
        self.limits.admit(stream)
        return stream


def _fill(template: str, fields: Mapping[str, str]) -> str:
    whole = fields.get(template[1:-1]) if template[:1] + template[-1:] == "{}" else None
    return PLACEHOLDER.sub(lambda found: fields[found[1]], template) if whole is None else whole


def _as_rows(samples: Values, descriptions: Sequence[object]) -> Values:
    """Deal interleaved samples out to as many channels as are described."""
    if samples.ndim == 2:
        return samples
    if not any(descriptions):
        return samples[:, None]
    width = next((len(listed) for listed in descriptions if isinstance(listed, tuple) and listed), 1)
    if len(samples) % width:
        raise PayloadError("samples", f"{len(samples)} values do not divide among {width} channels. Send whole rows.")
    return samples.reshape(-1, width)


def _scaled(samples: Values, scale: float | tuple[float, ...]) -> Values:
    factors = np.asarray(scale, dtype=np.float64)
    if factors.size not in (1, samples.shape[1]) or not np.isfinite(factors).all():
        raise PayloadError("field", "the scale does not fit. Give one finite number, or one for each channel.")
    with np.errstate(over="ignore", invalid="ignore"):
        return samples * factors


def _undescribed(error: ArgumentError, route: Route) -> PayloadError:
    if "no sampling rate" not in str(error):
        return PayloadError("field", str(error))
    where = "a route for the topic" if route is NATIVE else f'the route "{route.topic}"'
    return PayloadError("rate", f'no sampling rate. Send "rate" in the message, or set rate on {where}.')
