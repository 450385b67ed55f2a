"""WFDB records, through the wfdb package, one segment and one block at a time."""

import logging
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from streamd.errors import RecordingError, StreamdError
from streamd.extras import require
from streamd.recordings.recording import BLOCK_VALUES, FileChannel, SampleTable, Values
from streamd.recordings.storage import TemporaryFolder
from streamd.signals import distinct_names
from streamd.text import plain_name, read_text

log = logging.getLogger(__name__)

_ABSENT = "~"
_FLAC_FORMATS = ("508", "516", "524")
_BITS = {"8": 8, "80": 8, "310": 32 / 3, "311": 32 / 3, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}
_DIFFERENCES = "8"
_MAX_HEADER_BYTES = 1 << 20
_MAX_SECONDS = 366 * 86_400


def is_wfdb(path: Path) -> bool:
    """A record is named by its header, its signal file, or, as WFDB's own tools do, with no extension."""
    suffix = plain_name(path).suffix.lower()
    return suffix == ".hea" or ((suffix in (".dat", ".mat") or not path.exists()) and _header_of(path).is_file())


def read_channels(path: Path) -> list[FileChannel]:
    record = _WfdbRecord(_header_of(path))
    tables = {
        per_frame: SampleTable(
            record.frame_rate * per_frame,
            record.frames * per_frame,
            partial(record.read, per_frame),
            start=record.start,
        )
        for per_frame in set(record.layout.samps_per_frame)
    }
    described = zip(record.layout.sig_name, record.layout.samps_per_frame, record.layout.units, strict=True)
    return [
        FileChannel(name or "", tables[per_frame], column, unit)
        for column, (name, per_frame, unit) in enumerate(described)
    ]


class _WfdbRecord:
    """A record of one segment or several, read on demand."""

    def __init__(self, path: Path) -> None:
        whole = _Segment(path)
        header = whole.header
        self.frame_rate = float(header.fs)
        self.start = 0.0
        if header.base_date and header.base_time:
            self.start = datetime.combine(header.base_date, header.base_time, UTC).timestamp()
        self._segments = list(_segments(path, header)) if whole.has_segments else [(0, whole)]
        if not self._segments or not self._segments[0][1].header.n_sig:
            raise RecordingError(f"{path}: the record holds no signals. Give the header of one that does.")
        self.layout = self._segments[0][1].header
        self._names = distinct_names(self.layout.sig_name)
        self.frames = max(begin + segment.frames for begin, segment in self._segments)
        if whole.has_segments:
            self.frames = sum(header.seg_len)
        if self.frames > _MAX_SECONDS * self.frame_rate:
            raise RecordingError(f"{path}: the header describes over a year of samples. Check its rate and length.")

    def read(self, per_frame: int, first: int, last: int, columns: Sequence[int]) -> Values:
        first_frame, last_frame = first // per_frame, -(-last // per_frame)
        values = np.full(((last_frame - first_frame) * per_frame, len(columns)), np.nan)
        for begin, segment in self._segments:
            since, until = max(first_frame, begin), min(last_frame, begin + segment.frames)
            if since >= until:
                continue
            # A segment holds any of the record's signals, in any order.
            held = {name: signal for signal, name in enumerate(distinct_names(segment.header.sig_name))}
            targets = [target for target, column in enumerate(columns) if self._names[column] in held]
            signals = [held[self._names[columns[target]]] for target in targets]
            if signals:
                rows = slice((since - first_frame) * per_frame, (until - first_frame) * per_frame)
                values[rows, targets] = segment.read(since - begin, until - begin, signals, per_frame)
        return values[first - first_frame * per_frame :][: last - first]


class _Segment:
    """One header and its signal files."""

    def __init__(self, path: Path) -> None:
        self._wfdb = require("wfdb", "wfdb")
        self._path = path
        self._scratch: TemporaryFolder | None = None
        text = read_text(path, RecordingError, limit=_MAX_HEADER_BYTES)
        self._base = plain_name(path).absolute().with_suffix("")
        if path.suffix != ".hea" or b"\0" in path.read_bytes():
            self._mirror(text)
        with self._explained("the header is not valid WFDB"):
            self.header = self._wfdb.rdheader(str(self._base))
            self.has_segments = isinstance(self.header, self._wfdb.MultiRecord)
            self.frames = 0
            if self.header.n_sig and not self.has_segments:
                if len(self.header.file_name) != self.header.n_sig or min(self.header.samps_per_frame) < 1:
                    raise ValueError
                self.frames = self._count_frames(text)

    def read(self, first: int, last: int, signals: list[int], per_frame: int) -> Values:
        # wfdb reads these two kinds correctly only from the first frame on.
        whole = not self.header.sig_len or _DIFFERENCES in self.header.fmt
        # It also decodes all of a file's signals, however few are wanted.
        step = last - first if whole else max(1, BLOCK_VALUES // sum(self.header.samps_per_frame))
        values = np.empty(((last - first) * per_frame, len(signals)))
        with self._explained("the signal file is damaged or does not match the header"):
            for since in range(first, last, step):
                until = min(since + step, last)
                span = (0, self.frames if self.header.sig_len else None) if whole else (since, until)
                record = self._wfdb.rdrecord(str(self._base), *span, channels=signals, smooth_frames=False)
                if set(record.samps_per_frame) != {per_frame}:
                    raise ValueError
                block = np.column_stack(record.e_p_signal)[(since - span[0]) * per_frame :]
                values[(since - first) * per_frame : (until - first) * per_frame] = block[: (until - since) * per_frame]
        return values

    def _count_frames(self, text: str) -> int:
        names = [name for name in dict.fromkeys(self.header.file_name) if name != _ABSENT]
        files = [_stored(self._path.with_name(name)) for name in names]
        if missing := [file.name for file in files if not file.is_file()]:
            raise RecordingError(f"{self._path}: its signal file {missing[0]} is missing. Put it beside the header.")
        if self._scratch or [file.name for file in files] != names:
            for file, name in zip(files, names, strict=True):
                self._mirror(text).unpack(file, name)
        held = min(map(self._frames_in, names), default=0)
        if held < (self.header.sig_len or 0) and names:
            log.warning(
                "%s: the signal file is truncated; reading %d of %d frames.", self._path, held, self.header.sig_len
            )
            # A skewed signal's samples lie in later frames.
            return max(held - max(skew or 0 for skew in self.header.skew), 0)
        return min(held, self.header.sig_len or held)

    def _frames_in(self, name: str) -> int:
        header, file = self.header, self._base.with_name(name)
        signals = [signal for signal, stored_in in enumerate(header.file_name) if stored_in == name]
        encoding, skipped = header.fmt[signals[0]], header.byte_offset[signals[0]] or 0
        if encoding in _FLAC_FORMATS:
            return int(max(_flac_length(file) - skipped, 0) // header.samps_per_frame[signals[0]])
        bits = _BITS[encoding] * sum(header.samps_per_frame[signal] for signal in signals)
        return int(max(file.stat().st_size - skipped, 0) * 8 / bits + 1e-6)

    def _mirror(self, text: str) -> TemporaryFolder:
        """wfdb needs plain files side by side, so gzipped ones are unpacked into a folder of their own."""
        if not self._scratch:
            self._scratch = TemporaryFolder()
            self._base = self._scratch.folder / "record"
            self._base.with_suffix(".hea").write_text(text, "utf-8")
        return self._scratch

    @contextmanager
    def _explained(self, cause: str) -> Iterator[None]:
        try:
            yield
        except StreamdError:
            raise
        except Exception:
            # wfdb raises anything, down to a bare Exception, and may quote a header that names the patient.
            raise RecordingError(f"{self._path}: {cause}. Fetch or export the record again.") from None


def _segments(path: Path, header: Any) -> Iterator[tuple[int, _Segment]]:
    """Each segment that is not a gap, with the frame at which it begins. The first lists all the signals."""
    begin = 0
    for name, frames in zip(header.seg_name, header.seg_len, strict=True):
        if name != _ABSENT:
            segment = _Segment(_stored(path.with_name(f"{name}.hea")))
            if segment.has_segments or segment.header.fs != header.fs:
                raise RecordingError(f"{path}: the segment {name} does not fit the record. Fetch the record again.")
            segment.frames = min(segment.frames, frames)
            yield begin, segment
        begin += frames


def _flac_length(path: Path) -> int:
    """The samples that can be decoded: a truncated file still states its full length."""
    soundfile = require("soundfile", "wfdb")

    def lacks(sample: int) -> bool:
        try:
            return not len(soundfile.read(path, frames=1, start=sample)[0])
        except soundfile.SoundFileError:
            return True

    with soundfile.SoundFile(path) as file:
        stated = int(file.frames)
    return bisect_left(range(stated), True, key=lacks) if stated and lacks(stated - 1) else stated


def _header_of(path: Path) -> Path:
    plain = plain_name(path)
    if plain.suffix.lower() == ".hea":
        return path
    return _stored(plain.with_suffix(".hea") if plain.suffix.lower() in (".dat", ".mat") else Path(f"{path}.hea"))


def _stored(path: Path) -> Path:
    zipped = Path(f"{path}.gz")
    return zipped if not path.exists() and zipped.exists() else path
