"""Opening a recording: choosing the reader, selecting channels, and grouping them into streams."""

import heapq
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamd.errors import ArgumentError, RecordingError, suggestion
from streamd.recordings import edf, wfdb, xdf
from streamd.recordings.delimited import reader as delimited
from streamd.recordings.recording import (
    FileChannel,
    Recording,
    SampleTable,
    Track,
    beat_times,
    interval_seconds,
    is_marker,
)
from streamd.recordings.timing import has_irregular_readings, time_beats
from streamd.signals import MAX_RATE, MIN_RATE, Chunk, Stream, distinct_names, is_housekeeping, type_from_name
from streamd.text import plain_name

log = logging.getLogger(__name__)

# The first reader that recognises a file reads it.
READERS: list[tuple[Callable[[Path], bool], Callable[[Path], list[FileChannel]]]] = [
    (wfdb.is_wfdb, wfdb.read_channels),
    (edf.is_edf, edf.read_channels),
    (xdf.is_xdf, xdf.read_channels),
    (lambda path: True, delimited.read_channels),
]


def open_recording(
    path: str | Path, *, rate: float | None = None, channels: Sequence[str] = (), signal_type: str | None = None
) -> Recording:
    """Open a file's signals, or those named in `channels`. `signal_type` declares their type."""
    path = Path(path)
    found = list_channels(path, rate=rate, channels=channels, signal_type=signal_type)
    signals = [channel for channel in found if channel.table.rows and (channels or not is_marker(channel.name))]
    if not channels:
        signals = [channel for channel in signals if not is_housekeeping(channel.name)] or signals
    if not signals:
        raise RecordingError(f"{path}: the file holds no samples of a signal. `streamd inspect` shows what it has.")
    tracks = tracks_of(path, signals)
    return Recording(path, min(track.table.start for track in tracks), tracks)


def open_recordings(
    paths: Sequence[Path], *, rate: float | None = None, channels: Sequence[str] = (), signal_type: str | None = None
) -> list[Recording]:
    """Open several files. Those of one name in different folders become different subjects: night, night-2, …"""
    recordings = [open_recording(path, rate=rate, channels=channels, signal_type=signal_type) for path in paths]
    subjects = distinct_names(recording.tracks[0].stream.subject for recording in recordings)
    return [
        replace(one, tracks=tuple(replace(t, stream=replace(t.stream, subject=subject)) for t in one.tracks))
        for one, subject in zip(recordings, subjects, strict=True)
    ]


def list_channels(
    path: Path, *, rate: float | None = None, channels: Sequence[str] = (), signal_type: str | None = None
) -> list[FileChannel]:
    """The channels in file order, markers included, each with a distinct name, a device and its final rate."""
    found = _named(_read(path))
    found = _selected(path, found, channels) if channels else [channel for channel in found if not channel.auxiliary]
    if signal_type:
        # A sparse heart rate beside an ECG is no ECG.
        found = [one if one.sparse and not channels else replace(one, type=signal_type) for one in found]
    if rate is not None:
        _check_given_rate(path, [channel for channel in found if channels or not channel.sparse], rate)
    tables: dict[tuple[SampleTable, int | None], SampleTable] = {}
    devices: dict[str, None] = {}
    for position, channel in enumerate(found):
        own_rate = None if channel.sparse and not channels else rate
        rateless = "rr" if _is_intervals(channel) else "hr" if not own_rate and _is_irregular(channel) else None
        # Each series without a rate is a stream of its own.
        key = (channel.table, channel.column if rateless else None)
        if key not in tables:
            if rateless:
                table = _interval_table(channel) if rateless == "rr" else _reading_table(channel)
            else:
                table = _sampled_table(path, channel.table, own_rate)
            device = distinct_names([*devices, table.device or rateless or f"{table.rate:g}hz"])[-1]
            devices[device] = None
            tables[key] = replace(table, device=device)
        found[position] = replace(channel, table=tables[key], type=rateless or channel.type)
    return found


def tracks_of(path: Path, channels: Sequence[FileChannel]) -> tuple[Track, ...]:
    """One track for each table."""
    by_table: dict[SampleTable, list[FileChannel]] = {}
    for channel in channels:
        by_table.setdefault(channel.table, []).append(channel)
    tracks = []
    for table, members in by_table.items():
        names, types, units, columns = zip(
            *((one.name, one.type, one.unit, one.column) for one in members), strict=True
        )
        stream = Stream(plain_name(path).stem, table.device or "", table.rate, names, types, units)
        tracks.append(Track(stream, table, columns))
    return tuple(tracks)


def interleave(tracks: Sequence[Track], seconds: float) -> Iterator[Chunk]:
    """The chunks of all tracks, in the order in which they end.

    On a tie the first track opens the first round, which makes it the oldest stream, and closes the later ones,
    so that what is fused on its clock has heard from the others.
    """

    def keyed(position: int, track: Track) -> Iterator[tuple[tuple[float, int], Chunk]]:
        for number, chunk in enumerate(track.chunks(seconds)):
            rate = chunk.stream.rate
            length = len(chunk.samples) / rate if rate else interval_seconds(chunk.samples[:, 0])[1:].sum()
            turn = len(tracks) if position == 0 and number else position
            yield (round((chunk.time or 0.0) + length, 4), turn), chunk

    merged = heapq.merge(*(keyed(*numbered) for numbered in enumerate(tracks)), key=lambda pair: pair[0])
    return (chunk for _, chunk in merged)


def _read(path: Path) -> list[FileChannel]:
    try:
        return next(read for recognises, read in READERS if recognises(path))(path)
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror or error}. Check the path and its permissions.") from None


def _named(channels: list[FileChannel]) -> list[FileChannel]:
    by_device: dict[str | None, list[str]] = {}
    for channel in channels:
        printable = "".join(letter if letter.isprintable() else " " for letter in channel.name[:200])
        by_device.setdefault(channel.table.device, []).append(printable)
    names = {device: iter(distinct_names(given)) for device, given in by_device.items()}
    return [replace(channel, name=next(names[channel.table.device])) for channel in channels]


def _selected(path: Path, channels: list[FileChannel], wanted: Sequence[str]) -> list[FileChannel]:
    chosen: set[int] = set()
    for name in wanted:
        exact = {position for position, channel in enumerate(channels) if channel.name == name}
        alike = {position for position, channel in enumerate(channels) if _spelling(name) in _spellings(channel)}
        if not exact and not alike:
            known = [channel.name for channel in channels]
            raise RecordingError(f"{path}: no channel is called {name[:50]!r}. {suggestion(name, known)}")
        chosen |= exact or alike
    return [channels[position] for position in sorted(chosen)]


def _spelling(name: str) -> str:
    return re.sub(r"[\s.()\[\]]", "", name.casefold())


def _spellings(channel: FileChannel) -> set[str]:
    name = _spelling(channel.name)
    return {name, name + _spelling(channel.unit or ""), _spelling(f"{channel.table.device}/{name}")}


def _is_intervals(channel: FileChannel) -> bool:
    if channel.type:
        return "rr" in (channel.type.lower(), type_from_name(channel.type))
    return channel.table.rate is None and type_from_name(channel.name) == "rr"


def _interval_table(channel: FileChannel) -> SampleTable:
    table = channel.table
    intervals = table.read(0, table.rows, [channel.column])[:, 0]
    if table.stamps is None:
        return replace(table, rate=None, offsets=beat_times(intervals))
    beats, runs = time_beats(table.stamps, intervals)
    return replace(table, rate=None, offsets=beats, runs=runs)


def _is_irregular(channel: FileChannel) -> bool:
    return type_from_name(channel.type or channel.name) == "hr" and has_irregular_readings(channel.table)


def _reading_table(channel: FileChannel) -> SampleTable:
    """The readings that have a value and a time, in order, and one for each time."""
    table = channel.table
    assert table.stamps is not None
    values = table.read(0, table.rows, [channel.column])
    seconds = table.stamps * (table.stamp_unit or 1.0)
    known = np.flatnonzero(np.isfinite(values[:, 0]) & np.isfinite(seconds))
    seconds, firsts = np.unique(seconds[known], return_index=True)
    values, zero = values[known[firsts]], float(seconds.min(initial=0.0))
    return SampleTable(
        None,
        len(values),
        lambda first, last, columns: values[first:last],
        start=table.start + zero,
        device=table.device,
        offsets=seconds - zero,
    )


def _check_given_rate(path: Path, channels: list[FileChannel], rate: float) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise ArgumentError(f"--rate is {rate:g}. Give it in Hz, from {MIN_RATE:g} to {MAX_RATE:g}.")
    stated = sorted({channel.table.rate for channel in channels if channel.table.rate})
    if len(stated) > 1:
        raise ArgumentError(
            f"{path}: the file gives its channels {len(stated)} different rates, so one --rate cannot apply. "
            "Leave it out, or choose channels with --channel."
        )
    if stated and abs(stated[0] - rate) > 0.01 * stated[0]:
        log.warning("%s: the file says %g Hz, but it is read at %g Hz as you asked.", path, stated[0], rate)


def _sampled_table(path: Path, table: SampleTable, rate: float | None) -> SampleTable:
    if rate is None and table.rate is None:
        raise RecordingError(
            f"{path}: no sampling rate in a header, a sidecar file, or an evenly spaced time column with a unit "
            "(such as time_s or time_ms). "
            "Give it with --rate HZ, or use --type rr for beat intervals."
        )
    return replace(table, rate=table.rate if rate is None else rate)
