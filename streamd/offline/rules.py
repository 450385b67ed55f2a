"""Association rules between a recording's channels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from streamd.errors import ArgumentError, RecordingError
from streamd.methods import rules
from streamd.offline.study import StudiedSignal, Study, sampled_signals
from streamd.recordings.recording import Recording
from streamd.reports.figures import BLUE, GREY, figure
from streamd.reports.page import Html, paragraph, table
from streamd.terminal import Listing, aligned
from streamd.training.progress import track

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FITS = (0.1, 0.5, 2.0, 10.0)
_MOST_CHANNELS, _MOST_STEPS = 32, 2_000_000
_MOST_LISTED, _MOST_DRAWN = 40, 12
_NONE = "No rule passes the thresholds and stands out from chance."
_LEGEND = "Levels run from 1 to 9, so 'up 4+' is a rise of level 4 or steeper. Lags and fits are in seconds."


@dataclass(frozen=True, eq=False)
class Rules(Study):
    """The result of `streamd rules`."""

    fits: Sequence[float]
    found: Sequence[dict[str, Any]]
    """The least likely by chance come first."""

    def data(self) -> dict[str, Any]:
        return {"fits": self.fits, "rules": self.found}

    def text(self) -> str:
        if not self.found:
            return _NONE
        more = f" --json gives all {len(self.found):,} rules." if len(self.found) > _MOST_LISTED else ""
        return "\n".join([*aligned(self._listing(self.found[:_MOST_LISTED])), "", _LEGEND + more])

    def page(self) -> Iterator[Html]:
        if not self.found:
            yield paragraph(_NONE)
            return
        caption = "The strongest rules: how often the second trend follows the first, and how often it holds anyway."
        yield figure(self._draw, caption, height=1.2 + 0.35 * len(self.found[:_MOST_DRAWN]))
        yield paragraph(_LEGEND)
        listing = self._listing(self.found)
        yield table(listing.header, listing.rows)

    def _listing(self, found: Sequence[dict[str, Any]]) -> Listing:
        forms = {"lag": "g", "fit": "g", "support": ".1%", "confidence": ".1%", "lift": ".2f"}
        rows = [[_phrase(rule), *(format(rule[key], form) for key, form in forms.items())] for rule in found]
        return Listing("Rules", ["rule", *forms], rows)

    def _draw(self, canvas: "Figure") -> None:
        axes, drawn = canvas.subplots(), self.found[:_MOST_DRAWN]
        places = np.arange(len(drawn))
        axes.barh(places, [rule["confidence"] for rule in drawn], color=BLUE, label="confidence")
        axes.barh(places, [rule["confidence"] / rule["lift"] for rule in drawn], 0.4, color=GREY, label="anyway")
        axes.set_yticks(places, [f"{_phrase(rule):.60}, {rule['lag']:g} s later" for rule in drawn])
        axes.set(xlim=(0, 1), ylim=(len(drawn) - 0.5, -0.5))
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def study(recording: Recording, fits: Sequence[float], least: rules.Thresholds) -> Rules:
    signals = sampled_signals(recording)
    if not 2 <= len(signals) <= _MOST_CHANNELS:
        raise RecordingError(
            f"{recording.path}: rules are found between 2 to {_MOST_CHANNELS} sampled channels, not {len(signals)}. "
            "Choose them with --channel, or give another file."
        )
    if not all(0 < fit < math.inf for fit in fits):
        raise ArgumentError("--fit must be a positive number of seconds.")
    spans = [(signal.track.table.start - recording.start, signal.track.duration) for signal in signals]
    start, end = min(first for first, _ in spans), max(map(sum, spans))
    usable = [fit for fit in sorted(set(fits or FITS)) if _suits(fit, signals, end - start)]
    if not usable or len(usable) < len(set(fits)):
        raise RecordingError(
            f"{recording.path}: a fit must hold 2 samples of two channels, and go {rules.FEWEST_STEPS / 2:.0f} to "
            f"{_MOST_STEPS // 2:,} times into the recording's {end - start:g} s. Choose another --fit, or another file."
        )
    best: dict[tuple[str, ...], tuple[float, dict[str, Any]]] = {}
    for fit in track(usable, "fits"):
        step = fit / rules.STEPS_PER_FIT
        instants = np.arange(start, end, step)
        fast = [(signal, first) for signal, (first, _) in zip(signals, spans, strict=True) if fit * signal.rate >= 2]
        marks = [rules.mark(one.track.read()[:, 0], fit * one.rate, (instants - at) * one.rate) for one, at in fast]
        for rule in rules.mine(marks, least, len(usable)):
            # Neighbouring lags, levels and fits tell of the same thing: the clearest speaks for them.
            first, second = fast[rule.first][0].name, fast[rule.second][0].name
            key = first, rule.antecedent.trend, second, rule.consequent.trend
            if key not in best or rule.score > best[key][0]:
                best[key] = rule.score, _describe(rule, first, second, fit)
    ranked = [described for _, described in sorted(best.values(), key=lambda pair: -pair[0])]
    return Rules(f"Rules in {recording.path.name}", usable, ranked)


def _suits(fit: float, signals: Sequence[StudiedSignal], seconds: float) -> bool:
    steps = seconds * rules.STEPS_PER_FIT / fit
    return rules.FEWEST_STEPS <= steps <= _MOST_STEPS and sum(fit * signal.rate >= 2 for signal in signals) >= 2


def _describe(rule: rules.Rule, first: str, second: str, fit: float) -> dict[str, Any]:
    return {
        "antecedent": {"channel": first, **rule.antecedent._asdict()},
        "consequent": {"channel": second, **rule.consequent._asdict()},
        "lag": round(rule.lag * fit / rules.STEPS_PER_FIT, 6),
        "fit": fit,
        **{name: getattr(rule, name) for name in ("support", "confidence", "lift", "p")},
    }


def _phrase(rule: dict[str, Any]) -> str:
    sides = (rule["antecedent"], rule["consequent"])
    return " => ".join(
        f"{side['channel']} {side['trend']}" + (f" {side['level']}+" if side["level"] > 1 else "") for side in sides
    )
