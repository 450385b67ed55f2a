"""One stream's way to disk: samples go to EDF+ or BDF+, and beat intervals, which those cannot hold, to CSV."""

from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from streamd.recorder import edf_format
from streamd.recorder.folder import SIGNATURE, RecordingFolder
from streamd.recorder.scales import LARGEST, RESOLUTIONS, Scales
from streamd.recorder.settings import RecorderSettings
from streamd.recordings.recording import Values
from streamd.signals import Stream

# A range is chosen with this many records in view, where they have arrived.
_RECORDS_AHEAD = 10
# Fewer samples than this say little about a signal's swing, so earlier ones are counted in.
_FEWEST_TO_JUDGE = 32


class SegmentWriter(ABC):
    """Writes one segment of a stream.

    Rows without a long gap, which begin at the Unix time `start` and may fill several files.
    """

    def __init__(self, stream: Stream, start: float, settings: RecorderSettings, folder: RecordingFolder) -> None:
        self._stream = stream
        self._start = start
        self._settings = settings
        self._folder = folder
        self._file: Path | None = None
        self._waiting: list[Values] = []
        self.waiting_rows = 0

    def add(self, rows: Values) -> None:
        self._waiting.append(rows)
        self.waiting_rows += len(rows)

    def flush(self, final: bool = False) -> bool:
        """Write what waits; whether anything was written. After an OSError the take is of no further use."""
        if not self._waiting:
            return False
        rows = np.concatenate(self._waiting)
        self._waiting, self.waiting_rows = [], 0
        rest = self._write(rows, final)
        if len(rest):
            self.add(rest.copy())
        return len(rest) < len(rows)

    @abstractmethod
    def _write(self, rows: Values, final: bool) -> Values:
        """Returns the rows that must wait for more."""


class EdfSegmentWriter(SegmentWriter):
    """Writes a segment of a sampled signal as EDF+ or BDF+."""

    _scales: Scales | None = None
    _recent: Values | None = None
    # Records in the take's earlier files, and in the present one.
    _earlier = _records = 0

    def _write(self, rows: Values, final: bool) -> Values:
        shape = edf_format.record_shape(self._stream.rate or 1.0, rows.shape[1])
        rows = np.where(np.abs(rows) < LARGEST, rows, np.nan)
        if final:
            rows = np.pad(rows, ((0, -len(rows) % shape.instants), (0, 0)), constant_values=np.nan)
        whole = len(rows) - len(rows) % shape.instants
        size = self._folder.size_of(self._file)
        if size is None:
            self._end_file()
        encoded: list[bytes] = []
        for first in range(0, whole, shape.instants):
            values = rows[first : first + shape.instants]
            scales = self._scales_for(values, rows[first : first + _RECORDS_AHEAD * shape.instants])
            seconds = (self._records + len(encoded)) * shape.microseconds / 1e6
            full = (size or 0) >= self._folder.largest_file or seconds >= 60 * self._settings.rotate_minutes
            if full or scales is not self._scales:
                self._store(encoded, shape)
                self._end_file()
                self._scales, encoded, size = scales, [], 0
            encoded.append(
                edf_format.record(values, scales, shape, self._file_start(shape), self._records + len(encoded))
            )
            size = (size or 0) + len(encoded[-1])
        self._store(encoded, shape)
        return rows[whole:]

    def _scales_for(self, values: Values, ahead: Values) -> Scales:
        if self._recent is not None and len(values) < _FEWEST_TO_JUDGE:
            values = np.concatenate([self._recent, values])
        self._recent = values[-_FEWEST_TO_JUDGE:].copy()
        return (self._scales or Scales.fitted(RESOLUTIONS[self._settings.format], ahead)).refitted(values, ahead)

    def _file_start(self, shape: edf_format.RecordShape) -> float:
        return self._start + self._earlier * shape.microseconds / 1e6

    def _store(self, encoded: list[bytes], shape: edf_format.RecordShape) -> None:
        if not encoded or not self._scales:
            return
        self._records += len(encoded)
        if self._file:
            count = (edf_format.RECORD_COUNT_POSITION, edf_format.field(self._records))
            self._folder.append(self._file, b"".join(encoded), count)
        else:
            start = self._file_start(shape)
            header = edf_format.header(self._stream, self._scales, shape, start, self._records)
            self._file = self._folder.create(self._stream, start, self._settings.format, header + b"".join(encoded))

    def _end_file(self) -> None:
        self._file, self._earlier, self._records = None, self._earlier + self._records, 0


class BeatSegmentWriter(SegmentWriter):
    """Writes a segment of beat intervals as CSV.

    Its rows are the seconds from `start` at which an interval ends, and that interval's seconds.
    """

    _zero = 0.0

    def _write(self, rows: Values, final: bool) -> Values:
        rows = rows[np.isfinite(rows[:, 1])]
        while len(rows):
            size, span = self._folder.size_of(self._file), 60 * self._settings.rotate_minutes
            if size is None or size >= self._folder.largest_file or rows[0, 0] >= self._zero + span:
                self._file, self._zero = None, float(rows[0, 0] - rows[0, 1])
            count = int(np.clip(np.searchsorted(rows[:, 0], self._zero + span), 1, 1000))
            text = "".join(f"{end - self._zero:.4f},{1000 * length:.1f}\n" for end, length in rows[:count].tolist())
            if self._file:
                self._folder.append(self._file, text.encode())
            else:
                header = f"# {SIGNATURE}\ntime_s,rr_ms\n"
                self._file = self._folder.create(
                    self._stream, self._start + self._zero, "csv", (header + text).encode()
                )
            rows = rows[count:]
        return rows
