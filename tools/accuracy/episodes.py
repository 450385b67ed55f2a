"""Episodes of AF, from the decisions that the recipe of `rhythm-rr` made on people whom it was not fitted on."""

import csv
from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np
from measurements import DETAILS, Bench, markdown_table

from accuracy.interval_trials import DATABASES, LABELS, held_out_decisions
from streamd.events import Event
from streamd.monitor.episodes import HYSTERESES, EpisodeTracker
from streamd.monitor.pipeline import HOPS_OF_VALIDITY

HOP, SHORTEST, DAY = 10.0, 120.0, 86_400.0
LONGEST_HOLE = 60.0
"""Seconds without a label that do not part one true episode from the next."""


class Told(NamedTuple):
    """An episode, and the times of its two events."""

    start: float
    end: float
    started: float
    ended: float


def section(bench: Bench) -> str:
    spans, decisions = labelled_spans(bench), held_out_decisions(bench)
    told = {name: episodes_of(decisions[name]) for name in spans}
    chosen_on, reported = halves(spans)
    main = figures(reported, spans, told)
    parts = {title: [name for name in reported if _database(name) == key] for key, title in DATABASES.items()}
    parts |= {"the reported half": reported, "the other half": chosen_on, "every record": list(spans)}
    header = ["records", "true episodes found", "median delay", "false a day, without AF", "false a day, with AF"]
    rows = [[title, *_cells(figures(names, spans, told))] for title, names in parts.items()]
    found, delay, false, beside = _cells(main)
    summary = [
        ["true episodes of 2 min or more that are found", found],
        ["delay until `started`: median, and 90th percentile", f"{delay}, {np.percentile(main['delays'], 90):.0f} s"],
        ["false episodes a day, in people without AF", false],
        ["the same in people with AF, for each day outside it", beside],
        ["time in AF that is within an episode; episodes' time that is AF", _time_shares(reported, spans, told)],
    ]
    _, onset, release = HYSTERESES["class"]
    return f"""
## Episodes of AF

The decisions of the `rhythm-rr` recipe, on people whom it was not fitted on, go through the daemon's
[hysteresis](history.md#episodes). That was chosen on every other record, and these figures are of the remaining
{len(reported)}. The model itself was designed with all of them in view.

{markdown_table(["from beat intervals", "result"], summary)}

An episode counts as found, or as not false, if a told one and a true one overlap. True episodes that follow within
{release:.0f} s are told as one, so trust the time in AF more than the count: the delay is that of the
{len(main["delays"])} that had a `started` of their own. Episodes from an ECG or a pulse, and those of sleep and apnoea,
have not been measured.
{DETAILS}
## Episodes of AF

The first three rows divide the reported half. The onset of {onset:.0f} s and the release were chosen on the other half,
which also showed that exercise was taken for AF; the recipe has since learnt from sped-up sinus rhythm. Labelled AF on
either side of up to {LONGEST_HOLE:.0f} s without labels is one true episode. Normal Sinus Rhythm RR was not
scored for rhythm, and is taken to hold no AF.

{markdown_table(header, rows)}
"""


def labelled_spans(bench: Bench) -> dict[str, list[tuple[float, float, str]]]:
    spans = defaultdict(list)
    with (bench.data / LABELS).open(newline="") as file:
        for row in csv.DictReader(file):
            spans[row["path"]].append((float(row["start"]), float(row["end"]), row["label"]))
    return {name: sorted(own) for name, own in spans.items()}


def halves(names) -> tuple[list[str], list[str]]:
    """Every other record of each database: those that the hysteresis was chosen on, and those that are reported."""
    parts = [list(own) for _, own in groupby(sorted(names), key=_database)]
    return [name for own in parts for name in own[::2]], [name for own in parts for name in own[1::2]]


def episodes_of(decisions) -> list[Told]:
    """By the Monitor's own tracker."""
    tracker, details, time = EpisodeTracker(), [], 0.0
    fields = {
        "id": "",
        "kind": "class",
        "subject": "a",
        "stream": "a/rr",
        "channel": "rr",
        "changed": False,
        "model": None,
    }
    for time, value, confidence in decisions:
        until = time + HOPS_OF_VALIDITY * HOP
        event = Event(time=time, offset=time, valid_until=until, value=value, confidence=confidence, **fields)
        details += [(time, one.detail) for one in tracker.hear(event)]
    details += [(time, one.detail) for one in tracker.end("a/rr", "finished")]
    pairs = zip(details[::2], details[1::2], strict=True)
    return [Told(detail["start"], detail["end"], started, ended) for (started, _), (ended, detail) in pairs]


def true_episodes(spans) -> list[tuple[float, float]]:
    found, after_af = [], False
    for start, end, label in spans:
        if label == "af":
            found.append((found.pop()[0] if after_af and start - found[-1][1] <= LONGEST_HOLE else start, end))
        after_af = label == "af"
    return found


def figures(names, spans, told) -> dict:
    """An episode is found, or is not false, if it overlaps one of the other kind."""
    true = found = false = beside_af = 0
    delays, seconds, seconds_beside = [], 0.0, 0.0
    for name in names:
        truths = true_episodes(spans[name])
        for start, end in (truth for truth in truths if truth[1] - truth[0] >= SHORTEST):
            hits = [one for one in told[name] if one.start < end and one.end > start]
            true, found = true + 1, found + bool(hits)
            if (
                hits and hits[0].started > start
            ):  # Otherwise it ran on from the one before, and has no event of its own.
                delays.append(hits[0].started - start)
        wrong = sum(not any(one.start < end and one.end > start for start, end in truths) for one in told[name])
        without = sum(end - start for start, end, label in spans[name] if label != "af")
        if truths:
            beside_af, seconds_beside = beside_af + wrong, seconds_beside + without
        else:
            false, seconds = false + wrong, seconds + without
    return {
        "true": true,
        "found": found,
        "delays": delays,
        "false": false,
        "days": seconds / DAY,
        "beside_af": beside_af,
        "days_beside": seconds_beside / DAY,
    }


def _time_shares(names, spans, told) -> str:
    in_af, within = 0.0, {True: 0.0, False: 0.0}
    for name in names:
        for start, end, label in spans[name]:
            in_af += (end - start) * (label == "af")
            within[label == "af"] += sum(max(0, min(end, one.end) - max(start, one.start)) for one in told[name])
    return f"{within[True] / in_af:.1%}; {within[True] / sum(within.values()):.1%}"


def _cells(own: dict) -> list[str]:
    def daily(count, days):
        return f"{count / days:.2f} ({count} in {days:.1f} days)" if days else ""

    return [
        f"{own['found'] / own['true']:.1%} ({own['found']} of {own['true']})" if own["true"] else "",
        f"{np.median(own['delays']):.0f} s" if own["delays"] else "",
        daily(own["false"], own["days"]),
        daily(own["beside_af"], own["days_beside"]),
    ]


def _database(name: str) -> str:
    return name.split("_")[0]
