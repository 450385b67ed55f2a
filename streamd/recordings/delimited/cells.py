"""What one cell holds: a number, a date or clock time, nothing, or text."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import Literal

from streamd.text import COMMENT_MARKS, is_blank

Kind = Literal["number", "clock", "missing", "text"]

SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")

_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d*)?")
_MISSING = frozenset({"", "-", "--", "—", ".", "?", "!", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"})
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"[+-]?\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(r"(?<![\d:.,])(\d{1,4})([-/. ])(\d\d?|[a-z]{3,9})\2(\d{1,4})(?![\d:])", re.IGNORECASE)
_TIME = re.compile(
    r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d)(?:[.,:](\d+))? ?(?:([ap])m)? ?(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def is_content(line: str) -> bool:
    """Whether a line is neither empty nor a comment."""
    text = line.lstrip(' "')
    return not is_blank(line) and (not text.startswith(COMMENT_MARKS) or bool(SPREADSHEET_ERROR.match(text)))


def kind_of(cell: str) -> Kind:
    if _PLAIN_NUMBER.fullmatch(cell):
        return "number"
    if cell.strip("'").lower() in _MISSING:
        return "missing"
    for kind, parse in (("clock", clock), ("number", number)):
        with suppress(ValueError):
            parse(cell)
            return kind  # type: ignore[return-value]
    return "text"


def number(cell: str, grouping: str | None = None) -> float:
    """A cell's value. A lone point or comma is the decimal mark, unless the column groups thousands with it."""
    if not grouping:
        try:
            return float(cell) if cell else math.nan
        except ValueError:
            pass
    # U+066B is the Arabic decimal mark; Python reads the digits of any script.
    text = unicodedata.normalize("NFKC", cell).strip().strip("'").replace("−", "-").replace("\u066b", ".")
    if text.lower() in _MISSING:
        return math.nan
    if _SPACED.fullmatch(text):
        text = re.sub("[ '\u2019]", "", text)
    if grouping := _grouping_in(text) or grouping:
        whole = text.partition("." if grouping == "," else ",")[0]
        if grouping in text and not _GROUPED[grouping].fullmatch(whole):
            raise ValueError
        text = text.replace(grouping, "")
    return float(text.replace(",", "."))


def grouping_of(cells: Sequence[str]) -> str | None:
    """The mark that groups thousands in a column. Raises ValueError, with the cell, if it could be either."""
    if stated := next(filter(None, map(_grouping_in, cells)), None):
        return stated
    for mark, other in (",.", ".,"):
        marked = [cell for cell in cells if mark in cell]
        if marked and all(_GROUPED[mark].fullmatch(cell) for cell in marked):
            if any(other in cell for cell in cells):
                return mark
            # 980 beside 1,020: a decimal fraction would not always have three digits, or none.
            if any(len(cell.lstrip("+-")) == 3 and cell.lstrip("+-").isdigit() for cell in cells):
                raise ValueError(marked[0])
    return None


def clock(cell: str) -> tuple[float, float]:
    """Unix seconds, or seconds since midnight if there is no date; a time with no zone is taken as UTC.

    A date such as 01/02/2024 has two readings. The first puts the day first; an impossible one is NaN.
    """
    text = cell.strip().strip("'[]")
    if text.lower() in _MISSING:
        return math.nan, math.nan
    if len(text) > 60:
        raise ValueError
    if text[4:5] == "-":
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return (seconds := (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()), seconds
    day_first = month_first = 0.0
    if date := _DATE.search(text):
        day_first, month_first = _midnights(*date.groups())
        text = (text[: date.start()] + text[date.end() :]).strip(" T_,")
    seconds = _time_of_day(text) if text else 0.0
    return day_first + seconds, month_first + seconds


def _grouping_in(text: str) -> str | None:
    if "," in text and "." in text:
        return "," if text.index(",") < text.index(".") else "."
    return next((mark for mark in ",." if text.count(mark) > 1), None)


@lru_cache(maxsize=64)
def _midnights(first: str, separator: str, middle: str, last: str) -> tuple[float, float]:
    month = int(middle) if middle.isdigit() else _MONTHS.index(middle[:3].lower()) + 1
    if len(last if len(first) < 4 else first) == 3 or (separator == " " and middle.isdigit()):
        raise ValueError
    if len(first) == 4:
        readings = [_midnight(int(first), month, int(last))] * 2
    else:
        year = int(last) + (2000 if len(last) <= 2 else 0)
        readings = [_midnight(year, month, int(first))] * 2
        if separator != "." and middle.isdigit():
            readings[1] = _midnight(year, int(first), month)
    if all(map(math.isnan, readings)):
        raise ValueError
    return readings[0], readings[1]


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return datetime(year, month, day, tzinfo=UTC).timestamp()
    except ValueError:
        return math.nan


def _time_of_day(text: str) -> float:
    if not (match := _TIME.fullmatch(text)):
        raise ValueError
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = match.groups("")
    hour = int(hours or 0) % 12 + 12 * (half.lower() == "p") if half else int(hours or 0)
    zone = int(f"{sign}1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60) if sign else 0
    return hour * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction}") - zone
