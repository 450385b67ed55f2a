"""The parts of an analysis report that show `features`, `regime`, `nonlinearity`, `trend` and `cluster` events."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamd.events import UNKNOWN, Event
from streamd.reports.figures import BLUE, GREY, ORANGE, figure
from streamd.reports.method_plots import draw_curves, radii, time_unit
from streamd.reports.page import Html, heading, paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHANNELS, _MOST_COLUMNS, _MOST_SYMBOLS, _MOST_TICKS = 8, 600, 80, 16
_TREND_COLOURS = {"up": ORANGE, "down": BLUE, "flat": GREY}


class _Section(NamedTuple):
    """The report's section for one optional kind of event."""

    title: str
    explanation: str
    draw: Callable[[Sequence[Event], float, "Figure"], None]
    """Is given one channel's events, and the offset of its stream's last event of any kind."""


def sections(events: Sequence[Event]) -> list[Html]:
    series: dict[str, dict[str, list[Event]]] = {kind: {} for kind in _SECTIONS}
    ends: dict[str | None, float] = {}
    for event in events:
        ends[event.stream] = max(ends.get(event.stream, 0.0), event.offset)
        if event.kind in series:
            name = " ".join(filter(None, (event.stream, event.channel, event.model)))
            series[event.kind].setdefault(name, []).append(event)
    blocks = []
    for kind, section in _SECTIONS.items():
        judged = [(name, own) for name, own in series[kind].items() if _known(own)]
        if judged:
            blocks += [heading(section.title), paragraph(section.explanation)]
        for name, own in judged[:_MOST_CHANNELS]:
            blocks.append(figure(partial(section.draw, own, ends[own[0].stream]), name, height=2.8))
        if len(judged) > _MOST_CHANNELS:
            blocks.append(paragraph(f"{len(judged) - _MOST_CHANNELS} more are not drawn. Choose them with --channel."))
    return blocks


def _known(events: Sequence[Event]) -> list[Event]:
    return [event for event in events if event.value != UNKNOWN]


def _draw_features(events: Sequence[Event], end: float, canvas: "Figure") -> None:
    known = _known(events)
    unit, label = time_unit(end)
    offsets = np.array([event.offset for event in known])
    hop = float(np.median(np.diff(offsets))) if len(known) > 1 else end
    # Each column shows the next window to end, and stays blank where none does soon.
    instants = np.linspace(0, end, _MOST_COLUMNS)
    following = np.minimum(np.searchsorted(offsets, instants), len(known) - 1)
    blank = np.abs(offsets[following] - instants) > hop
    counts = np.array([known[at].detail["histogram"] for at in following], float)
    curves = np.array([known[at].detail["dvv"] for at in following], float)
    roots = np.sqrt(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))
    words, variances = canvas.subplots(2, sharex=True)
    for axes, rows, span, name in (
        (words, roots, (0, counts.shape[1]), "codeword"),
        (variances, curves, radii(2), "DVV radius"),
    ):
        rows[blank] = np.nan
        axes.imshow(rows.T, aspect="auto", origin="lower", interpolation="none", extent=(0, end / unit, *span))
        axes.set_ylabel(name)
    variances.set_xlabel(label)
    canvas.align_ylabels()


def _draw_states(events: Sequence[Event], end: float, canvas: "Figure") -> None:
    axes = canvas.subplots()
    unit, label = time_unit(end)
    # By length first, so that 10 comes after 9.
    names = sorted({event.value for event in _known(events)}, key=lambda name: (len(name), name))
    rows = {name: row for row, name in enumerate(names)}
    stretches: list[list[float]] = []
    for event, until in zip(events, [*(event.offset for event in events[1:]), end], strict=True):
        if event.value == UNKNOWN:
            continue
        if event.valid_until is not None:
            until = min(until, event.offset + event.valid_until - event.time)
        if stretches and stretches[-1][0] == rows[event.value] and stretches[-1][2] == event.offset:
            stretches[-1][2] = until
        else:
            stretches.append([rows[event.value], event.offset, until])
    levels, starts, stops = np.transpose(stretches)
    axes.barh(levels, (stops - starts) / unit, left=starts / unit, height=0.6, color=BLUE, edgecolor=BLUE)
    every = len(names) // _MOST_TICKS + 1
    axes.set_yticks(range(0, len(names), every), [name[:20] for name in names[::every]])
    axes.set(xlabel=label, ylabel=events[0].kind, xlim=(0, 1.01 * end / unit), ylim=(-0.8, len(names) - 0.2))


def _draw_nonlinearity(events: Sequence[Event], end: float, canvas: "Figure") -> None:
    known = _known(events)
    unit, label = time_unit(end)
    curves, scores = canvas.subplots(1, 2, width_ratios=(2, 3))
    own, linear = (np.array([event.detail[key] for event in known], float) for key in ("curve", "surrogate_curve"))
    shared = np.isfinite(own + linear).mean(axis=0) >= 0.5
    means = np.full((2, len(shared)), np.nan)
    means[:, shared] = np.nanmean([own[:, shared], linear[:, shared]], axis=1)
    draw_curves(curves, means[0], means[1:])
    for verdict, colour in (("linear", GREY), ("nonlinear", ORANGE)):
        chosen = [event for event in known if event.value == verdict]
        points = [event.offset / unit for event in chosen], [event.detail["dvv"]["score"] for event in chosen]
        share = f"{verdict}, {len(chosen) / len(known):.0%}"
        scores.plot(*points, ".", color=colour, markersize=4, label=share, rasterized=len(chosen) > _MOST_COLUMNS)
    scores.set(xlabel=label, ylabel="DVV score", ylim=(0, None))
    scores.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _draw_trend(events: Sequence[Event], end: float, canvas: "Figure") -> None:
    axes = canvas.subplots()
    known = _known(events)
    middle = known[max(0, len(known) // 2 - 2) :][:_MOST_SYMBOLS]
    symbols = [(event.offset - one["ago"], one) for event in middle for one in event.detail["symbols"]][:_MOST_SYMBOLS]
    level, reached = 0.0, -np.inf
    for stop, symbol in symbols:
        start = stop - symbol["seconds"]
        first = level if start - reached < symbol["seconds"] / 2 else symbol["end_value"]
        level, reached = symbol["end_value"], stop
        axes.plot((start, stop), (first, level), color=_TREND_COLOURS[symbol["trend"].split("-")[0]])
    for name, colour in _TREND_COLOURS.items():
        axes.plot([], [], color=colour, label=name)
    axes.set(xlabel="seconds", ylabel="end value, z-score")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


_SECTIONS = {
    "cluster": _Section("Clusters", "The cluster that each window was folded into.", _draw_states),
    "regime": _Section("Regimes", "Numbered as they appear. One that returns keeps its number.", _draw_states),
    "nonlinearity": _Section(
        "Nonlinearity",
        "The mean DVV curve beside that of its linear surrogates, and how far each window stands from them.",
        _draw_nonlinearity,
    ),
    "trend": _Section("Trends", "Symbols from the middle of the recording, each drawn to its end value.", _draw_trend),
    "features": _Section(
        "Features",
        "Each window's codewords (brighter is commoner) and DVV curve (darker is more predictable).",
        _draw_features,
    ),
}
