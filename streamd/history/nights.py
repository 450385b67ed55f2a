"""Finds nights in a subject's sleep. The clock has no say, so midnight, naps and shift work need no rule."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from streamd.monitor.episodes import HYSTERESES
from streamd.reports.sleep import Score, measure_sleep

# These are conventions, fitted to nothing.
LONGEST_WAKE = 2 * 3600
"""Seconds without sustained sleep that part one night from the next."""
LONGEST_HOLE = 15 * 60
"""Seconds without any decision after which the device counts as taken off."""
LONGEST_NAP = 3 * 3600
REACH = 2 * LONGEST_WAKE + LONGEST_HOLE
"""A score has no bearing on a night whose sleep lies further from it than this."""

_SUSTAINED = HYSTERESES["mode"].onset
_LONGEST_STIR = 60


def find_nights(scores: Mapping[str, Sequence[Score]]) -> list[dict[str, Any]]:
    """Each night with its figures, as the HTTP API gives it, oldest first.

    A night takes in the wake before its sleep if the signal began then, as when a device is put on at bedtime, and
    likewise the wake after it. So it covers what `streamd analyze` would be given. With a device that is worn all day,
    it runs from the first sleep to the last.
    """
    modes = scores.get("mode", ())
    nights = []
    for first, last in _sleep_periods(modes):
        start, end = _worn_from(modes, first, first - LONGEST_WAKE), _worn_until(modes, last, last + LONGEST_WAKE)
        sleep = measure_sleep(scores, first if start is None else start, last if end is None else end)
        assert sleep is not None
        times = {"start": first if start is None else start, "end": last if end is None else end}
        extras = {"efficiency": sleep.efficiency, "nap": sleep.asleep < LONGEST_NAP}
        unknowable = {"onset": None} if start is None else {}
        nights.append(times | {"sleep_start": first, "sleep_end": last} | sleep._asdict() | extras | unknowable)
    return nights


def _sleep_periods(modes: Sequence[Score]) -> Iterator[tuple[int, int]]:
    """Stray epochs of sleep are left out, or they would chain a whole day into one night."""
    runs = _joined(((score.start, score.end) for score in modes if score.value == "sleep"), _LONGEST_STIR)
    return _joined(((start, end) for start, end in runs if end - start >= _SUSTAINED), LONGEST_WAKE)


def _joined(spans: Iterator[tuple[int, int]], longest_gap: int) -> Iterator[tuple[int, int]]:
    current = None
    for start, end in spans:
        if current and start - current[1] > longest_gap:
            yield current
            current = None
        current = current[0] if current else start, end
    if current:
        yield current


def _worn_from(modes: Sequence[Score], time: int, earliest: int) -> int | None:
    """When the signal that leads up to a time began. None if that was before `earliest`."""
    place = bisect_left(modes, time, key=lambda score: score.start)
    while time >= earliest and place and time - modes[place - 1].end <= LONGEST_HOLE:
        place -= 1
        time = modes[place].start
    return time if time >= earliest else None


def _worn_until(modes: Sequence[Score], time: int, latest: int) -> int | None:
    """When the signal that follows a time ended. None if that was after `latest`."""
    place = bisect_left(modes, time, key=lambda score: score.start)
    while time <= latest and place < len(modes) and modes[place].start - time <= LONGEST_HOLE:
        time = modes[place].end
        place += 1
    return time if time <= latest else None
