"""The calls that drive a Monitor, as plain data: they can be queued, stored and sent to another process."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import msgpack
import msgspec
import numpy as np

from streamd.signals import Chunk, Stream

StreamKey = tuple[str, str]
"""Subject and device. A stream's name would be ambiguous, since either may hold a slash."""

_ENCODED_TOGETHER = 1 << 13
"""Values, about. So many stay in the processor's cache."""


class Push(msgspec.Struct, gc=False):  # Several times as quick to build as a dataclass.
    """A chunk to analyse."""

    serial: int
    """Numbers the chunks of all streams in order of arrival."""
    now: float
    chunk: Chunk
    encoded: bytes | None = None
    """Its stored form, where `keep_encoded` has been called."""

    @property
    def stream(self) -> Stream:
        return self.chunk.stream


@dataclass(frozen=True, slots=True)
class Lose:
    """A note that chunks were dropped under overload.

    Stands in for a stream's shed chunks, up to and including `serial`.
    """

    serial: int
    now: float
    stream: Stream
    instants: int
    values: int


@dataclass(frozen=True, slots=True)
class Tick:
    """The passing of time, by which silent streams stall. Those in `waiting` still have chunks queued."""

    now: float
    waiting: tuple[StreamKey, ...] = ()


@dataclass(frozen=True, slots=True)
class Resume:
    """The daemon has started again; with `lossy`, samples may have been missed meanwhile."""

    now: float
    lossy: bool


@dataclass(frozen=True, slots=True)
class Flush:
    """The input has ended: chunks that wait for a missing one are released."""

    now: float


@dataclass(frozen=True, slots=True)
class Restore:
    """One subject's snapshot, to carry on from."""

    subject: str
    snapshot: bytes


@dataclass(frozen=True, slots=True)
class Forget:
    """A subject is being erased. This call is never stored, since it names them."""

    subject: str


Work = Push | Lose
Call = Work | Tick | Resume | Flush | Restore | Forget


def stream_key(stream: Stream) -> StreamKey:
    return stream.subject, stream.device


def subject_of(call: Call) -> str | None:
    """None for a call that concerns every subject."""
    if isinstance(call, Work):
        return call.stream.subject
    return call.subject if isinstance(call, Restore | Forget) else None


def encode(call: Call) -> bytes:
    """The stored form of a call. Later releases must go on reading it."""
    return encode_all([call])[0]


def encode_all(calls: Sequence[Call]) -> list[bytes]:
    """As `encode`, and several times quicker for each."""
    pushes = [call for call in calls if type(call) is Push and call.encoded is None]
    encoded = [one for some in _in_portions(pushes) for one in _encode_pushes(some)]
    if len(pushes) == len(calls):
        return encoded
    by_identity = dict(zip(map(id, pushes), encoded, strict=True))
    return [
        call.encoded or by_identity[id(call)]
        if isinstance(call, Push)
        else msgpack.packb(_plain(call), unicode_errors="surrogatepass")
        for call in calls
    ]


def keep_encoded(calls: Sequence[Call]) -> None:
    """Encode the chunks once, for the log and for a worker. Not for those that wait, whose memory is counted."""
    pushes = [call for call in calls if type(call) is Push]
    for push, encoded in zip(pushes, encode_all(pushes), strict=True):
        push.encoded = encoded


def decode(data: bytes) -> Call:
    match msgpack.unpackb(data, use_list=False, unicode_errors="surrogatepass"):
        case ("push", serial, now, stream, "<f4" | "<f8" as dtype, width, values, index, time, offset):
            samples = np.frombuffer(values, dtype).reshape(-1, width)
            return Push(serial, now, Chunk(_stream(*stream), samples, index, time, offset=offset))
        case ("lose", serial, now, stream, instants, values):
            return Lose(serial, now, _stream(*stream), instants, values)
        case ("tick", now, waiting):
            return Tick(now, waiting)
        case ("resume", now, lossy):
            return Resume(now, lossy)
        case ("flush", now):
            return Flush(now)
        case ("restore", subject, snapshot):
            return Restore(subject, snapshot)
        case ("forget", subject):
            return Forget(subject)
    raise ValueError("unknown kind of call")


_pack = msgspec.msgpack.encode
_stream = lru_cache(maxsize=10_000)(Stream)


def _plain(call: Lose | Tick | Resume | Flush | Restore | Forget) -> list[Any]:
    match call:
        case Lose(serial, now, stream, instants, count):
            return ["lose", serial, now, _plain_stream(stream), instants, count]
        case Tick(now, waiting):
            return ["tick", now, waiting]
        case Resume(now, lossy):
            return ["resume", now, lossy]
        case Flush(now):
            return ["flush", now]
        case Restore(subject, snapshot):
            return ["restore", subject, snapshot]
        case Forget(subject):
            return ["forget", subject]


def _plain_stream(stream: Stream) -> tuple[Any, ...]:
    return stream.subject, stream.device, stream.rate, stream.channels, stream.types, stream.units


def _in_portions(pushes: list[Push]) -> Iterator[list[Push]]:
    start = values = 0
    for end, push in enumerate(pushes, start=1):
        if (values := values + push.chunk.samples.size) >= _ENCODED_TOGETHER or end == len(pushes):
            yield pushes[start:end]
            start, values = end, 0


def _encode_pushes(pushes: list[Push]) -> list[bytes]:
    """Most devices send counts or single precision, which half the bytes hold exactly."""
    wide = np.frombuffer(b"".join([push.chunk.samples.tobytes() for push in pushes]))
    with np.errstate(over="ignore", invalid="ignore"):
        narrow = wide.astype("<f4")
    same = narrow.astype("<f8").view("<i8") == wide.view("<i8")
    all_same, packed, end, encoded = same.all(), narrow.tobytes(), 0, []
    for push in pushes:
        chunk = push.chunk
        table = chunk.samples
        start, end = end, end + table.size
        exact = all_same or same[start:end].all()
        dtype, values = ("<f4", packed[4 * start : 4 * end]) if exact else ("<f8", table.tobytes())
        stream, width = _plain_stream(chunk.stream), table.shape[1]
        encoded.append(
            _pack(("push", push.serial, push.now, stream, dtype, width, values, chunk.index, chunk.time, chunk.offset))
        )
    return encoded
