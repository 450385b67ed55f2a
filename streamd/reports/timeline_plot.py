"""Timelines, drawn without a plotting library so that the core alone can write a night's report."""

from collections.abc import Sequence

from streamd.events import elapsed
from streamd.reports.night import Series
from streamd.reports.page import Html, element
from streamd.reports.wording import duration, percent

STYLE = """
.lanes { display: grid; grid-template-columns: minmax(4rem, max-content) 1fr 3rem; gap: 2px .6rem; font-size: .85rem; }
.lanes h3 { grid-column: 1 / -1; font-size: .95rem; margin: .9rem 0 .1rem; overflow-wrap: anywhere; }
.lanes > span { max-width: 9rem; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; text-align: right; }
.lanes svg { width: 100%; height: 1.25rem; background: #f0f2f6; border-radius: 2px; }
.lanes line { stroke: #d3d8e0; vector-effect: non-scaling-stroke; }
.axis { grid-column: 2; position: relative; height: 1.4rem; color: #566070; }
.axis span { position: absolute; transform: translateX(-50%); white-space: nowrap; }
@media (max-width: 40rem) { .axis span:nth-child(even) { display: none; } }
"""

_WIDTH = 1000
_THINNEST = 1.2
_MOST_LANES, _MOST_TICKS = 12, 10
_TICK_STEPS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200)
# In the order of the lanes. Every value has a lane of its own, so colour only helps.
_COLOURS = {
    "wake": "#d98e04",
    "sleep": "#3b4cc0",
    "normal": "#12876f",
    "af": "#c9372c",
    "other": "#8f5bb5",
    "good": "#12876f",
}
_FAULTS = ("noisy", "clipped", "flat", "missing", "unknown")


def timeline(groups: Sequence[tuple[str, Series]], seconds: float) -> Html:
    """For each titled series, one lane for each of its values."""
    step = next((step for step in _TICK_STEPS if seconds <= _MOST_TICKS * step), 86400 * (seconds // 864_000 + 1))
    ticks = [number * step for number in range(int(seconds // step) + 1)]
    cells = []
    for title, series in groups:
        cells.append(element("h3", title))
        for value, share in sorted(series.shares()[:_MOST_LANES], key=lambda pair: _rank(pair[0])):
            lane = _lane(series, value, ticks, seconds)
            cells += [element("span", value, title=value), lane, element("span", percent(share))]
    labels = (element("span", _tick_label(tick, step), style=f"left:{tick / seconds:.2%}") for tick in ticks)
    return element("div", *cells, element("div", *labels, class_="axis"), class_="lanes")


def _rank(value: str) -> tuple[bool, int, int, str]:
    order = [*_COLOURS, *_FAULTS]
    return value in _FAULTS, order.index(value) if value in order else len(order), len(value), value


def _tick_label(seconds: float, step: float) -> str:
    return f"{seconds / 3600:g} h" if step >= 1800 else f"{seconds / 60:g} min" if step >= 30 else f"{seconds:g} s"


def _lane(series: Series, value: str, ticks: Sequence[float], seconds: float) -> Html:
    scale = _WIDTH / seconds
    rules = (element("line", x1=f"{tick * scale:.1f}", x2=f"{tick * scale:.1f}", y1="0", y2="1") for tick in ticks[1:])
    bars = (
        element(
            "rect",
            element("title", f"{elapsed(start)} to {elapsed(end)}"),
            x=f"{start * scale:.1f}",
            width=f"{max(_THINNEST, (end - start) * scale):.1f}",
            height="1",
        )
        for start, end, shown in series.spans
        if shown == value
    )
    return element(
        "svg",
        *rules,
        *bars,
        fill=_COLOURS.get(value, "#7c8594" if value in _FAULTS else "#1f77a8"),
        viewBox=f"0 0 {_WIDTH} 1",
        preserveAspectRatio="none",
        role="img",
        **{"aria-label": f"{value} for {duration(series.seconds()[value])}"},
    )
