"""A recording's summary, short enough for a terminal."""

from collections import Counter
from collections.abc import Iterator, Sequence

from streamd.kinds import OPTIONAL_KINDS
from streamd.reports import wording
from streamd.reports.night import Night
from streamd.terminal import printable

_MOST_ROWS, _MOST_NOTICES = 16, 5
_FIRST_DECISION_SECONDS = 30


def digest(night: Night) -> str:
    return "\n".join(map(printable, _lines(night)))


def too_short(night: Night) -> str | None:
    """What to say of a recording that ended before anything was decided but its signals' types."""
    if night.duration >= _FIRST_DECISION_SECONDS or night.summed():
        return None
    return f"The recording is too short: sleep and rhythm need {_FIRST_DECISION_SECONDS} s, and a signal type 10 s."


def _lines(night: Night) -> Iterator[str]:
    yield f"{night.name}: {wording.duration(night.duration)}"
    signals = [
        (night.label(*place), night.identified(*place), wording.percent(night.usable(*place)))
        for place in night.channels()
    ]
    yield from _columns([("Channel", "Signal type", "Usable"), *signals])
    if sleep := night.sleep():
        yield from _columns(wording.sleep_figures(sleep))
        if caution := wording.sleep_caution(night):
            yield f"  {caution}"
    decided, measured = wording.findings(night), wording.measurements(night)
    if measured:
        yield from _by_topic(measured, wording.MEASUREMENT_COLUMNS)
    yield from _by_topic(decided)
    yield from _columns(wording.episode_totals(night))
    if shortness := too_short(night):
        yield from _columns([(shortness,)])
    elif not (decided or measured or night.series("signal_type")):
        yield from _columns([(wording.NOTHING_DECIDED,)])
    yield from _columns(wording.notices(night), _MOST_NOTICES)
    optional = "".join(f", {night.counts[kind]:,} of them {kind}" for kind in OPTIONAL_KINDS if night.counts[kind])
    count = night.counts.total()
    yield from _columns([(f"{count:,} event{'s' * (count != 1)}{optional}. --json and --csv give them all.",)])


def _by_topic(rows: Sequence[Sequence[str]], *header: Sequence[str]) -> Iterator[str]:
    """Where channels are many, each topic (the second column) keeps its first few, and none crowds out the next."""
    seen: Counter[str] = Counter()
    turns = []
    for row in rows:
        turns.append(seen[row[1]])
        seen[row[1]] += 1
    kept = set(sorted(range(len(rows)), key=turns.__getitem__)[:_MOST_ROWS])
    kept_first = sorted(range(len(rows)), key=lambda at: at not in kept)
    return _columns([*header, *(rows[at] for at in kept_first)], _MOST_ROWS + len(header))


def _columns(rows: Sequence[Sequence[str]], most: int = _MOST_ROWS) -> Iterator[str]:
    if not rows:
        return
    yield ""
    widths = [max(map(len, column)) for column in zip(*rows[:most], strict=True)]
    for row in rows[:most]:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    if len(rows) > most:
        yield f"  and {len(rows) - most:,} more; see --report"
