"""The page of `streamd analyze --report`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from streamd.analyzers.quality import GOOD
from streamd.events import Event
from streamd.reports import timeline_plot, wording
from streamd.reports.night import Night
from streamd.reports.page import Html, element, heading, paragraph, table, write_page

_MOST_NOTICES = 50
_STYLE = """
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); gap: .6rem; margin: 1rem 0; }
.figures div { background: #f0f2f6; border-radius: .5rem; padding: .7rem .9rem; }
.figures dt, .note { color: #566070; font-size: .85rem; }
.figures dd { margin: 0; font-size: 1.35rem; font-weight: 600; }
.words th, .words td { text-align: left; }
article + article { margin-top: 4rem; border-top: 2px solid #d8dde4; }
"""
_DEFINITIONS = (
    "Onset is the time from the start to the first epoch of sleep. Wake after onset is counted up to the last epoch "
    "of sleep. Efficiency is the time asleep over the time that could be judged."
)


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
    if classes := night.series("class", "cluster"):
        yield heading("Classes")
        rows = ((night.label(one.stream, one.channel), wording.topic(one), wording.shares(one)) for one in classes)
        yield _words(("Channel", "Model", "Share of the time judged"), list(rows))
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
    yield element("p", _DEFINITIONS, class_="note")


def _timeline(night: Night) -> Iterator[Html]:
    decided = night.series("mode", "class", "cluster")
    # With one channel, the fused mode says nothing more.
    if len(night.series("mode")) == 2:
        decided = [series for series in decided if series.stream]
    qualities = (night.quality(*place) for place in night.channels())
    flawed = [quality for quality in qualities if any(span.value != GOOD for span in quality.spans)]
    groups = [(f"{night.label(one.stream, one.channel)}: {wording.topic(one)}", one) for one in decided + flawed]
    if groups:
        yield heading("Timeline")
        yield timeline_plot.timeline(groups, night.duration)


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
