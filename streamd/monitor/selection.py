"""Which analysers run on which channels."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from inspect import isabstract

from streamd.analyzers.base import Analyzer
from streamd.analyzers.model import ClassAnalyzer, SleepAnalyzer
from streamd.analyzers.signal_type import TypeAnalyzer
from streamd.errors import ArgumentError, ModelError
from streamd.events import KINDS, OPTIONAL_KINDS
from streamd.models.catalogue import BUNDLED, find_model
from streamd.models.model import Model
from streamd.monitor.settings import Settings
from streamd.signals import SIGNAL_TYPES

_ANALYZERS_BY_TASK: dict[str, type[Analyzer]] = {"type": TypeAnalyzer, "sleep": SleepAnalyzer, "class": ClassAnalyzer}
# Sleep is scored from central and frontal electrodes, so those are chosen first from a large montage.
_SLEEP_ELECTRODES = [re.compile(rf"\b({names})\b") for names in ("c3|c4", "cz|fpz|f3|f4|fz", "fp1|fp2|af7|af8")]


@dataclass(frozen=True)
class AnalyzerSpec:
    """An analyser that a stream should have, or the notice that says why it cannot."""

    kind: str
    column: int | None
    model: Model | None
    build: Callable[[], Analyzer] | None
    refusal: tuple[str, str] | None = None

    @property
    def key(self) -> str:
        return f"{self.kind} {self.column} {self.model.id if self.model else ''}"


@dataclass(frozen=True)
class ChannelView:
    name: str
    type: str | None
    usable: bool
    has_sleep: bool


class AnalyzerSelector:
    """The models and optional analysers of one subject."""

    def __init__(self, models: Sequence[Model], analyzers: Sequence[type[Analyzer]], settings: Settings) -> None:
        self.settings = settings
        # A later model replaces an earlier one that has the same job.
        self.models = list({_job(model): model for model in models}.values())
        self._analyzers = analyzers

    def specs(self, rate: float | None, channels: Sequence[ChannelView]) -> Iterator[AnalyzerSpec]:
        """In the order in which they run when they fall due together."""
        for model in sorted(self.models, key=lambda model: model.task != "type"):
            if model.task == "cluster":
                yield from _cluster_spec(model, rate, channels)
                continue
            columns = [column for column, channel in enumerate(channels) if _serves(model, channel.type, rate)]
            if model.task == "sleep":
                ranked = sorted(columns, key=lambda column: sleep_rank(channels[column]))
                columns = sorted(ranked[: self.settings.sleep_channels])
            yield from (_model_spec(model, column, rate) for column in columns)
        for analyzer in self._analyzers:
            build: Callable[..., Analyzer] = analyzer
            if analyzer.kind == "nonlinearity":  # Its budget is for the whole stream.
                build = partial(build, channels=len(channels))
            for column, channel in enumerate(channels):
                if rate is not None if analyzer.types is None else channel.type in analyzer.types:
                    yield AnalyzerSpec(analyzer.kind, column, None, partial(build, rate))


def build_selectors(
    settings: Settings, own: Sequence[type[Analyzer]] = ()
) -> tuple[AnalyzerSelector, dict[str, AnalyzerSelector]]:
    """The router for everyone, and those of subjects with models of their own."""
    shared = [*(_load(BUNDLED) if settings.bundled else ()), *_load(settings.models)]
    analyzers = [*(_analyzer_class(kind) for kind in OPTIONAL_KINDS if kind in settings.emit), *_checked(own)]
    personal = {
        subject: AnalyzerSelector(shared + _load(names), analyzers, settings)
        for subject, names in settings.subject_models.items()
    }
    return AnalyzerSelector(shared, analyzers, settings), personal


def _checked(analyzers: Sequence[type[Analyzer]]) -> Sequence[type[Analyzer]]:
    taken = set(KINDS)
    for analyzer in analyzers:
        if not (isinstance(analyzer, type) and issubclass(analyzer, Analyzer)) or isabstract(analyzer):
            raise ArgumentError(f"{analyzer!r:.80} is no analyser. Give a subclass of Analyzer with all its methods.")
        kind = getattr(analyzer, "kind", None)
        if not isinstance(kind, str) or not kind.isidentifier() or kind in taken:
            raise ArgumentError(f"{analyzer.__name__}.kind is {kind!r:.50}. Give it a one-word kind of its own.")
        if not set(analyzer.types or ()) <= set(SIGNAL_TYPES):
            raise ArgumentError(f"{analyzer.__name__}.types must be None, or a tuple of: {', '.join(SIGNAL_TYPES)}.")
        taken.add(kind)
    return analyzers


def _load(names: Sequence[str]) -> list[Model]:
    models = [find_model(name) for name in names]
    by_job: dict[tuple[str | None, ...], Model] = {}
    for model in models:
        other = by_job.setdefault(_job(model), model)
        if other.id != model.id:
            remedy = "Give one another name" if model.task in ("class", "cluster") else "Bind each to its subject"
            raise ModelError(f"The models {other.id} and {model.id} have the same job. {remedy}, or drop one.")
    return models


def _job(model: Model) -> tuple[str | None, ...]:
    if model.task == "type":
        return (model.task,)
    if model.task == "sleep":
        return (model.task, "ecg" if model.signal_type == "rr" else model.signal_type)
    # A user's model runs beside a bundled one even where it has the same name.
    return (model.task, model.id)


def _serves(model: Model, signal_type: str | None, rate: float | None) -> bool:
    if model.task == "sleep" and model.signal_type in ("ecg", "rr"):
        return signal_type in ("ecg", "rr")
    if model.task == "type" or model.signal_type is None:
        return rate is not None
    return signal_type == model.signal_type


def sleep_rank(channel: ChannelView) -> tuple[bool, bool, int]:
    name = channel.name.lower()
    place = next((rank for rank, names in enumerate(_SLEEP_ELECTRODES) if names.search(name)), len(_SLEEP_ELECTRODES))
    return not channel.usable, not channel.has_sleep, place


def _model_spec(model: Model, column: int, rate: float | None) -> AnalyzerSpec:
    analyzer = _ANALYZERS_BY_TASK[model.task]
    if rate is not None and rate < model.min_rate:
        return AnalyzerSpec(analyzer.kind, column, model, None, _too_slow(model, rate))
    build: Callable[..., Analyzer] = analyzer
    return AnalyzerSpec(analyzer.kind, column, model, partial(build, model, rate))


def _cluster_spec(model: Model, rate: float | None, channels: Sequence[ChannelView]) -> Iterator[AnalyzerSpec]:
    if rate is None:
        return
    cluster = import_module("streamd.analyzers.cluster")
    names = [channel.name for channel in channels]
    if rate < model.min_rate:
        yield AnalyzerSpec("cluster", None, model, None, _too_slow(model, rate))
    elif reason := cluster.suits(model, names):
        yield AnalyzerSpec("cluster", None, model, None, ("model_mismatch", reason))
    else:
        yield AnalyzerSpec("cluster", None, model, partial(cluster.ClusterAnalyzer, model, rate, names))


def _too_slow(model: Model, rate: float) -> tuple[str, str]:
    return "too_slow", f"{model.name} needs {model.min_rate:g} Hz or more, not {rate:g} Hz. Sample faster to use it."


def _analyzer_class(kind: str) -> type[Analyzer]:
    """Imported only when it is switched on."""
    analyzer: type[Analyzer] = getattr(import_module(f"streamd.analyzers.{kind}"), f"{kind.title()}Analyzer")
    return analyzer
