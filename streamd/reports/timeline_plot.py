"""Timelines, hypnograms and trends, drawn without a plotting library so that the core alone can write a report."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from streamd.events import UNKNOWN, elapsed
from streamd.kinds import Tone, kind_of
from streamd.reports.night import Series, Span
from streamd.reports.page import Html, element
from streamd.reports.readings import Readings
from streamd.reports.sleep import CLOCK_SLACK
from streamd.reports.wording import duration, number, percent, typical

STYLE = """
.lanes { display: grid; grid-template-columns: clamp(4.2rem, 12vw, 7rem) 1fr 2.6rem; gap: 2px .6rem; }
.lanes { font-size: .85rem; }
.lanes h3 { grid-column: 1 / -1; font-size: .95rem; margin: .9rem 0 .1rem; overflow-wrap: anywhere; }
.lanes span { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; text-align: right; }
.lanes svg { width: 100%; height: 1.25rem; background: #f0f2f6; border-radius: 2px; }
.lanes line, .lanes path { vector-effect: non-scaling-stroke; }
.lanes line { stroke: #d3d8e0; }
.levels { display: grid; grid-auto-rows: 1fr; grid-template-columns: 100%; align-items: center; }
.axis { grid-column: 2; position: relative; height: 1.4rem; color: #566070; }
.axis span { position: absolute; transform: translateX(-50%); }
@media (max-width: 40rem) { .axis span:nth-child(even) { display: none; } }
"""

_WIDTH = 1000
_THINNEST = 1.2
_LEVEL_REMS = 1.7
_MOST_LANES, _MOST_TICKS, _MOST_LEVELS, _MOST_POINTS = 12, 10, 5, 500
_TICK_STEPS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200)
# Every value has a lane of its own, so colour only helps.
_COLOURS: dict[Tone, str] = {
    "wake": "#d98e04",
    "sleep": "#3b4cc0",
    "rem": "#a83f9f",
    "good": "#12876f",
    "alert": "#c9372c",
    "warn": "#c8560a",
    "plain": "#1f77a8",
    "none": "#7c8594",
}


def timeline(groups: Sequence[tuple[str, Series | Readings]], seconds: float) -> Html:
    """Titled plots over one axis of time: a trend for readings, and for a series whatever its kind asks for."""
    step = next((step for step in _TICK_STEPS if seconds <= _MOST_TICKS * step), 86400 * (seconds // 864_000 + 1))
    ticks = [count * step for count in range(int(seconds // step) + 1)]
    canvas = _Canvas(ticks, seconds)
    cells = []
    for title, shown in groups:
        cells += [element("h3", title)] if title else []
        if isinstance(shown, Readings):
            cells += _trend(shown, canvas)
        else:
            cells += (_steps if kind_of(shown.kind).scales else _lanes)(shown, canvas)
    labels = (element("span", _tick_label(tick, step), style=f"left:{tick / seconds:.2%}") for tick in ticks)
    return element("div", *cells, element("div", *labels, class_="axis"), class_="lanes")


class _Canvas:
    """Makes drawings that share an axis of time. Down one, each level is one unit high."""

    def __init__(self, ticks: Sequence[float], seconds: float) -> None:
        self._ticks, self.seconds = ticks[1:], seconds

    def x(self, time: float) -> str:
        return f"{time * _WIDTH / self.seconds:.1f}"

    def bar(self, span: Span, colour: str, top: float = 0, height: float = 1) -> Html:
        width = max(_THINNEST, float(self.x(span.end - span.start)))
        place = {"x": self.x(span.start), "y": f"{top:g}", "width": f"{width:.1f}", "height": f"{height:g}"}
        return element("rect", element("title", f"{elapsed(span.start)} to {elapsed(span.end)}"), fill=colour, **place)

    def drawing(self, label: str, shapes: Sequence[Html], levels: int = 0) -> Html:
        """With `levels`, it is that much taller than a lane, and has a rule through the middle of each."""
        rules = [element("line", x1=self.x(at), x2=self.x(at), y1="0", y2=str(levels or 1)) for at in self._ticks]
        rules += [element("line", x1="0", x2=str(_WIDTH), y1=f"{at}.5", y2=f"{at}.5") for at in range(levels)]
        return element(
            "svg",
            *rules,
            *shapes,
            viewBox=f"0 0 {_WIDTH} {levels or 1}",
            preserveAspectRatio="none",
            role="img",
            **{"aria-label": label} | ({"style": f"height:{levels * _LEVEL_REMS:.1f}rem"} if levels else {}),
        )


def _lanes(series: Series, canvas: _Canvas) -> Iterator[Html]:
    shares, seconds = dict(series.shares()[:_MOST_LANES]), series.seconds()
    for value in _in_order(series, list(shares)):
        bars = [canvas.bar(span, _colour(series, value)) for span in series.spans if span.value == value]
        yield element("span", value, title=value)
        yield canvas.drawing(f"{value} for {duration(seconds[value])}", bars)
        yield element("span", percent(shares[value]))


def _steps(series: Series, canvas: _Canvas) -> Iterator[Html]:
    """A hypnogram. It is blank where the value is unknown."""
    shares, seconds = dict(series.shares()), series.seconds()
    known = [value for value in shares if value != UNKNOWN][:_MOST_LANES]
    fitting = (list(scale) for scale in kind_of(series.kind).scales if set(known) <= set(scale))
    levels = next(fitting, None) or _in_order(series, known)
    spans = [span for span in series.spans if span.value in levels]
    risers = "".join(
        f"M{canvas.x(after.start)} {levels.index(before.value)}.5V{levels.index(after.value)}.5"
        for before, after in pairwise(spans)
        if after.start - before.end <= CLOCK_SLACK
    )
    bars = [canvas.bar(span, _colour(series, span.value), levels.index(span.value) + 0.35, 0.3) for span in spans]
    label = ", ".join(f"{value} for {duration(seconds[value])}" for value in levels if seconds[value])
    yield _levels(levels)
    yield canvas.drawing(label, [element("path", d=risers, stroke="#98a1af"), *bars], len(levels))
    yield _levels([percent(shares.get(value, 0.0)) for value in levels])


def _trend(readings: Readings, canvas: _Canvas) -> Iterator[Html]:
    """A line through the means of neighbouring readings, in a band from their lowest to their highest."""
    times, numbers = np.array(readings.times), np.array(readings.numbers)
    marks = _round_levels(numbers.min(), numbers.max())
    heights = 0.5 + (marks[0] - numbers) / (marks[0] - marks[1])
    pool = max(canvas.seconds / _MOST_POINTS, readings.hop)
    edges = np.flatnonzero(np.diff(np.ceil(np.round(times / pool, 3)))) + 1
    line, band, reached = [], [], -math.inf
    for when, own in zip(np.split(times, edges), np.split(heights, edges), strict=True):
        start, end, level = max(0.0, when[0] - readings.hop), when[-1], f"{own.mean():.2f}"
        # One that holds until the next has no hop, and leaves no holes.
        if start - reached > (pool if readings.hop else canvas.seconds):
            line.append(f"M{canvas.x(start)} {level}")
        line.append(f"L{canvas.x((start + end) / 2)} {level}")
        band.append(f"M{canvas.x(start)} {own.min():.2f}H{canvas.x(end)}V{own.max():.2f}H{canvas.x(start)}")
        reached = end
    colour, stroke = _COLOURS["plain"], {"stroke-width": "1.5", "stroke-linecap": "round", "stroke-linejoin": "round"}
    shapes = [
        element("path", d="".join(band), fill=colour, opacity=".25"),
        element("path", d="".join(line), fill="none", stroke=colour, **stroke),
    ]
    yield _levels([number(mark, 6) for mark in marks])
    yield canvas.drawing(typical(readings), shapes, len(marks))
    yield element("div", readings.unit)


def _round_levels(low: float, high: float) -> list[float]:
    """Evenly spaced round numbers, highest first, whose levels hold both ends. A steady value looks steady."""
    span = max(high - low, 0.1 * abs(high)) or 1.0
    power = 10.0 ** math.floor(math.log10(span / _MOST_LEVELS))
    step = next(step for step in (power * by for by in (1, 2, 5, 10, 20)) if span / step <= _MOST_LEVELS - 1)
    top, bottom = round(high / step), round(low / step)
    if top - bottom < 2:
        top, bottom = bottom + 2 - (top == bottom), bottom - (top == bottom)
    return [level * step for level in range(top, bottom - 1, -1)]


def _levels(labels: Sequence[str]) -> Html:
    return element("div", *(element("span", label) for label in labels), class_="levels")


def _in_order(series: Series, values: list[str]) -> list[str]:
    """As the kind's row has them; any others by length first, so that 10 comes after 9; and `unknown` last."""
    kind = kind_of(series.kind)
    order = [*kind.wording_of(series.model), *(kind.values or ())]
    rank = {value: order.index(value) for value in order}
    return sorted(values, key=lambda value: (value == UNKNOWN, rank.get(value, len(order)), len(value), value))


def _colour(series: Series, value: str) -> str:
    unworded: tuple[str, Tone] = (value, "none" if value == UNKNOWN else "plain")
    return _COLOURS[kind_of(series.kind).wording_of(series.model).get(value, unworded)[1]]


def _tick_label(seconds: float, step: float) -> str:
    return f"{seconds / 3600:g} h" if step >= 1800 else f"{seconds / 60:g} min" if step >= 30 else f"{seconds:g} s"
