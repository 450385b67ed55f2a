"""Sorting a table's columns into times, counters and channels."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamd.errors import RecordingError
from streamd.recordings.delimited import names
from streamd.recordings.delimited.layout import TableLayout, find_layout
from streamd.recordings.delimited.metadata import UNIX_SECONDS, FileMetadata, describe
from streamd.recordings.delimited.rows import RowReader
from streamd.recordings.delimited.times import TimeColumn, advances, from_clocks, from_counter, from_numbers
from streamd.recordings.recording import FileChannel, SampleTable, Values, interval_seconds, is_marker
from streamd.recordings.timing import FASTEST_READINGS, check_rate, has_irregular_readings, time_samples
from streamd.signals import MAX_RATE, MIN_RATE, SAMPLED_TYPES, is_housekeeping
from streamd.text import read_pieces

log = logging.getLogger(__name__)

_LINES_TO_JUDGE = 1000
_WAVEFORMS = set(SAMPLED_TYPES) - {"other"}
_CHANNEL_KEYS = ("channel", "lead", "signal", "sensor", "variable")


def read_channels(path: Path) -> list[FileChannel]:
    """The columns of samples in a text file, which is read whole."""
    pieces = read_pieces(path, RecordingError)
    head = next(pieces, "") + next(pieces, "")
    layout = _layout_of(path, head)
    if layout.separator is None:
        head, pieces = _mark_missing(head), map(_mark_missing, pieces)
        layout = _layout_of(path, head)
    metadata = describe(path, layout)
    titles = metadata.titles
    wanted = _wanted_columns(path, layout, titles)
    lenient = [
        column
        for column in wanted
        if is_marker(titles[column])
        or (is_housekeeping(titles[column]) and column and not names.is_time(titles[column]))
        or column in metadata.auxiliary
        or (column not in layout.dense and names.type_of(titles[column]) not in _WAVEFORMS)
    ]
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
        if not title and 0 < len(layout.header.titles) <= column:
            continue
        if kind != "text":
            wanted += [] if names.is_note(title) else [column]
        elif names.is_time(title):
            log.warning("%s: the times in column %d are in no known form. Write them as in ISO 8601.", path, column + 1)
        elif names.type_of(title) not in (None, "other") and not is_marker(title) and column in layout.dense:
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
        first = columns[numbers[0]]
        counts = np.nanmedian(np.diff(first)) == 1 and not first[0] > UNIX_SECONDS[0]
        (counters if counts and not names.seconds_per_unit(title) else timers).append(numbers[0])
    rest = {column: columns[column] for column in numbers if column not in timers and column not in counters}

    found = [
        from_numbers(titles[column], columns[column], _has_a_row_for_each_reading(titles, rest)) for column in timers
    ]
    dated = [from_clocks(path, [columns[column] for column in clocks])] if clocks else []
    counted = [times for column in counters if (times := from_counter(columns[column]))]
    usable = [times for times in found + dated + counted if _varies(times.stamps)]
    best = min(usable, key=lambda times: times.seconds is None, default=None)
    # A device's own clock is the steadiest, but a written date says best when the recording began.
    if best and (start := next((times.start for times in dated + found if times.start), None)):
        best = replace(best, stamps=best.stamps - best.stamps[np.isfinite(best.stamps)][0], start=start)
    return best, {*clocks, *timers, *counters}


def _has_a_row_for_each_reading(titles: Sequence[str], signals: dict[int, Values]) -> bool:
    """Whether the rows follow a heart rate, and not a faster signal beside which it is repeated or left out."""
    types = {column: names.type_of(titles[column]) for column in signals}
    rates = [signals[column] for column in signals if types[column] == "hr"]
    if not rates or _WAVEFORMS & set(types.values()):
        return False
    changes = int(np.count_nonzero(np.abs(np.diff(rates[0])) > 0))
    return None not in types.values() or changes > len(rates[0]) / 5


def _channels(
    path: Path, metadata: FileMetadata, times: TimeColumn | None, signals: dict[int, Values]
) -> list[FileChannel]:
    """The dense columns share one table. A sparse one gets its own, if it is a slower signal."""
    titled = {column: names.split_unit(metadata.titles[column]) for column in signals}
    types = {column: metadata.types.get(column) or names.type_of(metadata.titles[column]) for column in signals}
    types |= {c: "hr" for c, (name, _) in titled.items() if names.is_pulse(name) and _is_too_slow_for_a_wave(times)}
    sparse = {column for column, values in signals.items() if _is_sparse(values)}
    if all(column in sparse or is_marker(titled[column][0]) for column in signals):
        sparse = set()
    dense = {column: values for column, values in signals.items() if column not in sparse}
    start = metadata.start or (times.start if times else None) or 0.0
    unit = times.seconds if times else None
    seconds = times.stamps * unit if times and unit else None
    if times and seconds is not None and sparse:
        # A slower signal, or a marker, may have rows of its own.
        theirs = _filled({column: signals[column] for column in sparse}) & ~_filled(dense)
        if theirs.any() and not theirs.all():
            dense = {column: values[~theirs] for column, values in dense.items()}
            times = replace(times, stamps=times.stamps[~theirs])

    has_beats = not metadata.rate and any(types[c] == "rr" and _are_intervals(dense[c], times) for c in dense)
    has_readings = seconds is not None and any(types[column] == "hr" for column in signals)
    table = _table(dense, metadata.rate, start, times)
    # Watches may list their readings newest first.
    if times and not has_beats and not (has_readings and times.stamps[0] > times.stamps[-1]):
        table = _timed(path, table, times)
    tables = dict.fromkeys(dense, table)
    if seconds is None and metadata.rate:
        seconds = np.arange(table.rows) / metadata.rate
    elif seconds is not None and times and table.rate:
        seconds = seconds - np.nan_to_num(times.stamps[0] * (unit or 1.0))  # The dense rows begin at `start`.
    for column in sparse:
        tables[column] = _sparse_table(path, column, signals[column], types[column], start, seconds)

    is_irregular = has_readings and not metadata.rate and has_irregular_readings(table)

    def is_auxiliary(column: int) -> bool:
        if column in sparse:
            own = tables[column]
            return own.rows < 2 or not (own.rate or (own.stamps is not None and types[column] in ("hr", "rr")))
        if has_beats or is_irregular:
            return types[column] in (None, "other", "hr" if has_beats else None)
        return False

    return [
        FileChannel(
            name,
            tables[column],
            column,
            own_unit or metadata.units.get(column),
            "hr" if types[column] == "hr" else metadata.types.get(column),
            auxiliary=column in metadata.auxiliary or is_auxiliary(column),
            sparse=column in sparse,
        )
        for column, (name, own_unit) in titled.items()
    ]


def _table(signals: dict[int, Values], rate: float | None, start: float, times: TimeColumn | None) -> SampleTable:
    def read(first: int, last: int, columns: Sequence[int]) -> Values:
        return np.column_stack([signals[column][first:last] for column in columns])

    stamps, unit = (times.stamps, times.seconds) if times else (None, None)
    return SampleTable(rate, len(next(iter(signals.values()))), read, start=start, stamps=stamps, stamp_unit=unit)


def _timed(path: Path, table: SampleTable, times: TimeColumn) -> SampleTable:
    """The table with the gaps that its times show, and with their rate unless one is stated."""
    timing = time_samples(path, times.stamps * (times.seconds or 1.0))
    measured = timing.rate if times.seconds else None
    check_rate(path, table.rate, measured)
    plausible = measured if measured and MIN_RATE <= measured <= MAX_RATE else None
    return replace(table, rate=table.rate or plausible, runs=timing.runs)


def _sparse_table(
    path: Path, column: int, values: Values, signal_type: str | None, start: float, seconds: Values | None
) -> SampleTable:
    rows = np.flatnonzero(np.isfinite(values if seconds is None else values + seconds))
    signal = {column: values[rows]}
    if seconds is None or len(rows) < 2:
        return _table(signal, None, start, None)
    if signal_type not in _WAVEFORMS:
        timed = signal_type != "rr" or _are_intervals(values[rows], None)
        return _table(signal, None, start, TimeColumn(seconds[rows], 1.0) if timed else None)
    times = TimeColumn(seconds[rows] - seconds[rows[0]], 1.0)
    return _timed(path, _table(signal, None, start + seconds[rows[0]], times), times)


def _is_too_slow_for_a_wave(times: TimeColumn | None) -> bool:
    if times is None or not times.seconds:
        return False
    steps = np.abs(np.diff(times.stamps[np.isfinite(times.stamps)])) * times.seconds
    return bool(np.median(steps) > 1 / FASTEST_READINGS)


def _is_sparse(values: Values) -> bool:
    """Whether a column's values stand apart, with empty rows between. A long stretch of missing samples is not that."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < 3:
        return len(values) > 20
    return len(values) > 20 and 2 * len(rows) <= len(values) + 1 and bool(np.median(np.diff(rows)) > 1)


def _filled(signals: dict[int, Values]) -> NDArray[np.bool_]:
    return np.asarray(np.any([np.isfinite(values) for values in signals.values()], axis=0))


def _are_intervals(values: Values, times: TimeColumn | None) -> bool:
    """A column called RR may also be a breathing rate or, at evenly spaced times, a resampled tachogram."""
    known = values[np.isfinite(values)]
    # Too long for seconds between beats, and too short for milliseconds.
    if len(known) and 4 < np.median(known) < 100:
        return False
    if times is None or not times.seconds or len(values) < 2:
        return True
    steps = np.diff(times.stamps) * times.seconds
    even = np.mean(np.abs(steps - np.median(steps)) < 1e-3) > 0.95
    return not even or bool(np.median(np.abs(steps - interval_seconds(values)[1:])) < 5e-3)


def _varies(stamps: Values) -> bool:
    known = stamps[np.isfinite(stamps)]
    return bool(len(known) and known.min() < known.max())
