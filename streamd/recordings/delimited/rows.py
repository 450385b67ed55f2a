"""Turning the rows of a table into arrays, refusing any that could be misread."""

import logging
import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamd.errors import RecordingError
from streamd.recordings.delimited import names
from streamd.recordings.delimited.cells import clock, grouping_of, is_content, kind_of, number
from streamd.recordings.delimited.layout import TableLayout, cells_of
from streamd.recordings.recording import Values
from streamd.text import COMMENT_MARKS, WHITESPACE

log = logging.getLogger(__name__)

Mask = NDArray[np.bool_]

MAX_VALUES = 200_000_000
_MAX_FOOTER_LINES = 10
# An unusual length is the file's habit, and not damage, once this many rows have it. Short rows also need a share of
# the file, and long ones whose last value could be a displaced sample do too. All three were chosen by judgement.
_HABIT_ROWS, _SHORT_SHARE, _LONG_SHARE = 3, 0.1, 0.02
_WORDS = re.compile(r"[^\w.+-]*[^\W\d]")
# The keys under which a row's shape is kept, beside its columns.
_LINE, _WIDTH, _FILLED, _NEXT = range(-4, 0)


class RowReader:
    """Reads the wanted columns of a table. In the `lenient` ones, such as markers, text is a missing value.

    Rows may leave off empty cells at their end, or end in values that have no name. A row that holds only a time and
    some text is an event, and is skipped.
    """

    def __init__(
        self, path: Path, layout: TableLayout, wanted: Sequence[int], lenient: Iterable[int], leading_rows: int
    ) -> None:
        self._path = path
        self._layout = layout
        self._wanted = wanted
        self._lenient = set(lenient)
        self._leading_rows = leading_rows
        self._grouping = {column: self._grouping_of(column) for column in wanted if layout.kinds[column] != "clock"}
        self._parts: dict[int, list[NDArray[np.generic]]] = {key: [] for key in (*wanted, *range(_LINE, 0))}
        self._headers = {line.strip() for line in layout.preamble}
        # Lines that are no rows are an error within the table, but a footer or a cut-off row at its end.
        self._odd_lines: list[tuple[int, str]] = []
        self._widest_event = 0

        numeric = [column for column in layout.dense if layout.kinds[column] != "text"]
        titles = layout.titles
        signals = [
            c for c in numeric if c in self._grouping and not (names.is_time(titles[c]) or names.is_counter(titles[c]))
        ]
        # A first column whose name says nothing may be the time too.
        self._signals = signals[1:] if signals[:1] == [0] and not names.is_familiar(titles[0]) else signals
        self._needed = max(numeric, default=0) + 1
        self._dense_width = max(layout.dense, default=0) + 1
        self._known_width = max(self._dense_width, len(layout.header.titles))

    def read(self, pieces: Iterable[str]) -> dict[int, Values]:
        """One array for each column; that of a clock has two readings for each row."""
        before, values = 0, 0
        for piece in pieces:
            lines = piece.removesuffix("\n").split("\n")
            skipped = min(max(self._layout.first_line - before, 0), len(lines))
            while self._leading_rows and skipped < len(lines):
                self._leading_rows -= is_content(lines[skipped])
                skipped += 1
            values += len(lines) * len(self._wanted)
            if values > MAX_VALUES:
                raise RecordingError(f"{self._path}: it holds over {MAX_VALUES:,} values. Split it, or save it as EDF.")
            if not self._read_plain(lines[skipped:], before + skipped + 1):
                self._read_carefully(lines[skipped:], before + skipped + 1, cut_off=not piece.endswith("\n"))
            before += len(lines)
        columns = {key: np.concatenate(self._parts.pop(key)) for key in list(self._parts)}
        whole = self._whole_rows(columns)
        ends = [*columns[_LINE][whole : whole + 1].tolist(), *(line for line, _ in self._odd_lines)]
        if ends:
            log.warning("%s: the file is truncated or has a footer; it is read up to line %d.", self._path, ends[0] - 1)
        return {column: np.asarray(columns[column][:whole], dtype=np.float64) for column in self._wanted}

    def _read_plain(self, lines: list[str], first_number: int) -> bool:
        """The fast way, for lines that are all rows of one length, without quotes."""
        separator = self._layout.separator or "\t"
        if separator == WHITESPACE:
            lines = [WHITESPACE.join(line.split()) for line in lines]
        text = separator.join(lines)
        widths = {line.count(separator) + 1 for line in lines}
        if self._odd_lines or '"' in text or any(self._grouping.values()) or len(widths) != 1:
            return False
        if not self._dense_width <= (width := widths.pop()) <= len(self._layout.kinds):
            return False
        cells = (text if separator == "," else text.replace(",", ".")).split(separator)
        arrays: dict[int, NDArray[np.generic]] = {}
        try:
            for column in self._wanted:
                own = cells[column::width] if column < width else []
                if column not in self._grouping:
                    arrays[column] = np.array(list(map(clock, own or [""] * len(lines))))
                elif any(own) or column in self._layout.dense:
                    arrays[column] = np.array(own, dtype=np.float64)
                else:
                    arrays[column] = np.full(len(lines), np.nan)
        except ValueError:
            return False
        if not all(map(is_content, lines[:1])):
            return False
        arrays[_LINE] = np.arange(len(lines), dtype=np.int32) + first_number
        arrays[_WIDTH] = arrays[_FILLED] = np.full(len(lines), width, dtype=np.int32)
        arrays[_NEXT] = np.full(len(lines), np.nan, dtype=np.float32)
        for key, array in arrays.items():
            self._parts[key].append(array)
        return True

    def _read_carefully(self, lines: Sequence[str], first_number: int, cut_off: bool) -> None:
        parsers = {column: self._parser(column) for column in self._wanted}
        rows = []
        for line_number, line in enumerate(lines, first_number):
            if not is_content(line) or line.strip() in self._headers:
                continue
            cells = cells_of(line, self._layout.separator)
            if self._is_event(cells):
                self._widest_event = max(self._widest_event, len(cells))
                continue
            try:
                row = self._parse(cells, parsers)
            except ValueError as problem:
                self._odd_lines.append((line_number, str(problem)))
                is_row = len(cells) >= self._needed and kind_of(cells[0]) in ("number", "clock") and not cut_off
                if is_row or len(self._odd_lines) > _MAX_FOOTER_LINES:
                    raise self._refusal(*self._odd_lines[0]) from None
                continue
            if not self._odd_lines:
                rows.append([*row, line_number, *self._shape(cells)])
            elif len(cells) >= self._needed:
                raise self._refusal(*self._odd_lines[0])
        for position, (key, parts) in enumerate(self._parts.items()):
            values = np.array([row[position] for row in rows], dtype=np.int32 if _LINE <= key < _NEXT else np.float64)
            parts.append(values if key < 0 or key in self._grouping else values.reshape(-1, 2))

    def _is_event(self, cells: list[str]) -> bool:
        samples = [cells[column] if column < len(cells) else "" for column in self._signals]
        if all(samples) or not all(not cell or _is_words(cell) for cell in samples) or _is_words(cells[0]):
            return False
        always_text = {column for column in self._layout.dense if self._layout.kinds[column] == "text"}
        return any(_is_words(cell) for column, cell in enumerate(cells) if column not in always_text)

    def _parse(self, cells: list[str], parsers: dict[int, Callable[[str], object]]) -> list[object]:
        row = []
        for column, parse in parsers.items():
            try:
                row.append(parse(cells[column] if column < len(cells) else ""))
            except ValueError:
                # Text is not quoted: a stray line may name the patient.
                found = repr(cells[column]) if len(cells[column]) < 8 else "the value"
                expected = "a number" if column in self._grouping else "a date or time"
                raise ValueError(f"{found} in column {column + 1} is not {expected}") from None
        return row

    def _shape(self, cells: list[str]) -> tuple[int, int, float]:
        """A row's length, its length without empty cells at the end, and its first value after the dense columns."""
        width = len(cells)
        # A remark may follow the values, and may have separators of its own.
        for column in range(self._dense_width, width):
            if cells[column].startswith(COMMENT_MARKS) or (
                self._needed == self._dense_width and _is_words(cells[column])
            ):
                width = min(width, max(column, self._known_width))
                break
        filled = width
        while filled and not cells[filled - 1]:
            filled -= 1
        return width, filled, _number_or_nan(cells[self._dense_width]) if filled > self._dense_width else math.nan

    def _whole_rows(self, columns: dict[int, NDArray[np.generic]]) -> int:
        """The number of rows before any that the end of the file cuts short. Refuses a cut or shifted row elsewhere."""
        widths, filled = (np.asarray(columns[key], dtype=np.int32) for key in (_WIDTH, _FILLED))
        if not len(widths):
            raise RecordingError(f"{self._path}: none of its rows holds samples. Give a table of numbers.")
        usual = int(np.bincount(widths).argmax())
        cut = self._cut(widths, filled)
        whole = len(cut) - int(cut[::-1].argmin())
        shifted = self._shifted(columns, widths, filled, usual)
        if len(faults := np.flatnonzero((cut | shifted)[:whole])):
            row = faults[0]
            place = f"column {filled[row] + 1} is missing" if cut[row] else f"column {filled[row]} is one too many"
            problem = f"it has {widths[row]} values where the other rows have {usual}, so {place}"
            raise self._refusal(int(columns[_LINE][row]), problem)
        absent = self._layout.header.titles[usual:]
        if max(widths.max(), self._widest_event) == usual and not all(map(names.is_seldom_filled, absent)):
            # With no longer row to show it, nothing says that it is the last columns that are left off.
            if len(absent) > 1 or usual < 4 or names.is_familiar(absent[0]):
                raise self._layout.header.mismatch(self._path, usual)
            log.warning("%s: no row reaches the header's last column, which is taken to be empty.", self._path)
        return whole

    def _cut(self, widths: NDArray[np.int32], filled: NDArray[np.int32]) -> Mask:
        """The rows that stop short of a column that nearly all others fill."""
        rank = min(max(_HABIT_ROWS - 1, int(_SHORT_SHARE * len(widths))), len(widths) // 2)
        least_width, least_filled = (np.partition(counts, rank)[rank] for counts in (widths, filled))
        short: Mask = (widths < least_width) & (filled < min(least_filled, self._needed))
        edges = np.flatnonzero(np.diff(short, prepend=False, append=False)).tolist()
        for first, last in zip(edges[::2], edges[1::2], strict=True):
            # A column may begin late, pause or end early, as when a stream of markers connects.
            as_named = widths[first:last].min() >= len(self._layout.header.titles) > 0
            at_an_end = first == 0 or (as_named and last == len(short))
            if last - first > _MAX_FOOTER_LINES or (at_an_end and (as_named or last - first >= _HABIT_ROWS)):
                short[first:last] = False
        return short

    def _shifted(
        self, columns: dict[int, NDArray[np.generic]], widths: NDArray[np.int32], filled: NDArray[np.int32], usual: int
    ) -> Mask:
        """The rows that are long because a stray cell, or a lost line end, has pushed their values along."""
        long = widths > usual
        alike = np.bincount(widths)[widths]
        unnamed = filled > self._known_width
        shifted: Mask = unnamed & (alike < _HABIT_ROWS)
        if long.any() and self._dense_width - 1 in self._grouping:
            last, following = (np.asarray(columns[key], dtype=np.float64) for key in (self._dense_width - 1, _NEXT))
            if len(others := last[~long & np.isfinite(last)]):
                low, high = others.min(), others.max()
                fractional = following % 1 > 0
                displaced = (low <= following) & (following <= high) & (fractional | (not (others % 1).any()))
                strange = ~((2 * low - high <= last) & (last <= 2 * high - low))
                lone_fraction = fractional & (np.minimum(alike, fractional.sum()) < _HABIT_ROWS)
                rare = (unnamed & (alike < _LONG_SHARE * len(widths))) | lone_fraction
                shifted |= displaced & (strange | rare)
        return long & shifted

    def _parser(self, column: int) -> Callable[[str], object]:
        if column not in self._grouping:
            return clock
        return partial(_number_or_nan if column in self._lenient else number, grouping=self._grouping[column])

    def _grouping_of(self, column: int) -> str | None:
        cells = [row[column] for row in self._layout.sample[self._leading_rows :] if column < len(row)]
        try:
            return grouping_of([cell for cell in cells if kind_of(cell) == "number"])
        except ValueError as cell:
            raise RecordingError(
                f"{self._path}: {cell} in column {column + 1} could have a decimal mark or a thousands separator. "
                "Save the numbers without thousands separators, and with the same number of decimals."
            ) from None

    def _refusal(self, line_number: int, problem: str) -> RecordingError:
        return RecordingError(f"{self._path}, line {line_number}: {problem}. Correct the line, or remove it.")


def _is_words(cell: str) -> bool:
    return bool(_WORDS.match(cell)) and kind_of(cell) == "text"


def _number_or_nan(cell: str, grouping: str | None = None) -> float:
    with suppress(ValueError):
        return number(cell, grouping)
    return math.nan
