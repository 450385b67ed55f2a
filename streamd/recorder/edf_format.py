"""The bytes of an EDF+ or BDF+ file that grows record by record, which edfio cannot write.

Files are continuous (EDF+C), since EDFlib, and so pyedflib, refuses discontinuous ones.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamd.recorder.folder import SIGNATURE
from streamd.recorder.scales import FIELD, Scales
from streamd.recordings.edf import BDF_VERSION, FIELD_BLOCK, MISSING_NOTE, TYPE_NOTE
from streamd.recordings.recording import Values
from streamd.signals import Stream

RECORD_COUNT_POSITION = 236
# The two-digit year of the header spans 1985 to 2084.
VALID_TIMES = (datetime(1985, 1, 1, tzinfo=UTC).timestamp(), datetime(2084, 1, 1, tzinfo=UTC).timestamp())

_MAX_RECORD_VALUES = 1_000_000
_ANNOTATION_BYTES = 60
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class RecordShape(NamedTuple):
    """The length of an EDF data record, in samples of each channel and in time."""

    instants: int
    microseconds: int


@lru_cache(maxsize=256)
def record_shape(rate: float, width: int) -> RecordShape:
    """A record of about a second, whose length in eight characters gives the rate as exactly as can be."""
    about = max(1, math.ceil(min(rate, _MAX_RECORD_VALUES / width)))

    def shape(instants: int) -> RecordShape:
        seconds = instants / rate
        return RecordShape(instants, round(round(seconds, FIELD - 1 - len(str(int(seconds)))) * 1e6))

    def error(shape: RecordShape) -> float:
        return round(abs(shape.instants * 1e6 / shape.microseconds / rate - 1), 12)

    return min(map(shape, range(about, min(2 * about + 2, about + 1000))), key=error)


def header(stream: Stream, scales: Scales, shape: RecordShape, start: float, records: int) -> bytes:
    width, limit = len(scales.ranges), scales.resolution.limit
    kind = "EDF" if scales.resolution.width == 2 else "BDF"
    labels = [re.sub("^([EB]DF) (?=Annotations)", r"\1_", _ascii(name)) for name in stream.channel_names(width)]
    # Each field for the channels, then for the annotations.
    by_signal: list[tuple[Sequence[object], object, int]] = [
        (labels, f"{kind} Annotations", 16),
        ([f"{TYPE_NOTE}{known}" if known else "" for known in stream.channel_types(width)], "", 80),
        ([_ascii(unit or "") for unit in stream.units or [None] * width], "", FIELD),
        ([low for low, _ in scales.ranges], -1, FIELD),
        ([high for _, high in scales.ranges], 1, FIELD),
        ([-limit] * width, -limit, FIELD),
        ([limit - 1] * width, limit - 1, FIELD),
        ([MISSING_NOTE] * width, "", 80),
        ([shape.instants] * width, _ANNOTATION_BYTES // scales.resolution.width, FIELD),
        ([""] * width, "", 32),
    ]
    fields = (field(value, size) for values, last, size in by_signal for value in (*values, last))
    return _general_header(kind, start, SIGNATURE, records, shape.microseconds, width + 1) + b"".join(fields)


def annotations_header(start: float, records: int, record_seconds: int, record_bytes: int) -> bytes:
    """Of an EDF+ file that has no signal. It lacks the recorder's signature, or the recorder might prune it."""
    limits = b"".join(map(field, ("", -1, 1, -(2**15), 2**15 - 1)))
    signal = field("EDF Annotations", 16 + 80) + limits + field("", 80) + field(record_bytes // 2, FIELD + 32)
    return _general_header("EDF", start, "X", records, record_seconds * 10**6, 1) + signal


def _general_header(kind: str, start: float, equipment: str, records: int, microseconds: int, signals: int) -> bytes:
    is_dated = VALID_TIMES[0] <= start < VALID_TIMES[1]
    moment = datetime.fromtimestamp(math.floor(start if is_dated else VALID_TIMES[0]), UTC)
    date = f"{moment:%d}-{_MONTHS[moment.month - 1]}-{moment:%Y}" if is_dated else "X"
    fields = [
        ("X X X X", 80),
        (f"Startdate {date} X X {equipment}", 80),
        (f"{moment:%d.%m.%y%H.%M.%S}", 16),
        (FIELD_BLOCK * (signals + 1), FIELD),
        (f"{kind}+C", 44),
        (records, FIELD),
        (_seconds(microseconds), FIELD),
        (signals, 4),
    ]
    return (field(0) if kind == "EDF" else BDF_VERSION) + b"".join(field(value, size) for value, size in fields)


def annotation(onset: float, duration: float | None, text: str) -> bytes:
    """In seconds after the header's whole second. One without text gives its record's start."""
    lasting = "" if duration is None else f"\x15{_seconds(round(duration * 1e6))}"
    return f"+{_seconds(round(onset * 1e6))}{lasting}\x14{text}\x14\0".encode(errors="replace")


def record(values: Values, scales: Scales, shape: RecordShape, start: float, number: int) -> bytes:
    onset = math.floor(start % 1 * 1e6) + number * shape.microseconds
    annotations = f"+{_seconds(onset)}\x14\x14\0"
    if len(missing := np.flatnonzero(np.isnan(values).any(axis=1))):
        first, last = (int(row) * shape.microseconds // shape.instants for row in (missing[0], missing[-1] + 1))
        annotations += f"+{_seconds(onset + first)}\x15{_seconds(last - first)}\x14missing\x14\0"
    words = np.ascontiguousarray(scales.digital(values).T).view(np.uint8).reshape(-1, 4)
    return words[:, : scales.resolution.width].tobytes() + annotations.encode().ljust(_ANNOTATION_BYTES, b"\0")


def field(value: object, size: int = FIELD) -> bytes:
    return str(value)[:size].ljust(size).encode("ascii")


def _seconds(microseconds: int) -> str:
    return f"{microseconds / 1e6:.6f}".rstrip("0").rstrip(".")


def _ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).replace("μ", "u")
    return re.sub(r"[^ -~]", "_", "".join(letter for letter in letters if not unicodedata.combining(letter)))
