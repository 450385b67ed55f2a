"""XDF, as LabRecorder saves Lab Streaming Layer sessions. pyxdf loads the file whole."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from streamd.errors import RecordingError
from streamd.recordings.recording import FileChannel, SampleTable, in_memory, is_marker
from streamd.recordings.storage import FileBytes, leading_bytes
from streamd.recordings.timing import check_rate, time_samples
from streamd.signals import distinct_names, type_from_name
from streamd.text import plain_name

log = logging.getLogger(__name__)

MAGIC = b"XDF:"
_MAX_CHANNELS = 4096
_STREAM_HEADER, _SAMPLES = 2, 3


def is_xdf(path: Path) -> bool:
    return plain_name(path).suffix.lower() in (".xdf", ".xdfz") or leading_bytes(path).startswith(MAGIC)


def read_channels(path: Path) -> list[FileChannel]:
    streams, header = _load(path)
    streams = [stream for stream in streams if _field(stream["info"], "channel_format") != "string"]
    zero = min((stream["time_stamps"][0] for stream in streams if len(stream["time_stamps"])), default=0.0)
    shift = _start(header) - zero
    devices = distinct_names(_field(stream["info"], "name")[:100].replace("/", "-") or "stream" for stream in streams)
    return [
        channel
        for stream, device in zip(streams, devices, strict=True)
        for channel in _channels(path, stream, device, shift)
    ]


def _channels(path: Path, stream: dict[str, Any], device: str, shift: float) -> list[FileChannel]:
    info, stamps, values = stream["info"], stream["time_stamps"], stream["time_series"]
    width, rate = int(_field(info, "channel_count")), float(_field(info, "nominal_srate"))
    entries = _children(_children(_children([info], "desc"), "channels"), "channel")
    entries = entries if len(entries) == width else [None] * width
    names = [_field(entry, "label") or _field(entry, "name") for entry in entries]
    # A stream of type EEG often carries an ECG or a trigger too, so the channel's own name goes first.
    types = [
        type_from_name(name) or type_from_name(_field(entry, "type")) or type_from_name(_field(info, "type"))
        for name, entry in zip(names, entries, strict=True)
    ]
    if not rate and width == 1 and type_from_name(device) in ("rr", "hr") and types != ["rr"]:
        types = [type_from_name(device)]
    columns = [column for column in range(width) if rate or types[column] in ("rr", "hr")]
    if not columns or is_marker(_field(info, "type")):
        log.info("%s: the stream %r holds markers or has no rate, and is skipped.", path, device)
        return []
    first = float(stamps[0]) if len(stamps) else -shift
    table = SampleTable(
        rate or None, len(stamps), in_memory(values), start=first + shift, device=device, stamps=stamps - first
    )
    table = replace(table, stamp_unit=1.0)
    if rate:
        timing = time_samples(path, stamps)
        check_rate(path, rate, timing.rate)
        table = replace(table, runs=timing.runs)
        types = [None if signal_type == "rr" else signal_type for signal_type in types]
    return [FileChannel(names[at], table, at, _field(entries[at], "unit") or None, types[at]) for at in columns]


def _load(path: Path) -> tuple[list[dict[str, Any]], Any]:
    import pyxdf

    stored = FileBytes(path)
    try:
        with stored.path.open("rb") as file, _complaints() as complaints, warnings.catch_warnings(action="ignore"):
            truncated = _check_chunks(file, stored.size)
            file.seek(0)
            streams, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
    except Exception:
        # pyxdf lets through whatever a damaged file provokes.
        raise RecordingError(f"{path}: this is not an XDF file, or it is damaged. Export it again.") from None
    if truncated or complaints:
        log.warning("%s: the file is truncated or damaged; reading what it holds.", path)
    return streams, header


def _check_chunks(file: Any, size: int) -> bool:
    """Whether the file ends within a chunk. Refuses counts that would make pyxdf allocate more than the file holds."""

    def length() -> int:
        return int.from_bytes(file.read(min(int.from_bytes(file.read(1)), 8)), "little")

    if file.read(len(MAGIC)) != MAGIC:
        raise ValueError
    while file.tell() < size:
        count = length()
        end = file.tell() + count
        if end > size or count < 2:
            return True
        tag = int.from_bytes(file.read(6)[:2], "little")
        if tag == _SAMPLES and length() > count:
            raise ValueError
        if tag == _STREAM_HEADER:
            stated = file.read(count - 6).partition(b"<channel_count>")[2].partition(b"<")[0]
            if not 0 <= int(stated) <= _MAX_CHANNELS:
                raise ValueError
        file.seek(end)
    return False


@contextmanager
def _complaints() -> Iterator[list[logging.LogRecord]]:
    """Collects the errors that pyxdf logs, tracebacks and all, in place of showing them."""
    errors: list[logging.LogRecord] = []

    def divert(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(divert)
    try:
        yield errors
    finally:
        logger.removeFilter(divert)


def _start(header: Any) -> float:
    with suppress(ValueError):
        moment = datetime.fromisoformat(_field((header or {}).get("info"), "datetime"))
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return 0.0


def _children(elements: list[Any], name: str) -> list[Any]:
    return [child for element in elements if isinstance(element, dict) for child in element.get(name, [])]


def _field(element: Any, name: str) -> str:
    return next((text.strip() for text in _children([element], name) if isinstance(text, str)), "")
