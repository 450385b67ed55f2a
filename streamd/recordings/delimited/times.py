"""Choosing a table's time column, and finding its unit and zero."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamd.recordings.delimited.metadata import UNIX_SECONDS
from streamd.recordings.delimited.names import seconds_per_unit
from streamd.recordings.recording import Values

log = logging.getLogger(__name__)

_DAY = 86_400.0
_SPREADSHEET_DAYS = (30_000, 70_000)
# In seconds. Rings report every 300 s, and straps at most with each beat, which at rest is over 400 ms.
_SLOWEST_HEART_RATE = 400.0


@dataclass(frozen=True)
class TimeColumn:
    """The time of each row."""

    stamps: Values
    seconds: float | None
    """In one unit of the stamps, where that is certain."""
    start: float | None = None
    """The Unix time of the stamps' zero."""


def from_numbers(title: str, stamps: Values, of_heart_rate: bool = False) -> TimeColumn:
    """From a column of numbers. The pace at which a heart rate is reported shows the unit where nothing else does."""
    known = stamps[np.isfinite(stamps)]
    if len(known) < 2:
        return TimeColumn(stamps, None)
    first, seconds = float(known[0]), seconds_per_unit(title)
    lag = min(len(known) - 1, 100)
    step = float(np.median(known[lag:] - known[:-lag])) / lag
    if of_heart_rate and len(distinct := np.unique(known)) > 1:
        step = float(np.median(np.diff(distinct)))
    for unit in [seconds] if seconds else [1.0, 1e-3, 1e-6, 1e-9]:
        if UNIX_SECONDS[0] < first * unit < UNIX_SECONDS[1] and step * unit <= (3600 if of_heart_rate else 100):
            return TimeColumn(stamps - first, unit, first * unit)
    # Steps of 4 could be seconds or milliseconds, but steps of 0.004 are seconds.
    could_be_days = _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and step < (600 if of_heart_rate else 10) / _DAY
    if seconds is None and not could_be_days:
        if 0 < step < 0.501 and (known % 1).any():
            seconds = 1.0
        elif of_heart_rate:
            seconds = next((unit for unit in (1.0, 1e-3) if 0 < step * unit < _SLOWEST_HEART_RATE), None)
    return TimeColumn(stamps, seconds)


def from_counter(counts: Values) -> TimeColumn | None:
    """From a counter, which shows the gaps but not the rate. It may wrap, at a power of two."""
    steps = np.diff(counts)
    if (steps > 0).all():
        return TimeColumn(counts, None)
    modulus = counts.max() + 1
    if counts.min() == 0 and modulus in 2 ** np.arange(4, 17) and np.mean(steps % modulus == 1) > 0.9:
        # Half a turn or more is rather a row out of order.
        steps = np.where((steps % modulus > 0) & (steps % modulus < modulus / 2), steps % modulus, 1)
        return TimeColumn(np.concatenate([[0.0], np.cumsum(steps)]), None)
    return None


def from_clocks(path: Path, columns: list[Values]) -> TimeColumn:
    """From columns of dates, of times of day, or of both."""
    readings = sorted((_one_reading(path, column) for column in columns), key=lambda column: -len(np.unique(column)))
    stamps = readings[0]
    known = np.isfinite(stamps)
    if not known.any():
        return TimeColumn(stamps, None)
    first = float(stamps[known][0])
    if first > UNIX_SECONDS[0]:
        return TimeColumn(stamps - first, 1.0, first)
    midnights = np.cumsum(np.diff(stamps[known], prepend=first) < -_DAY / 2)
    stamps[known] += _DAY * midnights
    if date := next((float(other[known][0]) for other in readings if other[known][0] > UNIX_SECONDS[0]), None):
        return TimeColumn(stamps - first, 1.0, date // _DAY * _DAY + first)
    # A column that begins near 0:00 counts from the recording's zero; any other shows the time of day.
    return TimeColumn(stamps - (first if first > 600 else 0), 1.0)


def advances(stamps: Values) -> bool:
    """Whether a column with no telling name is a time or a counter: it rises evenly, though it may wrap or jump."""
    stamps = stamps[np.isfinite(stamps)][:10_000]
    steps = np.diff(stamps)
    in_unix_time = len(steps) > 1 and any(UNIX_SECONDS[0] < stamps[0] / 1000**n < UNIX_SECONDS[1] for n in range(4))
    if in_unix_time and (steps >= 0).all() and steps.any():
        return True
    if len(steps) < 2 or not (usual := np.median(steps)) > 0:
        return False
    wraps = usual == 1 and not (stamps[1:][steps < 0] > 1).any()
    return bool(np.mean(np.abs(steps - usual) < usual / 2) >= 0.9 and (wraps or (steps > 0).all()))


def _one_reading(path: Path, column: Values) -> Values:
    day_first, month_first = column[:, 0], column[:, 1]
    if np.array_equal(day_first, month_first, equal_nan=True):
        return day_first

    def implausibility(reading: Values) -> tuple[int, float]:
        return int(np.isnan(reading).sum()), round(float(np.nansum(np.abs(np.diff(reading)))))

    if implausibility(day_first) == implausibility(month_first):
        log.warning(
            "%s: its dates could have the day or the month first. The day is assumed, which affects only the events' "
            "time. Write dates as 2024-02-01 to be sure.",
            path,
        )
    return min(day_first, month_first, key=implausibility)
