"""Sorting a table's columns into times, counters and channels."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from streamd.errors import RecordingError
from streamd.recordings.delimited import names
from streamd.recordings.delimited.layout import TableLayout, find_layout
from streamd.recordings.delimited.metadata import FileMetadata, describe
from streamd.recordings.delimited.rows import RowReader
from streamd.recordings.delimited.times import TimeColumn, advances, from_clocks, from_numbers
from streamd.recordings.recording import FileChannel, SampleTable, Values, interval_seconds, is_marker
from streamd.recordings.timing import check_rate, time_samples
from streamd.signals import MAX_RATE, MIN_RATE, type_from_name
from streamd.text import read_pieces

log = logging.getLogger(__name__)

_LINES_TO_JUDGE = 1000
_CHANNEL_KEYS = ("channel", "lead", "signal", "sensor", "variable")


def read_channels(path: Path) -> list[FileChannel]:
    pieces = read_pieces(path, RecordingError)
    head = next(pieces, "") + next(pieces, "")
    layout = _layout_of(path, head)
    if layout.separator is None:
        head, pieces = _mark_missing(head), map(_mark_missing, pieces)
        layout = _layout_of(path, head)
    metadata = describe(path, layout)
    titles = metadata.titles
    wanted = _wanted_columns(path, layout, titles)
    lenient = [column for column in wanted if is_marker(titles[column]) or column in metadata.auxiliary]
    rows = RowReader(path, layout, wanted, lenient, metadata.leading_rows)
    # The last line goes alone, since only there may a row be cut short.
    complete, newline, rest = head.rpartition("\n")
    columns = rows.read(chain(filter(None, [complete + newline, rest]), pieces))

    times, timing_columns = _find_times(path, titles, columns)
    signals = {
        column: values
        for column, values in columns.items()
        if column not in timing_columns and (titles[column] or not np.isnan(values).all())
    }
    if not signals:
        raise RecordingError(f"{path}: it has only times and counters. Give a file with a column of samples.")
    return _channels(path, metadata, times, signals)


def _layout_of(path: Path, head: str) -> TableLayout:
    return find_layout(path, head.split("\n", _LINES_TO_JUDGE)[:_LINES_TO_JUDGE])


def _mark_missing(text: str) -> str:
    """In a single column, CSV writers quote an empty cell to tell it from an empty line."""
    return re.sub('^""$', "nan", text, flags=re.MULTILINE)


def _wanted_columns(path: Path, layout: TableLayout, titles: Sequence[str]) -> list[int]:
    wanted = []
    for column, (title, kind) in enumerate(zip(titles, layout.kinds, strict=True)):
        if kind != "text":
            wanted += [] if names.is_note(title) else [column]
        elif names.is_time(title):
            log.warning("%s: the times in column %d are in no known form. Write them as in ISO 8601.", path, column + 1)
        elif type_from_name(title) and not is_marker(title):
            raise RecordingError(f"{path}: column {column + 1} holds text. Save its samples as plain numbers.")
        elif title.lower() in _CHANNEL_KEYS and len({row[column] for row in layout.sample if column < len(row)}) > 1:
            raise RecordingError(f"{path}: its rows belong to several channels. Save one column for each channel.")
    if not wanted:
        raise RecordingError(f"{path}: no column holds samples. Give a table of numbers.")
    return wanted


def _find_times(path: Path, titles: Sequence[str], columns: dict[int, Values]) -> tuple[TimeColumn | None, set[int]]:
    """The best account of the rows' times, and all the columns that are times or counters."""
    clocks = [column for column, values in columns.items() if values.ndim == 2]
    numbers = [column for column in columns if column not in clocks]
    timers = [column for column in numbers if names.is_time(names.split_unit(titles[column])[0])]
    counters = [column for column in numbers if column not in timers and names.is_counter(titles[column])]
    if len(numbers) > 1 and not names.is_familiar(title := titles[numbers[0]]) and advances(columns[numbers[0]]):
        (timers if not title or names.seconds_per_unit(title) else counters).append(numbers[0])

    found = [from_numbers(titles[column], columns[column]) for column in timers]
    dated = [from_clocks(path, [columns[column] for column in clocks])] if clocks else []
    # A counter that never wraps shows the gaps, though not the rate.
    counted = [TimeColumn(columns[column], None) for column in counters if (np.diff(columns[column]) > 0).all()]
    usable = [times for times in found + dated + counted if _varies(times.stamps)]
    best = min(usable, key=lambda times: times.seconds is None, default=None)
    # A device's own clock is the steadiest, but a written date says best when the recording began.
    if best and (start := next((times.start for times in dated + found if times.start), None)):
        best = replace(best, stamps=best.stamps - best.stamps[np.isfinite(best.stamps)][0], start=start)
    return best, {*clocks, *timers, *counters}


def _channels(
    path: Path, metadata: FileMetadata, times: TimeColumn | None, signals: dict[int, Values]
) -> list[FileChannel]:
    def read(first: int, last: int, columns: Sequence[int]) -> Values:
        return np.column_stack([signals[column][first:last] for column in columns])

    titled = {column: names.split_unit(metadata.titles[column]) for column in signals}
    types = {column: type_from_name(name) for column, (name, _) in titled.items()}
    has_beats = not metadata.rate and any(
        types[column] == "rr" and _are_intervals(values, times) for column, values in signals.items()
    )
    start = metadata.start or (times.start if times else None) or 0.0
    rows = len(next(iter(signals.values())))
    table = SampleTable(metadata.rate, rows, read, start=start, stamps=times.stamps if times else None)
    if times and not has_beats:
        timing = time_samples(path, times.stamps * (times.seconds or 1.0))
        measured = timing.rate if times.seconds else None
        check_rate(path, metadata.rate, measured)
        plausible = measured if measured and MIN_RATE <= measured <= MAX_RATE else None
        table = replace(table, rate=metadata.rate or plausible, runs=timing.runs)
    return [
        FileChannel(
            name,
            table,
            column,
            unit or metadata.units.get(column),
            metadata.types.get(column),
            auxiliary=column in metadata.auxiliary or (has_beats and types[column] in (None, "other")),
        )
        for column, (name, unit) in titled.items()
    ]


def _are_intervals(values: Values, times: TimeColumn | None) -> bool:
    """At evenly spaced times, a column called RR is a breathing rate or a resampled tachogram."""
    if times is None or not times.seconds:
        return True
    steps = np.diff(times.stamps) * times.seconds
    even = np.mean(np.abs(steps - np.median(steps)) < 1e-3) > 0.95
    return not even or bool(np.median(np.abs(steps - interval_seconds(values)[1:])) < 5e-3)


def _varies(stamps: Values) -> bool:
    known = stamps[np.isfinite(stamps)]
    return bool(len(known) and known.min() < known.max())
