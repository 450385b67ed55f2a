"""The compact form of journalled events: about a thousand at a time, column by column, with nothing lost.

A block has two parts. `ids` holds 12 bytes for each event, so that an id can be searched for without unpacking.
`data` is a MessagePack list of three deflated sections:

1. JSON: the distinct streams, the distinct shapes (the other text fields), and the distinct templates (details with
   every digit turned to 0);
2. a table of 64-bit integers, with the columns of `_Column`, stored byte plane by byte plane;
3. the digits of the details.
"""

import hashlib
import math
import re
import zlib
from collections.abc import Hashable, Iterable, Sequence
from enum import IntEnum

import msgpack
import msgspec
import numpy as np
from numpy.typing import NDArray

Row = tuple[int, str]
"""An event's position and its JSON."""

ID_BYTES = 12

_USUAL_IDS = re.compile("[0-9a-f]*")
_DIGITS = b"0123456789"
_TO_TEMPLATE = bytes.maketrans(_DIGITS, b"0" * 10)
_ALL_BUT_DIGITS = bytes(set(range(256)) - set(_DIGITS))


class _Column(IntEnum):
    """Floats are held as their bit patterns, whose differences are exact, and repeat where times are evenly spaced."""

    POSITION = 0
    STREAM = 1
    TIME = 2
    OFFSET = 3
    VALID_UNTIL = 4
    """Less the time."""
    CONFIDENCE = 5
    SHAPE = 6
    TEMPLATE = 7


_DIFFERENCED = slice(_Column.POSITION, _Column.OFFSET + 1)
_FLOATS = slice(_Column.TIME, _Column.CONFIDENCE + 1)


class _Fields(msgspec.Struct, gc=False):
    """An event's JSON, in its own order, with the detail left as text."""

    v: int
    id: str
    kind: str
    subject: str
    stream: str | None
    channel: str | None
    time: float | None
    offset: float | None
    valid_until: float | None
    value: str
    confidence: float | None
    changed: bool
    model: str | None
    detail: msgspec.Raw


_decode = msgspec.json.Decoder(_Fields).decode
_encode = msgspec.json.Encoder().encode


def id_key(event_id: str) -> bytes:
    """The bytes that stand for an id. The Monitor's ids are just that many, in hexadecimal."""
    if _is_usual(event_id):
        return bytes.fromhex(event_id)
    return hashlib.blake2b(event_id.encode(errors="surrogatepass"), digest_size=ID_BYTES).digest()


def is_packable(json: str) -> bool:
    try:
        _decode(json)
    except (TypeError, ValueError):
        return False
    return "\n" not in json


def pack(rows: Sequence[Row]) -> tuple[bytes, bytes]:
    """Gives `ids` and `data`. Rows of one subject should lie together. Raises unless each `is_packable`."""
    events = [_decode(json) for _, json in rows]
    ids = [event.id for event in events]
    if {*map(len, ids)} == {2 * ID_BYTES} and _USUAL_IDS.fullmatch(joined := "".join(ids)):
        keys, unusual = bytes.fromhex(joined), {}
    else:
        keys, unusual = b"".join(map(id_key, ids)), {n: one for n, one in enumerate(ids) if not _is_usual(one)}
    details = b"\n".join([event.detail for event in events])

    table = np.empty((len(_Column), len(rows)), "<i8")
    table[_Column.POSITION] = [position for position, _ in rows]
    # JSON has no NaN, so that is free to stand for null.
    table[_FLOATS] = np.array([(e.time, e.offset, e.valid_until, e.confidence) for e in events], "<f8").view("<i8").T
    streams, table[_Column.STREAM] = _numbered([(e.subject, e.stream) for e in events])
    shapes, table[_Column.SHAPE] = _numbered([(e.v, e.kind, e.channel, e.value, e.changed, e.model) for e in events])
    templates, table[_Column.TEMPLATE] = _numbered(details.translate(_TO_TEMPLATE).decode().split("\n"))
    table[_Column.VALID_UNTIL] -= table[_Column.TIME]
    table[_DIFFERENCED] = np.diff(table[_DIFFERENCED], prepend=0)
    planes = table.view("u1").reshape(len(_Column), -1, 8).transpose(0, 2, 1)

    sections = [
        zlib.compress(_encode([streams, shapes, templates, unusual])),
        _deflate((column.tobytes() for column in planes), zlib.Z_DEFAULT_STRATEGY),
        _deflate([details.translate(None, _ALL_BUT_DIGITS)], zlib.Z_HUFFMAN_ONLY),
    ]
    return keys, msgpack.packb(sections)


class Block:
    """A block, unpacked just far enough to choose among its events. Raises ValueError if it is damaged."""

    def __init__(self, ids: bytes, data: bytes) -> None:
        try:
            words, planes, digits = map(zlib.decompress, msgpack.unpackb(data))
            self._streams, self._shapes, templates, self._unusual = msgspec.json.decode(words)
            shape = len(_Column), 8, len(ids) // ID_BYTES
            table = np.frombuffer(planes, "u1").reshape(shape).transpose(0, 2, 1).copy().view("<i8")[..., 0]
        except (zlib.error, TypeError) as error:
            raise ValueError(str(error)) from error
        table[_DIFFERENCED] = table[_DIFFERENCED].cumsum(axis=1)
        table[_Column.VALID_UNTIL] += table[_Column.TIME]
        text = np.frombuffer("\n".join([templates[n] for n in table[_Column.TEMPLATE].tolist()]).encode(), "u1").copy()
        text[text == _DIGITS[0]] = np.frombuffer(digits, "u1")
        self._ids, self._table, self._details = ids, table, text.tobytes().split(b"\n")
        self.positions: NDArray[np.int64] = table[_Column.POSITION]

    def matching(self, subject: str | None, kind: str | None) -> NDArray[np.bool_]:
        """For each event, whether it is of this subject and this kind. None stands for any."""
        chosen = np.ones(len(self.positions), bool)
        if subject is not None:
            chosen &= np.array([name == subject for name, _ in self._streams])[self._table[_Column.STREAM]]
        if kind is not None:
            chosen &= np.array([shape[1] == kind for shape in self._shapes])[self._table[_Column.SHAPE]]
        return chosen

    def rows(self, chosen: NDArray[np.bool_]) -> list[Row]:
        numbers = np.flatnonzero(chosen)
        table = self._table[:, numbers]
        rows = []
        for number, integers, floats in zip(
            numbers.tolist(), table.T.tolist(), table[_FLOATS].T.view("<f8").tolist(), strict=True
        ):
            time, offset, valid_until, confidence = (None if math.isnan(one) else one for one in floats)
            subject, stream = self._streams[integers[_Column.STREAM]]
            v, kind, channel, value, changed, model = self._shapes[integers[_Column.SHAPE]]
            event_id = self._unusual.get(str(number), self._ids[number * ID_BYTES : (number + 1) * ID_BYTES].hex())
            head = v, event_id, kind, subject, stream, channel, time, offset, valid_until
            fields = _Fields(*head, value, confidence, changed, model, msgspec.Raw(self._details[number]))
            rows.append((integers[_Column.POSITION], _encode(fields).decode()))
        return rows


def _is_usual(event_id: str) -> bool:
    return len(event_id) == 2 * ID_BYTES and bool(_USUAL_IDS.fullmatch(event_id))


def _numbered(values: Iterable[Hashable]) -> tuple[list[Hashable], list[int]]:
    """The distinct values, and the number of each value among them."""
    numbers: dict[Hashable, int] = {}
    each = [numbers.setdefault(value, len(numbers)) for value in values]
    return list(numbers), each


def _deflate(parts: Iterable[bytes], strategy: int) -> bytes:
    """Each part gets a Huffman code of its own."""
    deflater = zlib.compressobj(4, strategy=strategy)
    return b"".join(deflater.compress(part) + deflater.flush(zlib.Z_BLOCK) for part in parts) + deflater.flush()
