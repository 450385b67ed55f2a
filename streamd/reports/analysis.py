"""The page of `streamd analyze --report`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from streamd.analyzers.quality import GOOD
from streamd.events import UNKNOWN, Event, elapsed
from streamd.kinds import kind_of
from streamd.reports import timeline_plot, wording
from streamd.reports.night import Night, Series
from streamd.reports.page import Html, element, heading, paragraph, table, write_page
from streamd.reports.readings import Readings

_MOST_NOTICES, _MOST_EPISODES, _MOST_TRENDS = 50, 100, 3
_STYLE = """
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); gap: .6rem; margin: 1rem 0; }
.figures div { background: #f0f2f6; border-radius: .5rem; padding: .7rem .9rem; }
.figures dt, .note { color: #566070; font-size: .85rem; }
.figures dd { margin: 0; font-size: 1.15rem; font-weight: 600; }
.words th, .words td { text-align: left; }
@media (max-width: 40rem) { .words { font-size: .85rem; } .words th, .words td { padding-inline: 0 .6rem; } }
article + article { margin-top: 4rem; border-top: 2px solid #d8dde4; }
"""
_DEFINITIONS = (
    "Onset is the time from the start to the first epoch of sleep. Wake after onset is counted up to the last epoch "
    "of sleep. Efficiency is the time asleep over the time that could be judged."
)
_REM_LATENCY = "REM latency is the time from the first epoch of sleep to the first of REM."
_APNOEA = "Apnoea counts the minutes that hold any, not the apnoeas, so it is no apnoea–hypopnoea index."


def write_report(path: Path, nights: Sequence[tuple[Night, Sequence[Event]]]) -> None:
    """Each night comes with its events of the plotted kinds, and each stream's last, which ends the plots."""
    alone = len(nights) == 1
    articles = [
        element("article", *([] if alone else [element("h1", night.name)]), *_blocks(night), *_plots(events))
        for night, events in nights
    ]
    title = nights[0][0].name if alone else f"{len(nights)} recordings"
    write_page(path, title, [element("style", Html(_STYLE + timeline_plot.STYLE)), *articles])


def _blocks(night: Night) -> Iterator[Html]:
    yield paragraph(f"{wording.duration(night.duration)} of recording. Times count from its start.")
    yield from _sleep(night)
    yield from _timeline(night)
    yield from _measurements(night)
    if findings := wording.findings(night):
        yield heading("Findings")
        yield _words(("Channel", "About", "Share of the time judged, or count"), findings)
    yield from _episodes(night)
    yield from _signals(night)
    if night.notices:
        yield heading("Notices")
        shown = wording.notices(night)[:_MOST_NOTICES]
        yield _words(("At", "Channel", "Notice"), shown)
        if len(night.notices) > len(shown):
            yield paragraph(f"And {len(night.notices) - len(shown):,} more, which --csv lists.")


def _sleep(night: Night) -> Iterator[Html]:
    sleep = night.sleep()
    if sleep is None:
        yield paragraph(wording.NO_SLEEP)
        return
    figures = wording.sleep_figures(sleep)
    tiles = (element("div", element("dt", name), element("dd", figure)) for name, figure in figures)
    yield element("dl", *tiles, class_="figures")
    if caution := wording.sleep_caution(night):
        yield element("p", element("strong", caution))
    notes = [_DEFINITIONS, _REM_LATENCY * bool(sleep.stages), _APNOEA * (sleep.apnoea_minutes_per_hour is not None)]
    yield element("p", " ".join(filter(None, notes)), class_="note")


def _timeline(night: Night) -> Iterator[Html]:
    drawn = [series for series in night.series() if kind_of(series.kind).timeline]
    for series in drawn:
        kind = kind_of(series.kind)
        if kind.scales and not (kind.fused and series.stream) and series.seconds().keys() - {UNKNOWN}:
            yield heading((kind.heading or kind.title) + " (experimental)" * series.experimental)
            title = night.label(series.stream, series.channel) if series.stream else ""
            yield timeline_plot.timeline([(title, series)], night.duration)
    laned = [series for series in drawn if not kind_of(series.kind).scales and not _repeats_a_channel(night, series)]
    qualities = (night.quality(*place) for place in night.channels())
    flawed = [quality for quality in qualities if any(span.value != GOOD for span in quality.spans)]
    groups = [(f"{night.label(one.stream, one.channel)}: {wording.topic(one)}", one) for one in laned + flawed]
    if groups:
        yield heading("Timeline")
        yield timeline_plot.timeline(groups, night.duration)


def _repeats_a_channel(night: Night, series: Series) -> bool:
    """With one channel, what is fused says nothing more."""
    return series.stream is None and len(night.series(series.kind)) == 2


def _measurements(night: Night) -> Iterator[Html]:
    by_kind: dict[str, list[Readings]] = {}
    for readings in night.readings():
        by_kind.setdefault(readings.kind, []).append(readings)
    if not by_kind:
        return
    yield heading("Measurements")
    yield _words(wording.MEASUREMENT_COLUMNS, wording.measurements(night))
    trends = []
    for name, own in by_kind.items():
        kind = kind_of(name)
        # Twelve leads would give twelve plots of one heart.
        fullest = sorted(own, key=lambda one: -len(one.numbers))[:_MOST_TRENDS]
        shown = (one for one in own if one.numbers and any(one is other for other in fullest))
        trends += [(f"{night.label(one.stream, one.channel)}: {kind.heading or kind.title}", one) for one in shown]
    if trends:
        yield timeline_plot.timeline(trends, night.duration)


def _episodes(night: Night) -> Iterator[Html]:
    if not (episodes := night.episodes()):
        return
    yield heading("Episodes")
    rows = [(value, elapsed(start), elapsed(end), wording.duration(end - start)) for start, end, value in episodes]
    yield _words(("Of", "From", "To", "Length"), rows[:_MOST_EPISODES])
    if len(rows) > _MOST_EPISODES:
        yield paragraph(f"And {len(rows) - _MOST_EPISODES:,} more, which --csv lists.")


def _signals(night: Night) -> Iterator[Html]:
    yield heading("Signals")
    rows = [
        (
            night.label(*place),
            night.identified(*place),
            wording.percent(night.usable(*place)),
            wording.shares(night.quality(*place)),
        )
        for place in night.channels()
    ]
    yield _words(("Channel", "Looks like", "Usable", "Quality"), rows)


def _words(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Html:
    return element("div", table(header, rows), class_="words")


def _plots(events: Sequence[Event]) -> list[Html]:
    if not events:
        return []
    from streamd.reports.method_sections import sections

    return sections(events)
