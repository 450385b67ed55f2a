"""Our own payload: a map in JSON or MessagePack.

A long list of samples is parsed a slice at a time. That keeps a backlog from becoming millions of Python objects at
once, and lets other threads run between the slices.
"""

import re
from collections.abc import Callable, Iterable, Iterator

import msgpack
import msgspec
import numpy as np

from streamd.errors import PayloadError
from streamd.limits import MIB, Limits
from streamd.recordings.recording import Values
from streamd.signals import SIGNAL_TYPES
from streamd.sources.payloads import binary, json_text
from streamd.sources.payloads.base import DecodedSamples, Names, Rows, ShapeError, as_table, ragged
from streamd.sources.settings import Route

SLICE_BYTES = 1 << 17
_DESCRIPTION_BYTES = MIB
_EXPECTED = 'a JSON or MessagePack map with "samples"'
_JSON_MAP = re.compile(rb"(\xef\xbb\xbf)?\s*\{")
_MSGPACK_MAPS = frozenset((*range(0x80, 0x90), 0xDE, 0xDF))
_MSGPACK_LISTS = (*range(0x90, 0xA0), 0xDC, 0xDD)
_MSGPACK_LONGEST_NUMBER = 9
# The Unix seconds of 2017 and 2096.
_EARLIEST, LATEST = 1.5e9, 4e9


class _Samples(msgspec.Struct):
    """A message of which only the samples are read."""

    samples: msgspec.Raw = msgspec.Raw()


class _Message(_Samples):
    """A native message, as docs/devices.md describes it."""

    dtype: str | None = None
    rate: float | None = None
    channels: Names | int = None
    types: Names = None
    type: str | int | None = None
    units: Names = None
    scale: float | tuple[float, ...] | None = None
    index: int | None = None
    time: float | list[float] | None = None


# Not strict, so that 5000.0 is an index and "250" a rate.
_JSON = {kind: msgspec.json.Decoder(kind, strict=False) for kind in (_Samples, _Message)}
_MSGPACK = {kind: msgspec.msgpack.Decoder(kind, strict=False) for kind in (_Samples, _Message)}
_JSON_ROWS = msgspec.json.Decoder(Rows | bytes, strict=False)
_MSGPACK_ROWS = msgspec.msgpack.Decoder(Rows | memoryview, strict=False)


def decode(payload: bytes, route: Route, limits: Limits) -> list[DecodedSamples]:
    parts: Iterable[Rows | bytes | memoryview]
    if payload and payload[0] in _MSGPACK_MAPS:
        message = _envelope(payload, _parse_msgpack, limits)
        parts = map(_MSGPACK_ROWS.decode, _msgpack_slices(message.samples, limits))
    elif _JSON_MAP.match(payload):
        message = _envelope(payload, _parse_json, limits)
        parts = map(_JSON_ROWS.decode, _json_slices(message.samples, limits))
    else:
        raise ShapeError(_EXPECTED)

    channels = message.channels
    if isinstance(channels, int):
        limits.enforce("channels", channels, "the number of channels")
        channels = (None,) * max(channels, 0)
    samples = _samples(parts, message.dtype or route.dtype, limits)
    # Gateways also use "type" for the kind of message.
    types = message.types or (str(message.type) if message.type in SIGNAL_TYPES else None)
    stamps = message.time
    time = np.array([*map(_in_seconds, stamps)]) if isinstance(stamps, list) else stamps and _in_seconds(stamps)
    return [DecodedSamples(samples, message.rate, channels, types, message.units, message.scale, message.index, time)]


def _in_seconds(time: float) -> float:
    """Date.now() and time_ns() are easy slips, and each message would then restart the timeline."""
    if time > LATEST:
        for per_second in (1e3, 1e6, 1e9):
            if _EARLIEST <= time / per_second <= LATEST:
                return time / per_second
    return time


def _parse_json(payload: bytes, kind: type[_Samples], limits: Limits) -> _Samples:
    parsed: _Samples = json_text.parse(payload, _JSON[kind], limits)
    return parsed


def _parse_msgpack(payload: bytes, kind: type[_Samples], limits: Limits) -> _Samples:
    return _MSGPACK[kind].decode(payload)


def _envelope(payload: bytes, parse: Callable[[bytes, type[_Samples], Limits], _Samples], limits: Limits) -> _Message:
    """The message, with its samples still unparsed."""
    size = len(payload)
    try:
        rest = size - len(parse(payload, _Samples, limits).samples) if size > _DESCRIPTION_BYTES else 0
        if rest > _DESCRIPTION_BYTES:
            raise PayloadError(
                "limit_message_bytes", f'{rest:,} bytes lie outside "samples". Keep the other keys under 1 MiB.'
            )
        message = parse(payload, _Message, limits)
    except msgspec.ValidationError as error:
        raise PayloadError("field", f"a key has the wrong kind of value: {error}. See docs/devices.md.") from None
    except RecursionError:
        raise PayloadError("limit_nesting", "the message is nested too deeply. Send a flat map.") from None
    except ValueError as error:
        raise ShapeError(f"{_EXPECTED} ({error})") from None
    assert isinstance(message, _Message)
    if not len(message.samples):
        raise ShapeError(_EXPECTED)
    return message


def _samples(parts: Iterable[Rows | bytes | memoryview], dtype: str | None, limits: Limits) -> Values:
    tables: list[Values] = []
    instants = width = 0
    try:
        for part in parts:
            if not isinstance(part, list):
                return binary.unpack(memoryview(part), dtype, limits)
            tables.append(as_table(part, limits))
            instants, width = instants + len(part), max(width, tables[-1].shape[1])
            limits.enforce("message_values", instants * width, "the number of values")
    except (ValueError, RecursionError) as error:
        raise PayloadError(
            "samples", f'"samples" cannot be read: {error}. Send numbers, rows of numbers, or bytes with a dtype.'
        ) from None
    if len(tables) == 1:
        return tables[0]
    # A slice of nothing but missing rows does not show how wide they are.
    if any(table.shape[1] != width and not (table.shape[1] == 1 and np.isnan(table).all()) for table in tables):
        raise ragged()
    return np.concatenate([np.broadcast_to(table, (len(table), width)) for table in tables])


def _json_slices(samples: msgspec.Raw, limits: Limits) -> Iterator[bytes]:
    text = bytes(samples)
    if len(text) <= SLICE_BYTES or not text.startswith(b"["):
        yield text
        return
    limits.enforce("message_values", text.count(b",") + 1, "the number of values")
    start = 1
    while (comma := text.find(b",", start + SLICE_BYTES)) > 0:
        if (row := text.rfind(b"[", start, comma)) > text.rfind(b"]", start, comma):
            row_end = text.find(b"]", comma)
            limits.enforce("channels", text.count(b",", row, row_end) + 1, "the number of channels")
            if (comma := text.find(b",", row_end)) < 0:
                break
        yield b"[%b]" % text[start:comma]
        start = comma + 1
    yield b"[" + text[start:]


def _msgpack_slices(samples: msgspec.Raw, limits: Limits) -> Iterator[bytes | memoryview]:
    packed = memoryview(samples)
    if len(packed) <= SLICE_BYTES or packed[0] not in _MSGPACK_LISTS:
        yield packed
        return
    unpacker = msgpack.Unpacker(max_buffer_size=len(packed))
    unpacker.feed(packed)
    instants = unpacker.read_array_header()
    limits.enforce("message_values", instants, "the number of values")
    start, first = unpacker.tell(), 0
    for last in range(1, instants + 1):
        unpacker.skip()
        if (end := unpacker.tell()) - start >= SLICE_BYTES or last == instants:
            # The least that the last row can hold, going by how far it overshoots.
            overshoot = (end - start - SLICE_BYTES) // _MSGPACK_LONGEST_NUMBER
            limits.enforce("channels", overshoot, "the number of channels")
            yield msgpack.Packer().pack_array_header(last - first) + packed[start:end]
            start, first = end, last
