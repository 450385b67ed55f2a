"""The short path for a native message that describes its samples just as the one before it did.

Devices repeat their description in every message, and checking it costs more than reading the samples. Whatever is at
all unusual is left to `native`, which says what is wrong with it.
"""

from functools import lru_cache
from typing import Annotated, Self

import msgspec
import numpy as np

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.signals import Chunk, Stream, unchecked_chunk
from streamd.sources.payloads import binary
from streamd.sources.payloads.base import Names
from streamd.sources.payloads.native import LATEST
from streamd.sources.settings import DTYPES, Route

_LONGEST_MESSAGE = 1 << 16
_PLAIN_INTEGERS = [name for name in DTYPES if name[1] != "f" and name[2] != "3"]
_DOUBLE = np.dtype(np.float64)


class _Message(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A native message with no gaps, no scale and at most one time."""

    samples: bytes | list[float | list[float]]
    dtype: str | None = None
    rate: float | None = None
    channels: Names | int = None
    types: Names = None
    type: str | None = None
    units: Names = None
    index: Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)] | None = None
    time: float | None = None


_Description = tuple[type, str | None, float | None, Names | int, Names, str | None, Names]
_DECODERS = {True: msgspec.json.Decoder(_Message).decode, False: msgspec.msgpack.Decoder(_Message).decode}


class RepeatedDescription:
    """A description of samples, with the stream that the long path has made of it."""

    __slots__ = ("_reader", "_stream")

    def __init__(self, stream: Stream, reader: "_Reader") -> None:
        self._stream, self._reader = stream, reader

    @classmethod
    def of(cls, payload: bytes, chunk: Chunk, route: Route, limits: Limits) -> Self | None:
        """From a message and the chunk that it gave, unless it is an unusual one."""
        if route.format != "native" or route.scale is not None or chunk.stream.rate is None:
            return None
        is_json = payload.startswith(b"{")
        try:
            description = _description(_DECODERS[is_json](payload)) if len(payload) <= _LONGEST_MESSAGE else None
        except (ValueError, RecursionError):
            return None
        reader = description and _reader(description, is_json, route.dtype, chunk.samples.shape[1], limits)
        return cls(chunk.stream, reader) if reader else None

    def chunk(self, payload: bytes) -> Chunk | None:
        return self._reader.chunk(self._stream, payload)


class _Reader:
    """Reads the messages of one description."""

    def __init__(self, description: _Description, is_json: bool, dtype: str | None, width: int, limits: Limits) -> None:
        """`dtype` is the route's."""
        self._description, self._decode, self._width, self._limits = description, _DECODERS[is_json], width, limits
        self._dtype = description[1] or dtype
        self._row = np.dtype((self._dtype, (width,))) if self._dtype in _PLAIN_INTEGERS else None
        self._longest = min(_LONGEST_MESSAGE, limits.message_bytes)

    def chunk(self, stream: Stream, payload: bytes) -> Chunk | None:
        if len(payload) > self._longest:
            return None
        try:
            sent = self._decode(payload)
            if not isinstance(samples := sent.samples, bytes):
                values = np.array(samples, np.float64)
                table = values[:, None] if values.ndim == 1 else values
            elif self._row is not None:
                table = np.frombuffer(samples, self._row).astype(_DOUBLE)
            else:
                table = binary.unpack(memoryview(samples), self._dtype, self._limits).reshape(-1, self._width)
        except (ValueError, RecursionError, PayloadError):
            return None
        if not 0 < table.size <= self._limits.message_values or table.shape[1] != self._width:
            return None
        if (sent.time is not None and not abs(sent.time) <= LATEST) or _description(sent) != self._description:
            return None
        return unchecked_chunk(stream, table, sent.index, sent.time)


# A fleet's devices share a few descriptions, which then stay in the processor's cache.
_reader = lru_cache(maxsize=256)(_Reader)


def _description(sent: _Message) -> _Description:
    return type(sent.samples), sent.dtype, sent.rate, sent.channels, sent.types, sent.type, sent.units
