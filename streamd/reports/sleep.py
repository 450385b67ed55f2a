"""The figures of one night's sleep. `streamd analyze` and the daemon's history both make them here."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from streamd.events import UNKNOWN, Event
from streamd.monitor.pipeline import HOPS_OF_VALIDITY

SCORED_KINDS = ("mode", "stage", "apnoea")
"""The kinds of event that a night's figures are made from."""
STAGES = ("W", "REM", "N1", "N2", "N3", "NREM")
"""In the order of a hypnogram, from the top."""
CLOCK_SLACK = 2
"""Seconds between two scores that are put down to rounding and to a drifting clock, and are no hole."""

_UNJUDGED, _EXPERIMENTAL, _ESTABLISHED = 0, 1, 3


class Score(NamedTuple):
    """A stretch of time with one value, in whole seconds."""

    start: int
    end: int
    value: str
    rank: int = _ESTABLISHED
    """Of two scores for the same time, the higher rank stands; of equal ranks, the first."""


class Sleep(NamedTuple):
    """In seconds, but for the count and the rate. docs/reports.md defines each."""

    asleep: float
    awake: float
    onset: float | None
    wake_after_onset: float | None
    unjudged: float
    awakenings: int
    stages: dict[str, float]
    """Empty where no stage was judged."""
    rem_latency: float | None
    apnoea_minutes_per_hour: float | None
    """Minutes with apnoea in an hour asleep. It counts minutes, not apnoeas, and so is no AHI."""
    experimental: tuple[str, ...]
    """Those of SCORED_KINDS that rest on experimental models alone."""

    @property
    def efficiency(self) -> float:
        return self.asleep / (self.asleep + self.awake)


def score_of(event: Event, zero: float = 0.0) -> Score | None:
    """The hop that a decision is about, in seconds after `zero`. None for an event that only withdraws another.

    The subject's fused decision outranks a channel's. A channel's still counts where there is no fused one, as
    for a backlog that came while another device was live.
    """
    if event.valid_until is None:
        return None
    end, hop = round(event.time - zero), round((event.valid_until - event.time) / HOPS_OF_VALIDITY)
    footing = _EXPERIMENTAL if event.detail.get("experimental") else _ESTABLISHED
    rank = _UNJUDGED if event.value == UNKNOWN else footing + (event.stream is None)
    return Score(end - max(hop, 1), end, event.value, rank)


def score_of_start(event: Event, zero: float = 0.0) -> Score:
    """For a stream that comes online: it marks where a night begins, however long the first decision takes."""
    start = round(event.time - zero)
    return Score(start, start + 1, UNKNOWN, _UNJUDGED)


def overlay(scores: list[Score], new: Score) -> None:
    """Add a score to a list that is in order and free of overlaps. Adding it again changes nothing."""
    if scores and scores[-1].end == new.start < new.end and scores[-1].start < new.start - CLOCK_SLACK:
        # The usual case: it follows on from the last.
        scores.append(Score(scores.pop().start, *new[1:]) if scores[-1][2:] == new[2:] else new)
        return
    first = bisect_left(scores, new.start - CLOCK_SLACK, key=lambda score: score.end)
    last = bisect_right(scores, new.end + CLOCK_SLACK, key=lambda score: score.start)
    near = scores[first:last]
    start = next((old.end for old in reversed(near) if old.start < new.start), new.start)
    end = next((old.start for old in near if old.end > new.end), new.end)
    new = new._replace(start=min(start, new.start), end=max(end, new.end))
    edges = sorted({edge for score in (*near, new) for edge in score[:2]})
    merged: list[Score] = []
    for start, end in pairwise(edges):
        covering = [score for score in (*near, new) if score.start <= start < score.end]
        if covering:
            _, _, value, rank = max(covering, key=lambda score: score.rank)
            if merged and merged[-1][1:] == (start, value, rank):
                start = merged.pop().start
            merged.append(Score(start, end, value, rank))
    scores[first:last] = merged


def clipped(scores: Sequence[Score], start: float, end: float) -> list[Score]:
    """The part of a list of scores that lies between two times."""
    low, high = round(start), round(end)
    first = bisect_right(scores, low, key=lambda score: score.end)
    part = list(scores[first : bisect_left(scores, high, key=lambda score: score.start)])
    if part:
        part[0] = part[0]._replace(start=max(part[0].start, low))
        part[-1] = part[-1]._replace(end=min(part[-1].end, high))
    return part


def measure_sleep(scores: Mapping[str, Sequence[Score]], start: float, end: float) -> Sleep | None:
    """The figures between two times, from the scores of each of SCORED_KINDS. None if no epoch was judged."""
    judged = {
        kind: [score for score in clipped(scores.get(kind, ()), start, end) if score.value != UNKNOWN]
        for kind in SCORED_KINDS
    }
    modes, stages = _seconds(judged["mode"]), _seconds(judged["stage"])
    if not modes:
        return None
    sleeps = [score for score in judged["mode"] if score.value == "sleep"]
    period = clipped(judged["mode"], sleeps[0].start, sleeps[-1].end) if sleeps else []
    rems = (score.start for score in judged["stage"] if score.value == "REM")
    breathing = _seconds(part for sleep in sleeps for part in clipped(judged["apnoea"], sleep.start, sleep.end))
    return Sleep(
        asleep=modes["sleep"],
        awake=modes["wake"],
        onset=sleeps[0].start - start if sleeps else None,
        wake_after_onset=_seconds(period)["wake"] if sleeps else None,
        unjudged=max(0.0, end - start - modes.total()),
        awakenings=sum((before.value, after.value) == ("sleep", "wake") for before, after in pairwise(period)),
        stages={stage: stages[stage] for stage in STAGES if stages[stage]},
        rem_latency=next((max(0, rem - sleeps[0].start) for rem in rems if sleeps), None),
        apnoea_minutes_per_hour=60 * breathing["apnoea"] / breathing.total() if breathing else None,
        experimental=tuple(kind for kind, own in judged.items() if own and all(s.rank < _ESTABLISHED for s in own)),
    )


def _seconds(scores: Iterable[Score]) -> Counter[str]:
    totals: Counter[str] = Counter()
    for start, end, value, _ in scores:
        totals[value] += end - start
    return totals
