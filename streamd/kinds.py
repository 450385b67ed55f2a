"""The table of event kinds.

Validation, scheduling, retention, the JSON Schema, Home Assistant, the dashboard and the reports all read it, so a new
kind is its analyser and one row here. docs/events.md describes each kind for subscribers.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Literal

from streamd.events import Event
from streamd.signals import SIGNAL_TYPES

ENTRY_POINT_GROUP = "streamd.analyzers"

Tone = Literal["good", "warn", "alert", "none", "plain", "sleep", "rem", "wake"]
"""Chooses a value's icon and colour on the dashboard."""


@dataclass(frozen=True)
class Kind:
    """One kind of event, and how it is made, kept and shown."""

    name: str
    title: str
    analyzer: str | None = None
    """`module:Class` in `streamd.analyzers`. None where the Monitor makes the events itself."""
    task: str | None = None
    """The task of the models that its analyser runs, if it needs one."""
    default: bool = True
    """If not, `--emit` switches it on."""
    values: tuple[str, ...] | None = None
    """Every value that it can have, where that is fixed."""
    wording: Mapping[str, tuple[str, Tone]] = field(default_factory=dict)
    """What people are shown in place of a value, in the order of a timeline's lanes."""
    wording_for: str | None = None
    """With `per_model`: only the model of this name, and those named `<this>-…`, mean what `wording` says."""
    unit: str | None = None
    """Makes it a measurement, whose `detail` has the `number` and this `unit`."""
    per_model: bool = False
    """Several models can give it side by side. Otherwise a channel has one value."""
    fused: bool = False
    """It is judged from a few channels of each type, and also given for the subject as a whole."""
    retained: bool = True
    """It is a state, which a broker keeps for later subscribers, and not something that merely happened."""
    timeline: bool = False
    """Its values are drawn over time, on the dashboard and in the report."""
    scales: tuple[tuple[str, ...], ...] = ()
    """Makes the timeline a stepped line, as a hypnogram is, over the first of these that has all its values."""
    heading: str | None = None
    """Of its timeline or trend, where the title would not do."""
    news: Literal["changes", "all", "none"] = "changes"
    """Which of its events a log for people lists. A measurement's never are."""
    summed: bool = False
    """A recording's summary says how long each value held."""
    counted: bool = False
    """A recording's summary says how often each value came."""
    plotted: bool = False
    """The report has a section of plots for it, which needs matplotlib."""
    icon: str | None = None
    """Makes it a Home Assistant sensor, with this Material Design icon."""

    def wording_of(self, model: str | None) -> Mapping[str, tuple[str, Tone]]:
        """For a model of this name. A user's own may mean anything by the same labels."""
        return self.wording if not self.per_model or f"{model}-".startswith(f"{self.wording_for}-") else {}


# In the order in which analysers run when they fall due together: one may read the decisions of those above it.
_TABLE = (
    Kind(
        "status",
        "Status",
        values=("online", "stalled", "offline", "gap"),
        wording={
            "online": ("Online", "good"),
            "stalled": ("Stalled", "warn"),
            "offline": ("Offline", "none"),
            "gap": ("Gap", "warn"),
        },
    ),
    Kind("notice", "Notice", retained=False, news="all"),
    Kind(
        "quality",
        "Quality",
        values=("good", "flat", "clipped", "noisy", "missing"),
        wording={
            "good": ("Good", "good"),
            "flat": ("Flat", "warn"),
            "clipped": ("Clipped", "warn"),
            "noisy": ("Noisy", "warn"),
            "missing": ("Missing", "warn"),
        },
    ),
    Kind("signal_type", "Signal type", "signal_type:TypeAnalyzer", "type", values=(*SIGNAL_TYPES, "unknown")),
    Kind(
        "mode",
        "Sleep",
        "model:SleepAnalyzer",
        "sleep",
        values=("wake", "sleep", "unknown"),
        wording={"wake": ("Awake", "wake"), "sleep": ("Asleep", "sleep")},
        fused=True,
        timeline=True,
        heading="Sleep and wake",
        summed=True,
        icon="sleep",
    ),
    Kind(
        "stage",
        "Sleep stage",
        "stage:StageAnalyzer",
        "stage",
        values=("W", "REM", "N1", "N2", "N3", "NREM", "unknown"),
        wording={
            "W": ("Awake", "wake"),
            "REM": ("REM", "rem"),
            "N1": ("N1, drowsy", "sleep"),
            "N2": ("N2, light", "sleep"),
            "N3": ("N3, deep", "sleep"),
            "NREM": ("Non-REM", "sleep"),
        },
        fused=True,
        timeline=True,
        scales=(("W", "REM", "N1", "N2", "N3"), ("W", "REM", "NREM")),
        heading="Hypnogram",
        summed=True,
        icon="bed-clock",
    ),
    Kind(
        "beat",
        "Beats",
        "beat:BeatAnalyzer",
        "beat",
        default=False,
        values=("N", "S", "V", "unknown"),
        wording={"N": ("Normal", "good"), "S": ("Supraventricular", "warn"), "V": ("Ventricular", "warn")},
        retained=False,
        news="none",
        counted=True,
    ),
    Kind(
        "class",
        "Class",
        "model:ClassAnalyzer",
        "class",
        wording={
            "normal": ("Normal", "good"),
            "af": ("AF", "alert"),
            "other": ("Other rhythm", "warn"),
            "noisy": ("Too noisy", "none"),
        },
        wording_for="rhythm",
        per_model=True,
        timeline=True,
        summed=True,
        icon="pulse",
    ),
    Kind(
        "cluster",
        "Cluster",
        "cluster:ClusterAnalyzer",
        "cluster",
        per_model=True,
        timeline=True,
        summed=True,
        plotted=True,
        icon="pulse",
    ),
    Kind("heart_rate", "Heart rate", "vitals:HeartRateAnalyzer", unit="bpm", icon="heart-pulse"),
    Kind("hrv", "HRV", "vitals:HrvAnalyzer", unit="ms", heading="Heart rate variability (RMSSD)", icon="heart-flash"),
    Kind("breathing_rate", "Breathing rate", "vitals:BreathingRateAnalyzer", unit="/min", icon="lungs"),
    Kind(
        "apnoea",
        "Apnoea",
        "model:ApnoeaAnalyzer",
        "apnoea",
        values=("apnoea", "normal", "unknown"),
        wording={"normal": ("No apnoea", "good"), "apnoea": ("Apnoea", "warn")},
        timeline=True,
        summed=True,
        icon="lungs",
    ),
    Kind("features", "Features", "features:FeaturesAnalyzer", default=False, retained=False, news="none", plotted=True),
    Kind("regime", "Regime", "regime:RegimeAnalyzer", default=False, summed=True, plotted=True),
    Kind("nonlinearity", "Nonlinearity", "nonlinearity:NonlinearityAnalyzer", default=False, summed=True, plotted=True),
    Kind("trend", "Trend", "trend:TrendAnalyzer", default=False, retained=False, news="none", plotted=True),
    # Not retained: its values share a topic, and an automation would act again each time that it subscribed.
    Kind(
        "episode",
        "Episode",
        values=("sleep", "af", "apnoea"),
        wording={"sleep": ("Sleep", "sleep"), "af": ("AF", "alert"), "apnoea": ("Apnoea", "warn")},
        retained=False,
        news="all",
    ),
)

KINDS = {kind.name: kind for kind in _TABLE}
KINDS_BY_TASK = {kind.task: kind for kind in _TABLE if kind.task}
OPTIONAL_KINDS = tuple(kind.name for kind in _TABLE if not kind.default)
PER_MODEL_KINDS = tuple(kind.name for kind in _TABLE if kind.per_model)
FUSED_KINDS = tuple(kind.name for kind in _TABLE if kind.fused)
PLOTTED_KINDS = tuple(kind.name for kind in _TABLE if kind.plotted)


def kind_of(name: str) -> Kind:
    """A kind's row. That of a user's own analyser is a plain state, which is shown everywhere."""
    return KINDS.get(name) or Kind(
        name, name.replace("_", " ").capitalize(), default=False, timeline=True, summed=True, icon="puzzle"
    )


def measurement(event: Event) -> tuple[float, str] | None:
    """An event's number and unit, if it has them. A user's own analyser needs no more to be shown as measuring."""
    number, unit = event.detail.get("number"), event.detail.get("unit")
    is_number = isinstance(number, int | float) and not isinstance(number, bool) and math.isfinite(number)
    return (float(event.detail["number"]), unit) if is_number and isinstance(unit, str) else None


def median_reading(events: Iterable[Event]) -> Event:
    """Of several channels' measurements, the one that stands for the subject. One bad lead does not move it."""
    ordered = sorted(filter(measurement, events), key=lambda event: event.detail["number"])
    return ordered[(len(ordered) - 1) // 2]


def is_shown(event: Event) -> bool:
    """Whether it is part of a subject's state and history. Of a fused kind, only the subject's own events are."""
    kind = kind_of(event.kind)
    return (kind.timeline or kind.unit is not None) and not (kind.fused and event.stream)


def is_news(event: Event) -> bool:
    """Whether a log for people lists it."""
    kind = kind_of(event.kind)
    if kind.unit or measurement(event) or (kind.fused and event.stream):
        return False
    return kind.news == "all" or (kind.news == "changes" and event.changed)


@cache
def installed_analyzers() -> dict[str, EntryPoint]:
    """The analysers that installed packages offer, by kind. None of their code runs until one is asked for."""
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def known_kinds() -> list[str]:
    return list(KINDS | installed_analyzers())
