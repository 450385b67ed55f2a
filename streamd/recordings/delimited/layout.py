"""Finding the table in a text file: its separator, its first row, and the header above it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from streamd.errors import RecordingError
from streamd.recordings.delimited.cells import Kind, is_content, kind_of
from streamd.recordings.delimited.header import TableHeader, find_header, is_property
from streamd.recordings.delimited.names import HERTZ, is_familiar, is_time, is_voltage
from streamd.text import SEPARATORS, WHITESPACE, split_cells

MAX_COLUMNS = 2048

_DATE_THEN_TIME = re.compile(r"(\d[-/.]\d\d?[-/.]\d+) +(?=\d\d?:\d\d)")
_TWO_INTEGERS = re.compile(r"([+-]?\d+)(?:,(\d+(?:[eE][+-]?\d+)?))?")


@dataclass(frozen=True)
class TableLayout:
    """Where the table of a text file begins, and what its columns hold."""

    separator: str | None
    preamble: list[str]
    """The lines before the first row of samples."""
    header: TableHeader
    kinds: list[Kind]
    """One for each column that has a name, or that the usual row has."""
    dense: list[int]
    """The columns that most rows fill."""
    sample: list[list[str]]
    """The first rows."""

    @property
    def first_line(self) -> int:
        return len(self.preamble)

    @cached_property
    def titles(self) -> list[str]:
        """One for each column; empty where it has no name."""
        return self.header.titles + [""] * (len(self.kinds) - len(self.header.titles))


def cells_of(line: str, separator: str | None) -> list[str]:
    return split_cells(_DATE_THEN_TIME.sub(r"\1T", line) if separator == WHITESPACE else line, separator)


def find_layout(path: Path, lines: Sequence[str]) -> TableLayout:
    """The layout that the first lines of a file show."""
    content = [(number, line) for number, line in enumerate(lines) if is_content(line)]
    # Whatever stands above the table, the later of the lines that hold numbers belong to it.
    with_digits = [line for _, line in content if re.search(r"\d", line)]
    body = [line for line in with_digits if not re.search(r"[^\W\d_]{2}", line)]
    body = body if len(body) > len(with_digits) / 4 else with_digits
    body = body[len(body) // 2 :][:30]
    if not body:
        raise RecordingError(f"{path}: no rows of numbers were found. Give EDF, BDF, WFDB, XDF or a table of samples.")
    separator = max((*SEPARATORS, None), key=lambda candidate: _fit(body, candidate))
    separator = separator or _occasional_separator([line for _, line in content])
    if separator in (None, ","):
        separator = _comma_or_decimal_mark(path, [line for _, line in content], separator)
    kinds = _kinds(path, [cells_of(line, separator) for line in body])
    first = next((at for at, (_, line) in enumerate(content) if _is_row(cells_of(line, separator), kinds)), None)
    if first is None:
        raise RecordingError(f"{path}: no column holds plain numbers. Save the samples without units or other text.")
    sample = [cells_of(line, separator) for _, line in content[first : first + 300]]
    first += _numbers_its_columns(sample)
    preamble = list(lines[: content[first][0]])
    _refuse_spoilt_first_row(path, preamble, separator, len(kinds))
    filled = Counter(column for row in sample for column, cell in enumerate(row[: len(kinds)]) if cell)
    # Rows of events, or of a slower signal, may be every other one.
    usual = max(filled.values(), default=0)
    dense = [column for column, kind in enumerate(kinds) if 2 * filled[column] > usual and kind != "missing"]
    used = max(column for column, kind in enumerate(kinds) if kind != "missing") + 1
    header = find_header(path, preamble, separator, used, sample)
    if len(header.titles) > MAX_COLUMNS:
        raise RecordingError(f"{path}: its header has over {MAX_COLUMNS} names. Save one row for each instant.")
    kinds += ["missing"] * (len(header.titles) - len(kinds))
    return TableLayout(separator, preamble, header, kinds, dense, sample)


def _refuse_spoilt_first_row(path: Path, preamble: Sequence[str], separator: str | None, width: int) -> None:
    """A first row with text for its time would otherwise be taken for the names."""
    if width < 2 or len(preamble) < 2:
        return
    names, row = (cells_of(line, separator) for line in preamble[-2:])
    if not len(names) == len(row) == width or is_property(row) or not is_time(names[0]):
        return
    if {*map(kind_of, names)} == {"text"} and {*map(kind_of, row[1:])} == {"number"}:
        raise RecordingError(f"{path}: line {len(preamble)}, column 1: {row[0]!r:.40} is no time. Correct the row.")


def _occasional_separator(lines: Sequence[str]) -> str | None:
    """The separator of a table in which most rows have one value, and some have more."""
    uneven = [line for line in lines if kind_of(line[:4096]) == "text"]
    for separator in SEPARATORS[:-1]:
        rows = [split_cells(line, separator) for line in uneven if separator in line]
        if sum(kind_of(row[0]) == kind_of(row[-1]) == "number" for row in rows) >= 3:
            return separator
    return None


def _fit(lines: Sequence[str], separator: str | None) -> tuple[bool, float]:
    """Whether the separator gives every line a value, and the share of their characters that it makes sense of."""
    rows = [cells_of(line[:4096], separator) for line in lines]
    if separator and sum(len(row) > 1 for row in rows) < len(rows) / 2:
        return False, 0.0
    digits = [(len(re.findall(r"\d", cell)), kind_of(cell) != "text") for row in rows for cell in row]
    understood = sum(count for count, valid in digits if valid) / max(sum(count for count, _ in digits), 1)
    # "512 498" and "1,234,567" could be single numbers, but are far more often rows.
    divisible = separator is None and any(re.search(r"\d +\d{3}|,.*[,.]|\..*,", line) for line in lines)
    # A text column such as "bed 1" is no reason to cut at spaces.
    return understood > 0, understood * (0.7 if separator == WHITESPACE else 0.5 if divisible else 1.0)


def _comma_or_decimal_mark(path: Path, lines: Sequence[str], separator: str | None) -> str | None:
    """Settle whether lines such as "12,5" hold one value or two."""
    matches = [_TWO_INTEGERS.fullmatch(line.strip()) for line in lines]
    first = next((at for at, match in enumerate(matches) if match), len(lines))
    pairs = [(match[1], match[2]) for match in matches if match and match[2]]
    others = sum("," in line and not match for line, match in zip(lines[first:-1], matches[first:], strict=False))
    if not pairs or others or not any(matches[-3:]):
        return separator
    if any(re.search(rf"\d\s*({HERTZ})", line, re.IGNORECASE) for line in lines[:first]):
        return None
    above = split_cells(lines[first - 1], ",") if first else []
    if len(above) == 2 and not is_property(above):
        return ","
    if len(above) == 2 and is_voltage(above[1]):
        return None
    if len(above) == 1 and is_familiar(above[0]) and len(above[0].split()) <= 2:
        return None
    if any(whole == "-0" or re.match(r"0\d|.*[eE]", part) for whole, part in pairs):
        return None
    steps = {int(later[:18]) - int(earlier[:18]) for (earlier, _), (later, _) in pairwise(pairs)}
    # Among so many fractions, one would begin with a zero.
    if (len(pairs) > 2 and len(steps) == 1 and min(steps) > 0) or len({part for _, part in pairs}) > 40:
        return ","
    raise RecordingError(
        f"{path}: a line such as {','.join(pairs[-1])[:40]} could be one number or two. "
        "Add a header line that names the columns, such as ecg or ecg,resp."
    )


def _kinds(path: Path, rows: Sequence[Sequence[str]]) -> list[Kind]:
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise RecordingError(f"{path}: a row has over {MAX_COLUMNS} values. Save one row for each instant.")
    kinds: list[Kind] = []
    for column in zip(*(row for row in rows if len(row) == width), strict=True):
        votes = Counter(kind for kind in map(kind_of, column) if kind != "missing")
        kinds.append(votes.most_common(1)[0][0] if votes else "missing")
    return kinds


def _is_row(cells: Sequence[str], kinds: Sequence[Kind]) -> bool:
    """Whether the table has begun. The other cells may be wrong: that is an error to report, not a title to skip."""
    expected = [(column, kind) for column, kind in enumerate(kinds) if kind in ("number", "clock")]
    if not expected or len(cells) <= expected[min(1, len(expected) - 1)][0]:
        return False
    found = [kind_of(cell) for cell in cells]
    column, kind = expected[0]
    # Empatica's file of beat intervals has the start time in its header.
    if cells[-1].upper() == "IBI":
        return False
    return found[column] == kind or (found[column] == "missing" and "text" not in found and "-" not in cells)


def _numbers_its_columns(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row is the 0, 1, 2, … that pandas writes for columns without names."""
    labels = list(rows[0][1:] if rows[0][0] == "" else rows[0])
    fractional = len(rows) > 1 and all(re.search(r"[.,]", cell) for cell in rows[1][-len(labels) :])
    return len(rows[0]) > 1 and fractional and labels == [str(number) for number in range(len(labels))]
