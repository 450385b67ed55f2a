"""Turning the rows of a table into arrays, refusing any that could be misread."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from streamd.errors import RecordingError
from streamd.recordings.delimited.cells import clock, grouping_of, kind_of, number
from streamd.recordings.delimited.layout import TableLayout, cells_of, is_content
from streamd.recordings.recording import Values
from streamd.text import WHITESPACE

log = logging.getLogger(__name__)

MAX_VALUES = 200_000_000
_MAX_FOOTER_LINES = 10


class RowReader:
    """Reads the wanted columns. In the `lenient` ones, such as markers, text is no error but a missing value."""

    def __init__(
        self, path: Path, layout: TableLayout, wanted: Sequence[int], lenient: Iterable[int], leading_rows: int
    ) -> None:
        self._path = path
        self._layout = layout
        self._lenient = set(lenient)
        self._leading_rows = leading_rows
        self._grouping = {column: self._grouping_of(column) for column in wanted if layout.kinds[column] != "clock"}
        self._parts: dict[int, list[Values]] = {column: [] for column in wanted}
        self._needed = max(set(wanted) - self._lenient, default=0) + 1
        self._headers = {line.strip() for line in layout.preamble}
        # Lines that are no rows are an error within the table, but a footer or a cut-off row at its end.
        self._odd_lines: list[tuple[int, str]] = []

    def read(self, pieces: Iterable[str]) -> dict[int, Values]:
        """One array for each column; that of a clock has two readings for each row."""
        before, values = 0, 0
        for piece in pieces:
            lines = piece.removesuffix("\n").split("\n")
            skipped = min(max(self._layout.first_line - before, 0), len(lines))
            while self._leading_rows and skipped < len(lines):
                self._leading_rows -= is_content(lines[skipped])
                skipped += 1
            if not self._read_plain(lines[skipped:]):
                self._read_carefully(lines[skipped:], before + skipped + 1, cut_off=not piece.endswith("\n"))
            before += len(lines)
            values += len(lines) * len(self._parts)
            if values > MAX_VALUES:
                raise RecordingError(f"{self._path}: it holds over {MAX_VALUES:,} values. Split it, or save it as EDF.")
        if self._odd_lines:
            log.warning(
                "%s: the file is truncated or has a footer; it is read up to line %d.",
                self._path,
                self._odd_lines[0][0] - 1,
            )
        return {column: np.concatenate(self._parts.pop(column)) for column in list(self._parts)}

    def _read_plain(self, lines: list[str]) -> bool:
        """The fast way, for lines that are all complete rows without quotes."""
        separator, width = self._layout.separator or "\t", len(self._layout.kinds)
        if separator == WHITESPACE:
            lines = [WHITESPACE.join(line.split()) for line in lines]
        text = separator.join(lines)
        if self._odd_lines or '"' in text or any(self._grouping.values()):
            return False
        if {line.count(separator) for line in lines} != {width - 1}:
            return False
        cells = (text if separator == "," else text.replace(",", ".")).split(separator)
        try:
            arrays = {
                column: np.array(
                    cells[column::width] if column in self._grouping else list(map(clock, cells[column::width])),
                    dtype=np.float64,
                )
                for column in self._parts
            }
        except ValueError:
            return False
        for column, array in arrays.items():
            self._parts[column].append(array)
        return True

    def _read_carefully(self, lines: Sequence[str], first_number: int, cut_off: bool) -> None:
        parsers = {column: self._parser(column) for column in self._parts}
        rows = []
        for line_number, line in enumerate(lines, first_number):
            if not is_content(line) or line.strip() in self._headers:
                continue
            cells = cells_of(line, self._layout.separator)
            try:
                row = self._parse(cells, parsers)
            except ValueError as problem:
                self._odd_lines.append((line_number, str(problem)))
                is_row = len(cells) >= self._needed and kind_of(cells[0]) in ("number", "clock") and not cut_off
                if is_row or len(self._odd_lines) > _MAX_FOOTER_LINES:
                    raise self._refusal() from None
                continue
            if self._odd_lines:
                raise self._refusal()
            rows.append(row)
        for position, (column, parts) in enumerate(self._parts.items()):
            shape = (-1,) if column in self._grouping else (-1, 2)
            parts.append(np.array([row[position] for row in rows], dtype=np.float64).reshape(shape))

    def _parse(self, cells: list[str], parsers: dict[int, Callable[[str], object]]) -> list[object]:
        width = len(self._layout.kinds)
        # A comment may follow the values.
        if len(cells) < self._needed or is_content(" ".join(cells[width:])):
            raise ValueError(f"it has {len(cells)} values where the other rows have {width}")
        cells += [""] * (width - len(cells))
        row = []
        for column, parse in parsers.items():
            try:
                row.append(parse(cells[column]))
            except ValueError:
                # Text is not quoted: a stray line may name the patient.
                found = repr(cells[column]) if len(cells[column]) < 8 else "the value"
                expected = "a number" if column in self._grouping else "a date or time"
                raise ValueError(f"{found} in column {column + 1} is not {expected}") from None
        return row

    def _parser(self, column: int) -> Callable[[str], object]:
        if column not in self._grouping:
            return clock
        return _number_or_nan if column in self._lenient else partial(number, grouping=self._grouping[column])

    def _grouping_of(self, column: int) -> str | None:
        cells = [row[column] for row in self._layout.sample[self._leading_rows :] if column < len(row)]
        try:
            return grouping_of([cell for cell in cells if kind_of(cell) == "number"])
        except ValueError as cell:
            raise RecordingError(
                f"{self._path}: {cell} in column {column + 1} could have a decimal mark or a thousands separator. "
                "Save the numbers without thousands separators, and with the same number of decimals."
            ) from None

    def _refusal(self) -> RecordingError:
        line_number, problem = self._odd_lines[0]
        return RecordingError(f"{self._path}, line {line_number}: {problem}. Correct the line, or remove it.")


def _number_or_nan(cell: str) -> float:
    with suppress(ValueError):
        return number(cell)
    return math.nan
