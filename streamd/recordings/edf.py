"""EDF, EDF+, BDF and BDF+.

edfio parses the header. The data records are read here, a block at a time, because edfio loads a BDF file whole,
keeps the pages of an EDF file resident, and gives up on a file at its first damaged annotation.
"""

import logging
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamd.errors import RecordingError
from streamd.recordings.recording import FileChannel, Run, SampleTable, Values
from streamd.recordings.storage import FileBytes, leading_bytes
from streamd.signals import SAMPLED_TYPES
from streamd.text import plain_name

log = logging.getLogger(__name__)

BDF_VERSION = b"\xffBIOSEMI"
FIELD_BLOCK = 256
# EDF cannot say that a sample is missing, nor declare a type. The recorder puts these in the "prefiltering" and
# "transducer" fields.
MISSING_NOTE, TYPE_NOTE = "lowest value = missing", "signal type: "

_READ_BYTES = 1 << 22
_MAX_RECORD_BYTES = 1 << 28
_MAX_ONSET = 1e10
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_ANNOTATION_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14(.*)", re.DOTALL)


class Annotation(NamedTuple):
    """One EDF+ annotation, in seconds."""

    onset: float
    duration: float | None
    text: str


class Annotations(NamedTuple):
    """The annotations of one file."""

    start: float
    """The Unix seconds from which onsets count: the first sample's."""
    entries: list[Annotation]


class _Signal(NamedTuple):
    """One signal, as the header describes it."""

    label: str
    unit: str
    position: int
    """In bytes from the start of a record."""
    samples: int
    gain: float = 1.0
    zero: float = 0.0
    missing: int | None = None
    type: str | None = None


def is_edf(path: Path) -> bool:
    if plain_name(path).suffix.lower() in (".edf", ".bdf"):
        return True
    head = leading_bytes(path)
    return head.startswith(BDF_VERSION) or (head.startswith(b"0       ") and b"\n" not in head and len(head) > 255)


def read_channels(path: Path) -> list[FileChannel]:
    file = _EdfFile(path)
    if not file.signals:
        raise RecordingError(f"{path}: the file holds annotations but no signals. Give the recording they belong to.")
    stretches = file.stretches()
    start = file.start + file.first_onset()
    tables = {
        samples: SampleTable(
            rate=float(f"{samples / file.record_seconds:.8g}"),
            rows=samples * file.records,
            read=partial(file.read, samples),
            runs=[Run(record * samples, round(at / file.record_seconds * samples)) for record, at in stretches],
            start=start,
        )
        for samples in {signal.samples for signal in file.signals}
    }
    return [
        FileChannel(signal.label, tables[signal.samples], column, signal.unit or None, signal.type)
        for column, signal in enumerate(file.signals)
    ]


def read_annotations(path: Path) -> Annotations:
    """The annotations of an EDF+ or BDF+ file, in order of onset. Damaged ones are left out, with a warning."""
    try:
        file = _EdfFile(path)
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    zero = file.first_onset() if file.signals else 0.0
    entries: list[Annotation] = []
    damaged = 0
    for signal in file.annotation_signals:
        for record in file.annotation_bytes(signal):
            for text in filter(None, record.rstrip(b"\0").split(b"\0")):
                if not (match := _ANNOTATION_LIST.match(text)):
                    damaged += 1
                    continue
                onset, duration = float(match[1]) - zero, float(match[2]) if match[2] else None
                entries += [Annotation(onset, duration, _decoded(note)) for note in match[3].split(b"\x14") if note]
    if damaged:
        log.warning("%s: %d damaged annotations were left out.", path, damaged)
    return Annotations(file.start + zero, sorted(entries, key=lambda entry: entry.onset))


class _EdfFile:
    """An EDF or BDF file, whose records are read on demand."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._bytes = FileBytes(path)
        fixed = self._bytes.read(0, FIELD_BLOCK).replace(b"\0", b" ")
        self._width = 3 if fixed.startswith(BDF_VERSION) else 2
        self._discontinuous = fixed[195:197] == b"+D"
        try:
            self._parse_header(fixed)
        except (ValueError, ArithmeticError, LookupError, NameError):
            # The cause is not quoted: it could hold the patient's name.
            raise RecordingError(
                f"{path}: the EDF header is damaged or cut short, or this is not an EDF or BDF file. Export it again."
            ) from None
        self.records = self._count_records(fixed[236:244].strip())

    def read(self, samples: int, first: int, last: int, columns: Sequence[int]) -> Values:
        first_record, last_record = first // samples, -(-last // samples)
        values = np.empty(((last_record - first_record) * samples, len(columns)))
        row = 0
        for block in self._blocks(first_record, last_record):
            for target, column in enumerate(columns):
                values[row : row + len(block) * samples, target] = self._physical(block, self.signals[column])
            row += len(block) * samples
        return values[first - first_record * samples :][: last - first]

    def annotation_bytes(self, signal: _Signal, records: int | None = None) -> Iterator[bytes]:
        for block in self._blocks(0, self.records if records is None else min(records, self.records)):
            yield from (record.tobytes() for record in self._part(block, signal))

    def first_onset(self) -> float:
        return next(self._onsets(1), None) or 0.0

    def stretches(self) -> list[tuple[int, float]]:
        """The first record of each stretch without gaps, and its seconds from the first sample."""
        stretches = [(0, 0.0)]
        if not self._discontinuous:
            return stretches
        if not self.annotation_signals:
            log.warning("%s: the file is marked as having gaps but does not say where; none are assumed.", self._path)
        zero, damaged = self.first_onset(), 0
        half_sample = self.record_seconds / max(signal.samples for signal in self.signals) / 2
        for record, onset in enumerate(self._onsets(self.records)):
            first, at = stretches[-1]
            late = None if onset is None else onset - zero - at - (record - first) * self.record_seconds
            if onset is None or late is None or late < -self.record_seconds / 2:
                damaged += 1
            elif late > max(half_sample, 1e-3):
                stretches.append((record, onset - zero))
        if damaged:
            log.warning("%s: %d records have no valid time; each is taken to follow the last.", self._path, damaged)
        return stretches

    def _onsets(self, records: int) -> Iterator[float | None]:
        for signal in self.annotation_signals[:1]:
            for record in self.annotation_bytes(signal, records):
                match = _ANNOTATION_LIST.match(record)
                yield float(match[1]) if match and abs(float(match[1])) < _MAX_ONSET else None

    def _parse_header(self, fixed: bytes) -> None:
        import edfio

        count = int(fixed[252:256])
        fields = self._bytes.read(FIELD_BLOCK, FIELD_BLOCK * max(count, 0)).replace(b"\0", b" ")
        if count < 1 or len(fields) < FIELD_BLOCK * count:
            raise ValueError
        self._header_bytes = FIELD_BLOCK * (count + 1)
        self.record_seconds = float(fixed[244:252].replace(b",", b"."))
        labels = [_decoded(fields[16 * number :][:16]) for number in range(count)]
        sizes = [int(fields[216 * count + 8 * number :][:8]) for number in range(count)]
        *positions, self._record_bytes = accumulate((size * self._width for size in sizes), initial=0)
        if min(sizes) < 0 or not 0 < self._record_bytes <= _MAX_RECORD_BYTES:
            raise ValueError

        # Some exporters write the ranges with decimal commas, and leave the record count blank.
        ranges = slice(104 * count, 136 * count)
        fields = fields[: ranges.start] + fields[ranges].replace(b",", b".") + fields[ranges.stop :]
        header = fixed[:236] + b"0       1       " + fixed[252:] + fields
        with warnings.catch_warnings(action="ignore"):
            parsed = (edfio.read_bdf if self._width == 3 else edfio.read_edf)(header, header_encoding="latin-1")
            self.start = _start(parsed, fixed)
        own_label = _ANNOTATION_LABELS[self._width - 2]
        ordinary = iter(parsed.signals)
        self.signals: list[_Signal] = []
        self.annotation_signals: list[_Signal] = []
        for label, position, size in zip(labels, positions, sizes, strict=True):
            signal = None if label == own_label else next(ordinary)
            if label in _ANNOTATION_LABELS:
                self.annotation_signals.append(_Signal(label, "", position, size))
            elif size:
                self.signals.append(self._calibrated(signal, label, position))
        if self.signals and not 0 < self.record_seconds < math.inf:
            raise ValueError

    def _calibrated(self, signal: Any, label: str, position: int) -> _Signal:
        unit = _decoded(signal.physical_dimension.encode("latin-1"))
        try:
            gain = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
            zero = signal.physical_max / gain - signal.digital_max
        except (ValueError, ArithmeticError):
            gain = zero = math.nan
        if not math.isfinite(gain + zero):
            log.warning("%s: channel %r has no valid range, so its values are raw counts.", self._path, label)
            return _Signal(label, "", position, signal.samples_per_data_record)
        missing = signal.digital_min if signal.prefiltering == MISSING_NOTE else None
        declared = next((name for name in (*SAMPLED_TYPES, "hr") if signal.transducer_type == TYPE_NOTE + name), None)
        return _Signal(label, unit, position, signal.samples_per_data_record, gain, zero, missing, declared)

    def _count_records(self, stated: bytes) -> int:
        held, spare = divmod(self._bytes.size - self._header_bytes, self._record_bytes)
        # A recording that is still being written states -1.
        promised = int(stated) if stated.isdigit() else None
        if promised is not None and promised > held:
            log.warning("%s: the file is truncated; reading %d of its %d records.", self._path, held, promised)
        elif promised is not None and promised < held:
            log.warning("%s: the header counts %d records; reading all %d.", self._path, promised, held)
        elif promised is None and spare:
            log.warning("%s: the file is truncated; reading its %d whole records.", self._path, held)
        return held

    def _blocks(self, first: int, last: int) -> Iterator[NDArray[np.uint8]]:
        step = max(1, _READ_BYTES // self._record_bytes)
        for record in range(first, last, step):
            position = self._header_bytes + record * self._record_bytes
            data = self._bytes.read(position, min(step, last - record) * self._record_bytes)
            yield np.frombuffer(data, np.uint8).reshape(-1, self._record_bytes)

    def _part(self, block: NDArray[np.uint8], signal: _Signal) -> NDArray[np.uint8]:
        return block[:, signal.position : signal.position + signal.samples * self._width]

    def _physical(self, block: NDArray[np.uint8], signal: _Signal) -> Values:
        # Placed in the high bytes of a 32-bit word, so that shifting back extends the sign.
        words = np.zeros((len(block) * signal.samples, 4), np.uint8)
        words[:, 4 - self._width :] = self._part(block, signal).reshape(-1, self._width)
        digital = words.view("<i4")[:, 0] >> 8 * (4 - self._width)
        values: Values = (digital + signal.zero) * signal.gain
        if signal.missing is not None:
            values[digital == signal.missing] = np.nan
        return values


def _start(parsed: Any, fixed: bytes) -> float:
    """EDF knows no time zone. Reading its clock as UTC gives the same times on every machine."""
    numbers = [int(number) for number in re.findall(rb"\d\d?", fixed[168:184])]
    with suppress(ValueError):
        day, month, year, hour, minute, second = numbers
        year += 1900 if year >= 85 else 2000
        with suppress(ValueError, LookupError):
            year = parsed.recording.startdate.year
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    return 0.0


def _decoded(field: bytes) -> str:
    try:
        return field.decode().strip()
    except UnicodeDecodeError:
        return field.decode("latin-1").strip()
