"""The calls that drive a Monitor, as plain data: they can be queued, stored and sent to another process."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import msgpack
import msgspec
import numpy as np
from numpy.typing import NDArray

from streamd.signals import Chunk, Stream

StreamKey = tuple[str, str]
"""Subject and device. A stream's name would be ambiguous, since either may hold a slash."""

_ENCODED_TOGETHER = 32


@dataclass(slots=True)  # Not frozen, which would make it five times as slow to build.
class Push:
    """A chunk to analyse."""

    serial: int
    """Numbers the chunks of all streams in order of arrival."""
    now: float
    chunk: Chunk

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
    encoded = []
    for start in range(0, len(calls), _ENCODED_TOGETHER):
        some = calls[start : start + _ENCODED_TOGETHER]
        packed = _narrowest([call.chunk.samples for call in some if isinstance(call, Push)])
        for call in some:
            if isinstance(call, Push):
                chunk, (dtype, values) = call.chunk, next(packed)
                described = "push", call.serial, call.now, _plain_stream(chunk.stream), dtype, chunk.samples.shape[1]
                encoded.append(msgspec.msgpack.encode((*described, values, chunk.index, chunk.time, chunk.offset)))
            else:
                encoded.append(msgpack.packb(_plain(call), unicode_errors="surrogatepass"))
    return encoded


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


def _plain_stream(stream: Stream) -> list[Any]:
    return [stream.subject, stream.device, stream.rate, stream.channels, stream.types, stream.units]


def _narrowest(tables: Sequence[NDArray[np.float64]]) -> Iterator[tuple[str, bytes]]:
    """Most devices send counts or single precision, which half the bytes hold exactly."""
    wide = np.concatenate(tables, axis=None)
    with np.errstate(over="ignore", invalid="ignore"):
        narrow = wide.astype("<f4")
    same = narrow.astype("<f8").view("<i8") == wide.view("<i8")
    all_same, packed, end = same.all(), narrow.tobytes(), 0
    for table in tables:
        start, end = end, end + table.size
        yield ("<f4", packed[4 * start : 4 * end]) if all_same or same[start:end].all() else ("<f8", table.tobytes())
