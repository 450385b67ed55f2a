"""Finding the table in a text file: its separator, its first row, and the header above it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from streamd.errors import RecordingError
from streamd.recordings.delimited.cells import Kind, kind_of
from streamd.recordings.delimited.names import is_familiar, is_time, is_unit
from streamd.text import COMMENT_MARKS, SEPARATORS, WHITESPACE, is_blank, split_cells

MAX_COLUMNS = 2048

# Lines of "key, value" above the table. They may name the patient, so they must never become channel names.
_PROPERTY = re.compile(
    r"((first|last|full|patient|subject|participant)[ _]?)?name|patient|participant|(date of |geburts)\w+|birth\w*|dob"
    r"|(sampl(e|ing)[ _]?)(rate|freq\w*).*|fs|units?|lead|device|recorded.*|sep=?",
    re.IGNORECASE,
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_DATE_THEN_TIME = re.compile(r"(\d[-/.]\d\d?[-/.]\d+) +(?=\d\d?:\d\d)")
_TWO_INTEGERS = re.compile(r"([+-]?\d+)(?:,(\d+(?:[eE][+-]?\d+)?))?")


@dataclass(frozen=True)
class TableLayout:
    separator: str | None
    first_line: int
    """The lines before the first row of samples."""
    preamble: list[str]
    titles: list[str]
    """One for each column; empty where there is no header."""
    kinds: list[Kind]
    sample: list[list[str]]
    """The first rows."""


def is_content(line: str) -> bool:
    text = line.lstrip(' "')
    return not is_blank(line) and (not text.startswith(COMMENT_MARKS) or bool(_SPREADSHEET_ERROR.match(text)))


def cells_of(line: str, separator: str | None) -> list[str]:
    return split_cells(_DATE_THEN_TIME.sub(r"\1T", line) if separator == WHITESPACE else line, separator)


def find_layout(path: Path, lines: Sequence[str]) -> TableLayout:
    """Judge from the first lines of a file."""
    content = [(number, line) for number, line in enumerate(lines) if is_content(line)]
    # Whatever stands above the table, the later of the lines that hold numbers belong to it.
    with_digits = [line for _, line in content if re.search(r"\d", line)]
    body = [line for line in with_digits if not re.search(r"[^\W\d_]{2}", line)]
    body = body if len(body) > len(with_digits) / 4 else with_digits
    body = body[len(body) // 2 :][:30]
    if not body:
        raise RecordingError(f"{path}: no rows of numbers were found. Give EDF, BDF, WFDB, XDF or a table of samples.")
    separator = max((*SEPARATORS, None), key=lambda candidate: _fit(body, candidate))
    if separator in (None, ","):
        separator = _comma_or_decimal_mark(path, [line for _, line in content], separator)
    kinds = _kinds(path, [cells_of(line, separator) for line in body])
    first = next((at for at, (_, line) in enumerate(content) if _is_row(cells_of(line, separator), kinds)), None)
    if first is None:
        raise RecordingError(f"{path}: no column holds plain numbers. Save the samples without units or other text.")
    sample = [cells_of(line, separator) for _, line in content[first : first + 300]]
    first += _numbers_its_columns(sample)
    preamble = list(lines[: content[first][0]])
    titles = _titles(path, preamble, separator, kinds, sample)
    kinds += ["missing"] * (len(titles) - len(kinds))
    return TableLayout(separator, len(preamble), preamble, titles or [""] * len(kinds), kinds, sample)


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
    if any(re.search(r"\d\s*hertz", line, re.IGNORECASE) for line in lines[:first]):
        return None
    above = split_cells(lines[first - 1], ",") if first else []
    if len(above) == 2 and not _PROPERTY.fullmatch(above[0]):
        return ","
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


def _titles(
    path: Path, preamble: Sequence[str], separator: str | None, kinds: Sequence[Kind], sample: list[list[str]]
) -> list[str]:
    used = max(column for column, kind in enumerate(kinds) if kind != "missing") + 1
    above = [(number, line) for number, line in enumerate(preamble, 1) if re.search(r"\w", line)]
    # Comments may also stand between the header and the table.
    above = [(number, line) for number, line in above if is_content(line)] or above[-1:]
    if not above:
        return []
    number, line = above[-1]
    titles = _header_cells(line, separator, used)
    if len(above) > 1 and all(map(is_unit, titles)):
        names = _header_cells(above[-2][1], separator, used)
        if len(names) >= max(used, len(titles)) and not _is_property(names) and (used > 1 or is_familiar(names[0])):
            units = [unit.strip("[]() -") for unit in titles] + [""] * len(names)
            titles = [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=False)]
    if not titles or _is_property(titles):
        return []
    familiar = [is_familiar(title) for title in titles]
    if not is_content(line) or separator == WHITESPACE:
        # A comment, or a title, may happen to have as many words as there are columns.
        certain = all(familiar) or is_time(titles[0]) or (used > 1 and separator != WHITESPACE)
        if not certain and (len(titles) != used or not is_content(line)):
            return []
        if not is_content(line) and (len(titles) != used or (used == 1 and " " in titles[0])):
            return []
    if 1 < len(titles) == used - 1 and [row[0] for row in sample[:3]] in (["0", "1", "2"], ["1", "2", "3"]):
        titles.insert(0, "index")  # R writes no title above its row numbers.
    if len(titles) == 1 < used or (used == 1 < len(titles) and not familiar[0]):
        return []
    if len(titles) < used or (len(titles) > len(kinds) and not all(map(_is_optional, titles[len(kinds) :]))):
        raise RecordingError(
            f"{path}, line {number}: the header has {len(titles)} names but the rows have {used} values. "
            "Give each column one name, and use a separator that occurs in neither names nor numbers."
        )
    if not any(familiar) and _resembles_a_row(titles):
        raise RecordingError(f"{path}, line {number}: this is neither a header nor a row of numbers. Correct it.")
    return titles + [""] * (len(kinds) - len(titles))


def _resembles_a_row(titles: Sequence[str]) -> bool:
    if len(titles) == 1:
        return bool(re.search(r"\d[.,]\d", titles[0]) or _SPREADSHEET_ERROR.match(titles[0]))
    numbers = [title for title in titles if kind_of(title) == "number"]
    return len(numbers) >= len(titles) / 2 and not all(title.isdigit() and len(title) < 3 for title in numbers)


def _header_cells(line: str, separator: str | None, width: int) -> list[str]:
    line = line.strip(" ") if is_content(line) else line.lstrip(" #%/")
    readings = [split_cells(line, candidate) for candidate in (separator or ",", *SEPARATORS[:-1])]
    if separator == WHITESPACE:
        # Names may have spaces of their own, as in "Time [s]" or "EEG C3  EEG C4".
        readings += [re.split(r"\s+(?![\s\[(])", line.strip()), re.split(r"\s{2,}|\t", line.strip())]
    if width == 1:
        readings = [max(readings[1:5], key=len)]
    for cells in readings:
        while cells and not cells[-1]:
            cells.pop()
    return [cell.strip("' ") for cell in next((cells for cells in readings if len(cells) == width), readings[0])]


def _is_property(cells: Sequence[str]) -> bool:
    if len(cells) == 1 and re.search(r"[:=]|\b(name|patient|born|birth)\b|\d ?hz", cells[0], re.IGNORECASE):
        return True
    key = re.split("[,;:=]", cells[0])[0].strip()
    return len(cells) <= 3 and bool(_PROPERTY.fullmatch(key)) and not any(map(_names_a_column, cells[1:]))


def _names_a_column(cell: str) -> bool:
    return is_familiar(cell) and not is_unit(cell) and not re.fullmatch(r"(lead )?i+", cell, re.IGNORECASE)


def _is_optional(title: str) -> bool:
    """Rows may stop short of a last column that is seldom filled."""
    return bool(re.search(r"marker|event|comment|note|annotation|label", title, re.IGNORECASE))
