"""Finding the columns' names and units among the lines above a table."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from streamd.errors import RecordingError
from streamd.recordings.delimited.cells import SPREADSHEET_ERROR, is_content, kind_of
from streamd.recordings.delimited.names import is_counter, is_familiar, is_time, is_unit, is_voltage
from streamd.recordings.recording import is_marker
from streamd.text import SEPARATORS, WHITESPACE, split_cells

# Lines of "key, value" above the table. They may name the patient, so they must never become channel names.
_PROPERTY = re.compile(
    r"((first|last|full|patient|subject|participant)[ _]?)?name|patient|participant|(date of |geburts)\w+|birth\w*|dob"
    r"|(sampl(e|ing)[ _]?)(rate|freq\w*).*|fs|units?|lead|device|recorded.*|sep=?",
    re.IGNORECASE,
)
_KEY_AND_VALUE = re.compile(r"([^:=]{1,40})[:=]\s*(\S.*)")
# Shimmer's older exports have four: the device, the name, whether it is calibrated, and the unit.
_MAX_HEADER_ROWS = 5


class TableHeader(NamedTuple):
    """A title for each named column, such as "ecg [mV]", and the number of the line that names them."""

    titles: list[str]
    line: int = 0

    def mismatch(self, path: Path, values: int) -> RecordingError:
        return RecordingError(
            f"{path}, line {self.line}: the header has {len(self.titles)} names but the rows have {values} values. "
            "Give each column one name, and use a separator that occurs in neither names nor numbers."
        )


def find_header(
    path: Path, preamble: Sequence[str], separator: str | None, used: int, sample: list[list[str]]
) -> TableHeader:
    """`used` is the number of columns that the usual row fills, and `sample` holds the first rows."""
    above = [(number, line) for number, line in enumerate(preamble, 1) if re.search(r"\w", line)]
    header = _header_rows(path, above, separator, used, sample)
    if not any(map(_names_a_column, header.titles)) or _are_keyed(header.titles):
        header = _listed_names(above, used) or header
    if 1 < len(header.titles) == used - 1 and [row[0] for row in sample[:3]] in (["0", "1", "2"], ["1", "2", "3"]):
        # R writes no title above its row numbers.
        header.titles[:0] = [] if is_counter(header.titles[0]) else ["index"]
    if header.titles and not _accounts_for(header.titles, separator, used, sample):
        raise header.mismatch(path, max(used, Counter(map(len, sample)).most_common(1)[0][0]))
    return header


def is_property(cells: Sequence[str]) -> bool:
    """Whether a line is a key and its value, such as "Name,Jane Roe" or, in any language, "Unit,µV"."""
    if len(cells) == 1 and re.search(r"[:=]|\b(name|patient|born|birth)\b|\d ?hz", cells[0], re.IGNORECASE):
        return True
    if len(cells) == 2 and is_voltage(cells[1]) and not is_unit(cells[0]) and not is_familiar(cells[0]):
        return True
    key = re.split("[,;:=]", cells[0])[0].strip()
    return len(cells) <= 3 and bool(_PROPERTY.fullmatch(key)) and not any(map(_names_a_column, cells[1:]))


def _header_rows(
    path: Path, above: list[tuple[int, str]], separator: str | None, used: int, sample: list[list[str]]
) -> TableHeader:
    # Comments may also stand between the header and the table.
    above = [(number, line) for number, line in above if is_content(line)] or above[-1:]
    if not above:
        return TableHeader([])
    rows = [TableHeader(_header_cells(line, separator, used), number) for number, line in above[-_MAX_HEADER_ROWS:]]
    header = _with_units(rows, used)
    titles, commented = header.titles, not is_content(above[-1][1])
    if not titles or is_property(titles) or (_are_keyed(titles) and len(titles) != used):
        return TableHeader([])
    familiar = [is_familiar(title) for title in titles]
    if commented or separator == WHITESPACE:
        # A comment, or a title, may happen to have as many words as there are columns.
        certain = all(familiar) or is_time(titles[0]) or (used > 1 and separator != WHITESPACE)
        if not certain and (len(titles) != used or commented):
            return TableHeader([])
        if commented and (len(titles) not in {used, *map(len, sample)} or (used == 1 and " " in titles[0])):
            return TableHeader([])
    if len(titles) == 1 < used or (used == 1 < len(titles) and not familiar[0]):
        return TableHeader([])
    if not any(familiar) and _resembles_a_row(titles):
        raise RecordingError(f"{path}, line {header.line}: this is neither a header nor a row of numbers. Correct it.")
    return header


def _with_units(rows: list[TableHeader], used: int) -> TableHeader:
    """The names are in the lowest row that tells the columns apart. The units are in a row beside it."""
    at = len(rows) - 1
    while at and _describes_columns(rows[at].titles):
        upper = rows[at - 1].titles
        if len(upper) < used and not _are_units(upper):
            break
        if not upper or is_property(upper) or (used == 1 and not is_familiar(upper[0])):
            break
        at -= 1
    if _describes_columns(rows[at].titles) and at < len(rows) - 2:
        at = len(rows) - 1
    names = rows[at].titles
    beside = rows[at + 1 :] + [row for row in rows[max(at - 1, 0) : at] if len(row.titles) == len(names) > 2]
    units = next((row.titles for row in beside if _are_units(row.titles)), [])
    units = [_bare_unit(unit) for unit in units] + [""] * len(names)
    return TableHeader([f"{n} [{unit}]" if unit else n for n, unit in zip(names, units, strict=False)], rows[at].line)


def _describes_columns(cells: Sequence[str]) -> bool:
    """Whether a row holds what columns share, such as units or data types, and not their names."""
    filled = list(filter(None, cells))
    if any(map(_names_a_column, filled)) and not all(map(is_unit, filled[1:] or filled)):
        return False
    return _are_units(filled) or len(set(filled)) < len(filled)


def _are_units(cells: Sequence[str]) -> bool:
    filled = list(filter(None, cells))
    units = [cell for cell in filled if is_unit(cell) or re.fullmatch(r"\[.*\]|\(.*\)", cell)]
    # A single letter, such as g or V, is as likely a name.
    telling = [unit for unit in units if len(unit) > 1]
    return len(units) == len(filled) or 3 * len(telling) >= len(filled) or any(map(is_voltage, telling))


def _bare_unit(cell: str) -> str:
    unit = re.sub(r"^[\[(](.*)[\])]$", r"\1", cell).strip(" -*")
    fits = len(unit) <= 16 and not re.search(r"[\[\]]", unit)
    return unit if fits and not re.fullmatch(r"no.?units?|none|n/?a|\d+", unit, re.IGNORECASE) else ""


def _listed_names(above: Sequence[tuple[int, str]], used: int) -> TableHeader | None:
    """Names listed after a key, as in "labels:COUNTER AF3 T7" or "# columns: time, ecg"."""
    for number, line in reversed(above):
        for cell in (*re.split(r"[,;\t]", line), line):
            if not (match := _KEY_AND_VALUE.fullmatch(cell.strip(' #%/",;\t'))) or _PROPERTY.fullmatch(match[1]):
                continue
            for names in (re.split(r"[,;|\t]", match[2].strip(",;|\t")), match[2].split()):
                names = [name.strip(" \"'[]") for name in names]
                # A sentence may have as many words as there are columns, but few of them name a signal.
                known = sum(map(_names_a_column, names)) if len(names) == used else 0
                listed = re.search("label|col|chan|field|head", match[1], re.IGNORECASE)
                fits = len(names) == used > 1 and not _are_keyed(names) and "number" not in map(kind_of, names)
                if fits and (2 * known >= used or listed):
                    return TableHeader(names, number)
    return None


def _accounts_for(titles: Sequence[str], separator: str | None, used: int, sample: list[list[str]]) -> bool:
    """Whether any values that the header does not name are extra columns at the end."""
    named = len(titles)
    longer = [row for row in sample if any(row[named:])]
    if not longer or (4 * len(longer) <= len(sample) and named >= used):
        return True
    tails = Counter(row[named] for row in longer)
    are_marks = tails.most_common(1)[0][1] >= 0.8 * len(longer) or all(kind_of(tail) == "text" for tail in tails)
    if separator == "," and not are_marks and all(re.fullmatch(r"-?\d+,\d+", ",".join(r[named - 1 :])) for r in longer):
        return False  # A decimal comma has cut the last value in two.
    if len(sample) - len(longer) >= 3 or not any(sample[0][named:]):
        return True
    # Were it the first column that has no name, every name would be one place off.
    begins_alike = is_time(titles[0]) or is_counter(titles[0])
    return are_marks and begins_alike and not is_marker(titles[-1]) and all(len(row) <= named + 1 for row in longer)


def _are_keyed(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(_KEY_AND_VALUE.fullmatch(cell)) for cell in cells) > len(cells)


def _resembles_a_row(titles: Sequence[str]) -> bool:
    if len(titles) == 1:
        return bool(re.search(r"\d[.,]\d", titles[0]) or SPREADSHEET_ERROR.match(titles[0]))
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


def _names_a_column(cell: str) -> bool:
    return is_familiar(cell) and not is_unit(cell) and not re.fullmatch(r"(lead )?i+", cell, re.IGNORECASE)
