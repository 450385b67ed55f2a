"""The nonlinearity tests over a recording, and their comparison between wake and sleep."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from streamd.errors import LabelsError, RecordingError
from streamd.methods.kernels import Floats
from streamd.methods.nonlinearity import LEVEL, STATISTICS, WINDOW, Assessment, assess
from streamd.offline.sleep_states import STATES, StateSpan, read_states
from streamd.offline.study import StudiedSignal, Study, sampled_signals
from streamd.recordings.recording import BLOCK_VALUES, Recording
from streamd.reports.figures import BLUE, ORANGE, figure
from streamd.reports.method_plots import draw_curves, radii
from streamd.reports.page import Html, heading, paragraph, table
from streamd.terminal import Listing, aligned
from streamd.training.progress import track

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_TEXT_ROWS = 10
_CAPTION = "The DVV curve of the window with the median score, at {:g} s, against those of its surrogates"


@dataclass(frozen=True)
class _Window:
    """One tested window, and whether the subject was asleep in it."""

    end: float
    state: str | None
    found: Assessment


@dataclass(frozen=True)
class _Channel:
    """One channel's tested windows."""

    name: str
    windows: Sequence[_Window]

    @property
    def typical(self) -> _Window:
        return sorted(self.windows, key=lambda window: window.found.tests["dvv"].score)[len(self.windows) // 2]

    def scores(self, statistic: str, state: str) -> list[float]:
        return [window.found.tests[statistic].score for window in self.windows if window.state == state]

    def summary(self) -> dict[str, Any]:
        by_state = {state: [window for window in self.windows if window.state == state] for state in STATES}
        summary = {"channel": self.name, **_totals(self.windows)}
        if any(by_state.values()):
            summary["states"] = {state: _totals(windows) for state, windows in by_state.items() if windows}
        if all(by_state.values()):
            summary["wilcoxon"] = {name: _wilcoxon(*map(partial(self.scores, name), STATES)) for name in STATISTICS}
        return summary


@dataclass(frozen=True, eq=False)
class Nonlinearity(Study):
    """The result of `streamd nonlinearity`."""

    channels: Sequence[_Channel]

    def data(self) -> dict[str, Any]:
        return {"channels": [channel.summary() | _particulars(channel) for channel in self.channels]}

    def text(self) -> str:
        blocks = []
        for channel in self.channels:
            typical = channel.typical
            blocks += [channel.name, *("\n".join(aligned(listing)) for listing in _listings(channel.summary()))]
            blocks.append("\n".join([_CAPTION.format(typical.end) + " (o against ::)", *_text_plot(typical.found)]))
        return "\n\n".join(blocks)

    def page(self) -> Iterator[Html]:
        yield paragraph(
            f"Each window of {WINDOW} samples is ranked among surrogates that keep its spectrum and values. "
            f"A linear signal is rejected in about {LEVEL:.0%} of windows. "
            "A score is the window's distance from its surrogates, in units of their spread."
        )
        for channel in self.channels:
            summary = channel.summary()
            yield heading(channel.name)
            yield figure(partial(_draw_typical, channel.typical.found), _CAPTION.format(channel.typical.end) + ".")
            yield from (table(listing.header, listing.rows) for listing in _listings(summary))
            if "wilcoxon" in summary:
                caption = "The share of windows up to each score. The state further to the right is more nonlinear."
                yield figure(partial(_draw_scores, channel), caption, height=2.6)


def study(recording: Recording, labels: Path | None, most_windows: int, surrogates: int) -> Nonlinearity:
    stretches = read_states(labels, recording) if labels else [StateSpan(0.0, np.inf, None)]
    signals = sampled_signals(recording)
    if not any(stretch.covers(signal.name) for stretch in stretches for signal in signals):
        names = ", ".join(signal.name for signal in signals)
        raise LabelsError(f"{labels} scores none of these channels: {names:.200}. Check its stages and channels.")
    channels = [_Channel(one.name, list(_test(one, stretches, most_windows, surrogates))) for one in signals]
    tested = [channel for channel in channels if channel.windows]
    if not tested:
        raise RecordingError(
            f"{recording.path}: no channel has {WINDOW} samples in a row that vary, with none missing"
            f"{', within one state' if labels else ''}. Give a longer recording."
        )
    if labels and not any({window.state for window in channel.windows} == set(STATES) for channel in tested):
        raise LabelsError(f"{labels} does not give both wake and sleep a window of {WINDOW} samples. Label more.")
    if left_out := [channel.name for channel in channels if not channel.windows]:
        log.warning("No window could be tested in %.200s.", ", ".join(left_out))
    return Nonlinearity(f"Nonlinearity of {recording.path.name}", tested)


def _test(signal: StudiedSignal, stretches: Sequence[StateSpan], most: int, surrogates: int) -> Iterator[_Window]:
    """Windows do not overlap, and each lies within one state. Where they are many, they are spread evenly."""
    chosen = []
    for state in {stretch.state for stretch in stretches}:
        own = [one for one in stretches if one.state == state and one.covers(signal.name)]
        firsts = sorted({first for stretch in own for first in _usable_windows(signal, stretch)})
        picks = np.linspace(0, len(firsts), min(most, len(firsts)), endpoint=False).astype(int)
        chosen += [(firsts[pick], state) for pick in picks]
    for first, state in track(sorted(chosen, key=lambda pair: pair[0]), f"windows of {signal.name}"):
        if found := assess(_read(signal, first, first + WINDOW), surrogates, seed=first):
            yield _Window((first + WINDOW) / signal.rate, state, found)


def _usable_windows(signal: StudiedSignal, stretch: StateSpan) -> Iterator[int]:
    start, stop = (round(min(edge, signal.track.duration) * signal.rate) for edge in (stretch.start, stretch.end))
    block = BLOCK_VALUES // WINDOW * WINDOW
    for first in range(start, stop, block):
        samples = _read(signal, first, min(first + block, stop))
        windows = samples[: len(samples) // WINDOW * WINDOW].reshape(-1, WINDOW)
        usable = np.isfinite(windows).all(axis=1) & (windows != windows[:, :1]).any(axis=1)
        yield from (first + WINDOW * np.flatnonzero(usable)).tolist()


def _read(signal: StudiedSignal, first: int, stop: int) -> Floats:
    return signal.track.read(first / signal.rate, stop / signal.rate)[:, 0]


def _totals(windows: Sequence[_Window]) -> dict[str, Any]:
    tests = {name: [window.found.tests[name] for window in windows] for name in STATISTICS}
    return {
        "count": len(windows),
        "rejected": {name: sum(test.rejects for test in own) / len(own) for name, own in tests.items()},
        "median_score": {name: float(np.median([test.score for test in own])) for name, own in tests.items()},
    }


def _wilcoxon(wake: Sequence[float], sleep: Sequence[float]) -> dict[str, Any]:
    # Most of a second to import, and needed only with labels.
    from scipy.stats import ranksums

    outcome = ranksums(wake, sleep)
    return {"p": float(outcome.pvalue), "higher": "wake" if outcome.statistic > 0 else "sleep"}


def _particulars(channel: _Channel) -> dict[str, Any]:
    windows = [
        {"offset": window.end, "state": window.state, "value": window.found.verdict}
        | {name: test._asdict() for name, test in window.found.tests.items()}
        for window in channel.windows
    ]
    typical = channel.typical.found
    curves = {"curve": typical.curve.tolist(), "surrogate_curves": typical.surrogate_curves.tolist()}
    return {"typical": {"offset": channel.typical.end, **curves}, "windows": windows}


def _listings(summary: dict[str, Any]) -> Iterator[Listing]:
    names = [name.upper() for name in STATISTICS]
    rows = [
        [state, f"{totals['count']:,}"]
        + [f"{share:.1%}" for share in totals["rejected"].values()]
        + [f"{score:.2f}" for score in totals["median_score"].values()]
        for state, totals in summary.get("states", {"all": summary}).items()
    ]
    header = ["windows", "count", *(f"{name} rejects" for name in names), *(f"{name} score" for name in names)]
    yield Listing("Tests", header, rows)
    if "wilcoxon" in summary:
        rows = [
            [name.upper(), f"{test['p']:.2g}", test["higher"] if test["p"] <= LEVEL else "neither"]
            for name, test in summary["wilcoxon"].items()
        ]
        yield Listing("Wake against sleep", ["Wilcoxon test", "p", "more nonlinear"], rows)


def _text_plot(found: Assessment) -> list[str]:
    rows = np.rint(np.clip(np.vstack((found.curve, found.surrogate_curves)), 0, 1) * _TEXT_ROWS)
    lines = []
    for level in range(_TEXT_ROWS, -1, -1):
        cells = ("o " if own == level else "::" if level in others else "  " for own, *others in rows.T)
        lines.append(f"{level / _TEXT_ROWS:.1f} |{''.join(cells)}".rstrip())
    return [*lines, "     " + "".join(f"{radius:<8g}" for radius in radii(7)) + "radius"]


def _draw_typical(found: Assessment, canvas: "Figure") -> None:
    draw_curves(canvas.subplots(), found.curve, found.surrogate_curves)


def _draw_scores(channel: _Channel, canvas: "Figure") -> None:
    for axes, name in zip(canvas.subplots(1, len(STATISTICS), sharey=True), STATISTICS, strict=True):
        for state, colour in zip(STATES, (ORANGE, BLUE), strict=True):
            axes.ecdf(channel.scores(name, state), color=colour, label=state)
        usual = np.percentile([window.found.tests[name].score for window in channel.windows], 98)
        axes.set(xlabel=f"{name.upper()} score", xlim=(0, max(usual, 1.0)))
    axes.legend(loc="lower right")
