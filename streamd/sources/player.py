"""Plays recordings over MQTT or LSL, as a device would send them."""

import asyncio
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any, Self

import msgspec
import numpy as np

from streamd.errors import ArgumentError
from streamd.recordings.reading import interleave
from streamd.recordings.recording import Track, Values, interval_seconds
from streamd.signals import Chunk, Stream
from streamd.sources.settings import LslSettings
from streamd.transport import lsl
from streamd.transport.broker import Broker
from streamd.transport.mqtt import BrokerError, Connection, Session, run_connected, stay_connected
from streamd.transport.topics import INPUT_PREFIX, encode_level

log = logging.getLogger(__name__)

_MESSAGE_VALUES = 1500  # 12 kB, which the smallest brokers' default limits allow.
_OTHER_BYTES = 64  # The time, the index, and the headers of MQTT and MessagePack.
# In seconds.
_SEND_EVERY = 0.25
_LONGEST_CHUNK = 10.0
_CONSUMER_PATIENCE = 10.0
_LINGER = 2.0

# LSL has no flow control. At these speeds, an inlet's usual 360 s of buffer lasts while its reader is busy.
_FASTEST_LSL = 300.0
_LSL_VALUES_A_SECOND = 1e6


def parse_target(text: str, broker: Broker | None = None, outlets: LslSettings | None = None) -> Broker | LslSettings:
    """`broker` and `outlets` give the settings that a URL cannot."""
    if text.lower() in ("lsl", "lsl://"):
        return outlets or LslSettings()
    if "://" not in text:
        raise ArgumentError("The target is neither lsl nor a broker's URL, such as mqtt://127.0.0.1:1883.")
    return (broker or Broker()).at(text)


def disguised(track: Track, subject: str | None = None, blind: bool = False) -> Track:
    """The track under another subject's name, or without its channels' names, types and units."""
    stream = replace(track.stream, subject=subject or track.stream.subject)
    if blind and stream.rate and not stream.is_heart_rate:
        stream = Stream(stream.subject, stream.device, stream.rate)
    return replace(track, stream=stream)


async def play(tracks: Sequence[Track], target: Broker | LslSettings, speed: float = 1.0) -> None:
    """Send the tracks together, dated as if they began now."""
    if not speed > 0:
        raise ArgumentError(f"The speed is {speed:g}. Give 1 for real time, more for faster, or inf for the fastest.")
    if isinstance(target, Broker):
        await _play_mqtt(tracks, target, speed)
    else:
        await _play_lsl(tracks, lsl.load(target.loopback), speed)


class _Schedule:
    """Hands out each chunk once its last sample is due. A wait that is cancelled loses nothing."""

    def __init__(self, tracks: Sequence[Track], speed: float) -> None:
        self._origin = min(track.table.start for track in tracks)
        self._chunks = interleave(tracks, min(_SEND_EVERY * speed, _LONGEST_CHUNK))
        self._next = next(self._chunks, None)
        self._speed = speed
        self._started = time.monotonic()
        for track in tracks:
            pace = "as fast as possible" if math.isinf(speed) else f"at {speed:g}× real time"
            log.info("Playing %s, %s long, %s", track.stream.name, timedelta(seconds=round(track.duration)), pace)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> tuple[Chunk, Values]:
        """The chunk, and its samples' seconds from the start."""
        if (chunk := self._next) is None:
            raise StopAsyncIteration
        if not chunk.stream.is_intervals:
            since_first = np.arange(len(chunk.samples)) / (chunk.stream.rate or 1.0)
        else:
            intervals = interval_seconds(chunk.samples[:, 0])
            since_first = np.cumsum(intervals) - intervals[0]
        offsets = (chunk.time or 0.0) - self._origin + since_first
        wait = self._started + offsets[-1] / self._speed - time.monotonic()
        # Time lost to a hold-up is not made good in one burst, which could overflow a receiver.
        self._started -= min(0.0, wait + _SEND_EVERY)
        await asyncio.sleep(wait)
        self._next = next(self._chunks, None)
        return chunk, offsets


async def _play_mqtt(tracks: Sequence[Track], broker: Broker, speed: float) -> None:
    schedule, start = _Schedule(tracks, speed), time.time()
    unsent: deque[tuple[str, bytes]] = deque()
    connected = False

    async def send(connection: Connection) -> None:
        nonlocal connected
        connected = True
        while True:
            while unsent:
                await connection.publish(*unsent[0])
                unsent.popleft()
            if (due := await anext(schedule, None)) is None:
                return
            unsent.extend(_messages(due[0], start + due[1], connection.limits.packet_bytes))

    try:
        await run_connected(broker, Session(), send)
    except BrokerError as error:
        # A broker that was never there is a mistake. One that goes away is waited for, as a device would.
        if not connected:
            raise
        log.warning("%s", error)
        await stay_connected(broker, Session(), send, "Publishing")


def _messages(chunk: Chunk, times: Values, packet_bytes: int) -> Iterator[tuple[str, bytes]]:
    stream, width = chunk.stream, chunk.samples.shape[1]
    topic = f"{INPUT_PREFIX}{encode_level(stream.subject)}/{encode_level(stream.device)}"
    labels = {key: given for key in ("types", "units") if any(given := getattr(stream, key) or ())}
    description = {"rate": stream.rate, "channels": stream.channels or [None] * width, **labels, "dtype": "<f8"}
    room = packet_bytes - len(topic.encode()) - len(msgspec.msgpack.encode(description)) - _OTHER_BYTES
    step = max(1, min(_MESSAGE_VALUES, room // 8) // width)
    for first in range(0, len(times), step):
        place = {"time": float(times[first])} | ({} if chunk.index is None else {"index": chunk.index + first})
        samples = chunk.samples[first : first + step].astype("<f8").tobytes()
        yield topic, msgspec.msgpack.encode({**description, **place, "samples": samples})


async def _play_lsl(tracks: Sequence[Track], pylsl: Any, speed: float) -> None:
    tracks_of = Counter(track.stream.subject for track in tracks)
    outlets = {track.stream: _outlet(pylsl, track, alone=tracks_of[track.stream.subject] == 1) for track in tracks}
    try:
        await _await_consumers(list(outlets.values()), math.inf if math.isinf(speed) else _CONSUMER_PATIENCE)
        values_a_second = sum((track.stream.rate or 1.0) * len(track.columns) for track in tracks)
        speed = min(speed, _FASTEST_LSL, max(1.0, _LSL_VALUES_A_SECOND / values_a_second))
        start = pylsl.local_clock()
        async for chunk, offsets in _Schedule(tracks, speed):
            outlets[chunk.stream].push_chunk(chunk.samples, (start + offsets).tolist())
        # What an inlet has not pulled by the time its outlet closes is lost.
        await asyncio.sleep(_LINGER)
    finally:
        await asyncio.to_thread(outlets.clear)


async def _await_consumers(outlets: Sequence[Any], patience: float) -> None:
    """An outlet keeps nothing for an inlet that connects later."""
    log.info("Waiting for an LSL inlet to connect")
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        if all(outlet.have_consumers() for outlet in outlets):
            return
        if any(outlet.have_consumers() for outlet in outlets):
            deadline = min(deadline, time.monotonic() + _CONSUMER_PATIENCE)
        await asyncio.sleep(0.05)


def _outlet(pylsl: Any, track: Track, alone: bool) -> Any:
    stream, width = track.stream, len(track.columns)
    types = stream.channel_types(width)
    overall = (types[0] or "").upper() if len(set(types)) == 1 else ""
    name = stream.subject if alone else f"{stream.subject}-{stream.device}"
    info = pylsl.StreamInfo(name, overall, width, stream.rate or 0.0, "double64", f"streamd:{stream.name}")
    channels = info.desc().append_child("channels")
    for column in range(width):
        channel = channels.append_child("channel")
        for key, labels in (("label", stream.channels), ("type", stream.types), ("unit", stream.units)):
            if labels and labels[column]:
                channel.append_child_value(key, labels[column])
    return pylsl.StreamOutlet(info, max_buffered=3600)
