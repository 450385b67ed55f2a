"""An evaluation as one HTML page."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from streamd.events import UNKNOWN
from streamd.reports.figures import BLUE, ORANGE, figure
from streamd.reports.page import Html, heading, paragraph, table, write_page
from streamd.training.data.examples import Answer
from streamd.training.evaluation import score_tables
from streamd.training.evaluation.cross_validation import Evaluation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS_DRAWN, _MOST_LABELS_WRITTEN = 60, 12
# From the foot of a hypnogram to its head.
_LEVELS = ("N3", "N2", "N1", "NREM", "REM", "W", "sleep", "wake", "normal", "apnoea", UNKNOWN)


def write_report(path: Path, evaluation: Evaluation, description: str) -> None:
    write_page(path, f"Evaluation of {evaluation.name}", [paragraph(description), *_blocks(evaluation)])


def _blocks(evaluation: Evaluation) -> Iterator[Html]:
    scores = evaluation.scores
    for make in (score_tables.overall, score_tables.confusion, score_tables.by_label, score_tables.by_group):
        listing = make(scores)
        if not listing.rows:
            continue
        yield heading(listing.title)
        if make is score_tables.confusion and len(listing.header) <= _MOST_LABELS_DRAWN:
            side = min(9.0, 2.2 + 0.5 * len(listing.header))
            caption = "Each row is a true label, shaded by the share of it that got each answer."
            yield figure(partial(_draw_confusion, scores["confusion"]), caption, width=side + 0.5, height=side)
        yield table(listing.header, listing.rows)
    if evaluation.task in ("sleep", "stage", "apnoea"):
        yield heading("Hypnograms")
        yield from _hypnograms(evaluation.answers)


def _hypnograms(answers: Sequence[Answer]) -> Iterator[Html]:
    nights: dict[Path, list[Answer]] = {}
    for answer in answers:
        nights.setdefault(answer.example.channel.path, []).append(answer)
    for path in sorted(nights):
        epochs = sorted(nights[path], key=lambda answer: answer.example.start)
        agreed = sum(epoch.value == epoch.example.label for epoch in epochs) / len(epochs)
        caption = f"{path.name}: {agreed:.1%} of {len(epochs):,} scored epochs agree."
        yield figure(partial(_draw_hypnogram, epochs), caption, height=2.4)


def _draw_confusion(confusion: Mapping[str, Mapping[str, int]], canvas: "Figure") -> None:
    axes = canvas.subplots()
    values = list(next(iter(confusion.values())))
    counts = np.array([[answers[value] for value in values] for answers in confusion.values()])
    shares = counts / counts.sum(axis=1, keepdims=True)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, interpolation="none")
    axes.set_xticks(
        range(len(values)), [value[:20] for value in values], rotation=60, ha="right", rotation_mode="anchor"
    )
    axes.set_yticks(range(len(confusion)), [label[:20] for label in confusion])
    axes.set(xlabel="answered", ylabel="true")
    if len(values) <= _MOST_LABELS_WRITTEN:
        for (row, column), count in np.ndenumerate(counts):
            colour = "white" if shares[row, column] > 0.55 else "black"
            axes.text(column, row, f"{count:,}", ha="center", va="center", color=colour)


def _draw_hypnogram(epochs: Sequence[Answer], canvas: "Figure") -> None:
    given = {epoch.example.label for epoch in epochs} | {epoch.value for epoch in epochs}
    shown = [level for level in _LEVELS if level in given] + sorted(given.difference(_LEVELS))
    hours: list[float] = []
    states: list[tuple[float, float]] = []
    for epoch in epochs:
        start, end = epoch.example.start / 3600, epoch.example.end / 3600
        if hours and start > hours[-1] + 1e-6:
            hours.append(start)
            states.append((np.nan, np.nan))
        hours += [start, end]
        states += [(shown.index(epoch.example.label), shown.index(epoch.value))] * 2
    rows = canvas.subplots(2, sharex=True)
    for axes, levels, name, colour in zip(rows, np.transpose(states), ("scored", "model"), (BLUE, ORANGE), strict=True):
        axes.plot(hours, levels, color=colour, linewidth=1.2)
        axes.set_yticks(range(len(shown)), shown)
        axes.set(ylabel=name, ylim=(-0.2, len(shown) - 0.8))
    rows[1].set_xlabel("hours from the recording's start")
    canvas.align_ylabels()
