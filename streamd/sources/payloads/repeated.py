"""The short path for a native message that describes its samples just as the one before it did.

Devices repeat their description in every message, and checking it costs more than reading the samples. Whatever is at
all unusual is left to `native`, which says what is wrong with it.
"""

from typing import Annotated, Self

import msgspec
import numpy as np

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.signals import Chunk, unchecked_chunk
from streamd.sources.payloads import binary
from streamd.sources.payloads.base import Names
from streamd.sources.payloads.native import LATEST

_LONGEST_MESSAGE = 1 << 16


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


_DECODERS = {True: msgspec.json.Decoder(_Message).decode, False: msgspec.msgpack.Decoder(_Message).decode}


class RepeatedDescription:
    """A description of samples, with the stream that the long path has made of it."""

    __slots__ = ("_decode", "_description", "_dtype", "_limits", "_stream", "_width")

    def __init__(self, chunk: Chunk, is_json: bool, dtype: str | None, limits: Limits) -> None:
        self._stream, self._width, self._dtype, self._limits = chunk.stream, chunk.samples.shape[1], dtype, limits
        self._decode = _DECODERS[is_json]
        self._description: tuple[object, ...] = ()

    @classmethod
    def of(cls, payload: bytes, chunk: Chunk, dtype: str | None, limits: Limits) -> Self | None:
        """From a message and the chunk that it gave, unless it is an unusual one. `dtype` is the route's."""
        new = cls(chunk, payload.startswith(b"{"), dtype, limits)
        if chunk.stream.rate is None or (found := new._read(payload)) is None:
            return None
        new._description = found[0]
        return new

    def chunk(self, payload: bytes) -> Chunk | None:
        found = self._read(payload)
        return found[1] if found and found[0] == self._description else None

    def _read(self, payload: bytes) -> tuple[tuple[object, ...], Chunk] | None:
        if len(payload) > _LONGEST_MESSAGE:
            return None
        try:
            sent = self._decode(payload)
            if isinstance(sent.samples, bytes):
                values = binary.unpack(memoryview(sent.samples), sent.dtype or self._dtype, self._limits)
                table = values.reshape(-1, self._width)
            else:
                values = np.array(sent.samples, np.float64)
                table = values[:, None] if values.ndim == 1 else values
        except (ValueError, RecursionError, PayloadError):
            return None
        if not 0 < table.size <= self._limits.message_values or table.shape[1] != self._width:
            return None
        if sent.time is not None and not abs(sent.time) <= LATEST:
            return None
        description = type(sent.samples), sent.dtype, sent.rate, sent.channels, sent.types, sent.type, sent.units
        return description, unchecked_chunk(self._stream, table, sent.index, sent.time)
