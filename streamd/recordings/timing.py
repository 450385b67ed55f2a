"""What time stamps say about a recording's rate and gaps, although they are rounded, jittery or come in bursts."""

import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamd.errors import RecordingError
from streamd.recordings.recording import Run, SampleTable, Values, interval_seconds

log = logging.getLogger(__name__)

# The limits in this file were chosen by eye, on simulated clocks and on exports from real devices.
# Samples that were only delayed have caught up within this many rows; those after a gap never do.
_CATCH_UP_SAMPLES, _CATCH_UP_PACKETS, _CATCH_UP_BEATS = 1000, 8, 10
_SHORTEST_BEAT_GAP = 0.15
_LONGEST_GAP = 2.0**40
# In Hz. A heart rate in faster rows than any heart beats is repeated beside another signal.
FASTEST_READINGS = 4.0
_USUAL_RATES = (100, 125, 128, 130, 200, 250, 256, 300, 360, 400, 500, 512, 1000, 1024, 2000, 2048, 4000, 5000)


class Timing(NamedTuple):
    """The rate and the gaps that a column of time stamps shows."""

    rate: float | None
    """Rows for each unit of the stamps; None if they are not evenly spaced."""
    runs: list[Run]


def time_samples(path: Path, stamps: Values) -> Timing:
    """The timing of rows that were sampled evenly, whenever they were stamped."""
    steps = np.diff(_filled(stamps))
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        raise RecordingError(f"{path}: the times run backwards. Sort the rows from first to last.")
    period = _rough_period(steps)
    if not 0 < period < np.inf:
        return Timing(None, [Run(0, 0)])
    resets = steps < -100 * period
    steps[resets] = period
    elapsed = np.concatenate([[0.0], np.cumsum(steps)])
    rows, period, packet = _packet_ends(elapsed, period)
    # The second pass has the period that the first one fitted.
    for _ in range(2):
        window = max(_CATCH_UP_SAMPLES // packet, _CATCH_UP_PACKETS)
        after, sizes, jitter = _lasting_jumps(elapsed[rows] - rows * period, window, packet * period / 2)
        if len(after) > len(rows) / 4 + 1:
            return Timing(None, [Run(0, 0)])
        period, uncertainty = _fitted_period(rows, elapsed[rows], after, period)
    if packet > 1:
        spans = zip(rows[after - 1].tolist(), rows[after].tolist(), strict=True)
        after = np.array([first + 1 + steps[first:last].argmax() for first, last in spans], dtype=np.intp)
    if disorder := np.count_nonzero(resets) or (np.count_nonzero(steps < 0) if jitter < period / 4 else 0):
        log.warning("%s: time goes backwards at %d places; the samples are taken in file order.", path, disorder)
    places = after + np.cumsum(np.rint(np.minimum(sizes / period, _LONGEST_GAP)).astype(np.int64))
    return Timing(_roundest(1 / period, uncertainty), [Run(0, 0), *map(Run, after.tolist(), places.tolist())])


def time_beats(stamps: Values, intervals: Values) -> tuple[Values, list[Run]]:
    """When each interval ends, in seconds from the stamps' zero, and the runs of intervals that follow each other."""
    lengths = interval_seconds(intervals)
    stamps = _filled(stamps)
    steps = np.diff(stamps)
    if (steps > 0).any() and lengths.any():
        # The intervals themselves show whether the stamps count seconds, milliseconds or less.
        stamps = stamps / 1000.0 ** round(np.log10(np.median(steps[steps > 0]) / np.median(lengths[lengths > 0])) / 3)
        steps = np.diff(stamps)
        if 4 * np.median(np.abs(steps - lengths[:-1])) < np.median(np.abs(steps - lengths[1:])):
            stamps = stamps + lengths  # They mark the beat that begins each interval.
    summed = np.cumsum(lengths)
    delays = stamps - summed
    after, sizes, jitter = _lasting_jumps(delays, _CATCH_UP_BEATS, _SHORTEST_BEAT_GAP)
    if jitter > _SHORTEST_BEAT_GAP or (steps < 0).any():
        # Times of arrival: they place the gaps, and the intervals place the beats.
        jumps = np.zeros(len(stamps))
        jumps[after] = sizes
        stamps = summed + np.cumsum(jumps) + delays[:1]
    return np.maximum.accumulate(stamps - stamps.min(initial=0.0)), [Run(row, row) for row in (0, *after.tolist())]


def has_irregular_readings(table: SampleTable) -> bool:
    """Whether a heart rate in this table keeps times of its own, and has no rate."""
    if table.stamps is None or not table.stamp_unit:
        return False
    if not table.rate:
        return True
    steps = np.diff(table.stamps) * table.stamp_unit * table.rate
    return table.rate <= FASTEST_READINGS and not (np.abs(steps - 1) < 0.1).all()


def check_rate(path: Path, stated: float | None, measured: float | None) -> None:
    if stated and measured and abs(measured - stated) > 0.05 * stated:
        log.warning("%s: it states %g Hz, which is used, but its times suggest %g Hz.", path, stated, measured)


def _filled(stamps: Values) -> Values:
    """A stamp for every row: some loggers stamp only one row of each packet."""
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) == len(stamps):
        return stamps
    if len(known) < 2:
        return np.zeros(len(stamps))
    rows = np.arange(len(stamps))
    if len(known) > _CATCH_UP_PACKETS and np.median(np.diff(known)) >= 4:
        # The rows of a packet share its stamp, which is in the first of them or in the last.
        owners = np.searchsorted(known, rows, side="right") - 1 if known[0] == 0 else np.searchsorted(known, rows)
        return stamps[known[np.minimum(owners, len(known) - 1)]]
    beyond = rows - np.clip(rows, known[0], known[-1])
    filled: Values = np.interp(rows, known, stamps[known]) + beyond * np.median(np.diff(stamps[known]) / np.diff(known))
    return filled


def _rough_period(steps: Values) -> float:
    if not len(steps):
        return 0.0
    usual = np.quantile(steps, 0.5, method="lower")
    regular = np.abs(steps - usual) < 0.45 * usual
    others = steps[~regular]
    in_bursts = len(others) >= max(5, len(steps) / 300) and np.median(others) * len(others) > usual * len(steps)
    if regular.mean() >= 0.75 and not in_bursts:
        return float(steps[regular].mean())
    lag = int(np.clip(len(steps) // 4, 1, 4 * _CATCH_UP_SAMPLES))
    elapsed = np.concatenate([[0.0], np.cumsum(steps)])
    return float(np.median(elapsed[lag:] - elapsed[:-lag]) / lag)


def _packet_ends(elapsed: Values, period: float) -> tuple[NDArray[np.intp], float, int]:
    """The rows whose stamps tell the time, a better period, and the number of rows in a packet.

    Where rows come in packets, with one stamp or nearly so, only the last row of each whole packet counts. The others
    would pass for jitter of a packet's length, which would hide the loss of one.
    """
    steps = np.diff(elapsed)
    ends = np.flatnonzero(steps > period)
    if np.mean(np.abs(steps) < period / 2) < 0.7 or len(ends) < _CATCH_UP_PACKETS:
        return np.arange(len(elapsed)), period, 1
    ends = np.append(ends, len(steps))
    sizes = np.diff(ends, prepend=-1)
    packet = int(np.median(sizes))
    ends = ends[sizes >= 0.9 * packet]
    intervals, lengths = np.diff(elapsed[ends]), np.diff(ends)
    usual = np.median(intervals / lengths)
    regular = np.abs(intervals / lengths - usual) < 0.45 * usual
    if regular.mean() >= 0.75:
        period = float(intervals[regular].sum() / lengths[regular].sum())
    return ends, period, packet


def _lasting_jumps(delays: Values, window: int, least: float) -> tuple[NDArray[np.intp], Values, float]:
    """The rows at which the delay rises for good, by how much, and the jitter that a rise had to exceed."""
    from scipy.ndimage import minimum_filter1d

    floor = minimum_filter1d(delays, window, mode="nearest", origin=-(window // 2))
    jitter = 2 * float(np.quantile(delays - floor, 0.9)) if len(delays) else 0.0
    rises = np.diff(floor)
    before = np.flatnonzero(rises > least + jitter)
    return before + 1, rises[before], jitter


def _fitted_period(
    places: NDArray[np.intp], elapsed: Values, breaks: NDArray[np.intp], rough: float
) -> tuple[float, float]:
    """The least-squares slope that all runs share, and the relative error that the scatter leaves room for."""
    firsts = np.concatenate([[0], breaks])
    lengths = np.diff(firsts, append=len(elapsed))

    def centred(values: Values) -> Values:
        return values - np.repeat(np.add.reduceat(values, firsts) / lengths, lengths)

    rows, times = centred(places.astype(np.float64)), centred(elapsed)
    if not (covariance := rows @ times) > 0:
        return rough, 0.0
    period = float(covariance / (rows @ rows))
    scatter = float(np.quantile(np.abs(times - period * rows), 0.99))
    longest = int((places[firsts + lengths - 1] - places[firsts]).max()) + 1
    return period, min(3 * scatter / (period * longest), 0.02)


def _roundest(rate: float, uncertainty: float) -> float:
    """The plainest rate that fits the stamps, which is nearly always the nominal one."""
    candidates = [float(min(_USUAL_RATES, key=lambda usual: abs(usual - rate)))]
    candidates += [round(rate, decimals) for decimals in range(9)]
    return next((near for near in candidates if abs(near - rate) <= rate * max(uncertainty, 1e-7)), rate)
