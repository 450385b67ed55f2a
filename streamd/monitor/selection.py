"""Chooses which analysers run on which channels."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from importlib import import_module
from inspect import isabstract
from typing import Any, NamedTuple

from streamd.analyzers.base import Analyzer
from streamd.errors import ArgumentError, ModelError, describe
from streamd.features.context import ChannelContext
from streamd.kinds import KINDS, KINDS_BY_TASK, Kind, installed_analyzers
from streamd.models.catalogue import BUNDLED, find_model
from streamd.models.model import Model
from streamd.monitor.settings import Settings
from streamd.signals import SAMPLED_TYPES, SIGNAL_TYPES, Stream

# Sleep is scored from central and frontal electrodes, so those are chosen first from a large montage.
_SLEEP_ELECTRODES = [re.compile(rf"\b({names})\b") for names in ("c3|c4", "cz|fpz|f3|f4|fz", "fp1|fp2|af7|af8")]
_OCCIPITAL = re.compile(r"(eeg\W*)?o[12z]\b", re.IGNORECASE)
# The kinds of the first release. A program may have used any later name for its own analyser, which then replaces ours.
_RESERVED_KINDS = frozenset(
    {"status", "notice", "quality", "signal_type", "mode", "class", "cluster"}
    | {"features", "regime", "nonlinearity", "trend"}
)

Build = Callable[[ChannelContext], Analyzer]


@dataclass(frozen=True)
class AnalyzerSpec:
    """An analyser that a stream should have, or the notice that says why it cannot."""

    kind: str
    column: int | None
    """None for an analyser of the whole stream."""
    model: Model | None
    build: Build | None
    refusal: tuple[str, str] | None = None
    """The notice's code and message."""
    signal_type: str | None = None
    """The channel's type, where that is why it was chosen."""

    @cached_property
    def key(self) -> str:
        """Names its state in a snapshot."""
        return f"{self.kind} {self.column} {self.model.id if self.model else ''}"


class ChannelView(NamedTuple):
    """What the choice of analysers depends on, of one channel."""

    name: str
    type: str | None
    usable: bool
    has_sleep: bool


class AnalyzerSelector:
    """The models and analysers of one subject, from which each of their streams gets those that suit it."""

    contains_faults = True
    """Whether an analyser's exception becomes a notice, or is let through."""
    unpublished: frozenset[str] = frozenset()
    """Kinds that are turned off, but run because another reads them."""

    def __init__(self, models: Sequence[Model], own: Sequence[type[Analyzer]], settings: Settings) -> None:
        self.settings = settings
        self._own = own
        replaced = {analyzer.kind for analyzer in own}
        wanted = [kind for kind in KINDS.values() if settings.wants(kind.name) and kind.name not in replaced]
        if KINDS["stage"] in wanted and not settings.wants("mode"):
            wanted.insert(wanted.index(KINDS["stage"]), KINDS["mode"])
            self.unpublished = frozenset({"mode"})
        distinct = {model.id: model for model in models}.values()
        self.models = [model for model in distinct if KINDS_BY_TASK[model.task] in wanted]
        tasks = {None} | {model.task for model in self.models}
        self._kinds = [kind for kind in wanted if kind.analyzer and kind.task in tasks]
        for kind in self._kinds:  # Now, since a Monitor does no I/O once it is built.
            _analyzer_class(kind.name)
        for model in self.models:
            _ = model.lacks
        # A fleet's streams are alike, and all choose at about the same time.
        self._remembered_specs = lru_cache(maxsize=32)(lambda rate, channels: tuple(self._specs(rate, channels)))

    def declared_types(self, stream: Stream, width: int) -> tuple[str | None, ...]:
        """With `blind`, only the types that cannot be identified are taken from the stream's description."""
        declared = stream.channel_types(width)
        return tuple(None if self.settings.blind and given in SAMPLED_TYPES else given for given in declared)

    def specs(self, rate: float | None, channels: Sequence[ChannelView]) -> Iterable[AnalyzerSpec]:
        """In the order in which they run when they fall due together."""
        return self._remembered_specs(rate, tuple(channels))

    def _specs(self, rate: float | None, channels: Sequence[ChannelView]) -> Iterator[AnalyzerSpec]:
        without_sleep: set[int] = set()
        for kind in self._kinds:
            if kind.task is None:
                yield from _plain_specs(_analyzer_class(kind.name), channels)
                continue
            models = [model for model in self.models if model.task == kind.task]
            for model in models:
                if kind.task == "cluster":
                    yield from _cluster_spec(model, rate, channels)
                    continue
                for column in self._columns(kind, model, models, channels):
                    spec = _model_spec(kind.name, model, column, channels[column].type, rate)
                    if spec.refusal and kind.fused:
                        if column in without_sleep:  # The notice about its mode will do for its stage.
                            continue
                        without_sleep.add(column)
                    yield spec
        for analyzer in self._own:
            yield from _plain_specs(analyzer, channels)

    def _columns(self, kind: Kind, model: Model, rivals: Sequence[Model], channels: Sequence[ChannelView]) -> list[int]:
        """The channels that a model judges. Where a channel has one value of a kind, the last model to suit it wins."""
        later = () if kind.per_model else rivals[rivals.index(model) + 1 :]
        by_type: dict[str | None, list[int]] = {}
        for column, channel in enumerate(channels):
            if _suits(model, channel.type) and not any(_suits(other, channel.type) for other in later):
                by_type.setdefault(channel.type, []).append(column)
        if kind.fused:
            for columns in by_type.values():
                chosen = sleep_channels([channels[column] for column in columns], self.settings.sleep_channels)
                columns[:] = [columns[place] for place in chosen]
        return sorted(column for columns in by_type.values() for column in columns)


def build_selectors(
    settings: Settings, own: Sequence[type[Analyzer]] = ()
) -> tuple[AnalyzerSelector, dict[str, AnalyzerSelector]]:
    """The selector for everyone, and those of subjects with models of their own."""
    shared = [*(_load(BUNDLED) if settings.bundled else ()), *_load(settings.models)]
    installed = [_installed(kind) for kind in dict.fromkeys(settings.emit) if _is_installed(kind)]
    analyzers = _checked([*installed, *own])
    personal = {
        subject: AnalyzerSelector(shared + _load(names), analyzers, settings)
        for subject, names in settings.subject_models.items()
    }
    return AnalyzerSelector(shared, analyzers, settings), personal


def model_analyzer(model: Model, context: ChannelContext) -> Analyzer:
    analyzer: Analyzer = _analyzer_class(KINDS_BY_TASK[model.task].name)(model, context.rate, context)
    return analyzer


@cache
def _analyzer_class(kind: str) -> Any:
    """Imported only when it is switched on."""
    module, name = str(KINDS[kind].analyzer).split(":")
    return getattr(import_module(f"streamd.analyzers.{module}"), name)


def sleep_channels(channels: Sequence[ChannelView], count: int) -> list[int]:
    """The places of those, among channels of one type, that sleep is judged from.

    Of three or more the last is occipital, as in the AASM's montage: relaxed wake shows best in its alpha rhythm.
    """
    ranked = sorted(range(len(channels)), key=lambda place: _sleep_rank(channels[place]))
    chosen = ranked[:count]
    if len(ranked) > count >= 3 and not channels[chosen[-1]].has_sleep:
        occipital = [place for place in ranked if channels[place].usable and _OCCIPITAL.match(channels[place].name)]
        if occipital and occipital[0] not in chosen:
            chosen[-1] = occipital[0]
    return chosen


def _sleep_rank(channel: ChannelView) -> tuple[bool, bool, int]:
    """Sorts channels by how much they are wanted for sleep: usable, in use already, and well placed."""
    name = channel.name.lower()
    place = next((rank for rank, names in enumerate(_SLEEP_ELECTRODES) if names.search(name)), len(_SLEEP_ELECTRODES))
    return not channel.usable, not channel.has_sleep, place


def _is_installed(kind: str) -> bool:
    return kind not in _RESERVED_KINDS and kind in installed_analyzers()


def _installed(kind: str) -> type[Analyzer]:
    point = installed_analyzers()[kind]
    try:
        analyzer: type[Analyzer] = point.load()
    except Exception as error:
        raise ArgumentError(
            f"Cannot load the {kind} analyser from {point.value} ({describe(error)}). Reinstall its package."
        ) from error
    if getattr(analyzer, "kind", None) != kind:
        raise ArgumentError(f"{point.value} is installed as {kind!r}, which is not its kind. Give both the same name.")
    return analyzer


def _checked(analyzers: Sequence[type[Analyzer]]) -> Sequence[type[Analyzer]]:
    taken = set(_RESERVED_KINDS)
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
    """Refuses two models of which only one could ever run."""
    models = [find_model(name) for name in names]
    by_job: dict[object, Model] = {}
    for model in models:
        job = model.id if KINDS_BY_TASK[model.task].per_model else (model.task, model.signal_types)
        if (other := by_job.setdefault(job, model)).id != model.id:
            raise ModelError(
                f"The models {other.id} and {model.id} have the same job. Bind each to its subject, or drop one."
            )
    return models


def _suits(model: Model, signal_type: str | None) -> bool:
    return _is_waveform(signal_type) if model.signal_types is None else signal_type in model.signal_types


def _is_waveform(signal_type: str | None) -> bool:
    """Whatever suits any type is not meant for beat intervals or heart rates."""
    return signal_type is None or signal_type in SAMPLED_TYPES


def _plain_specs(analyzer: type[Analyzer], channels: Sequence[ChannelView]) -> Iterator[AnalyzerSpec]:
    for column, channel in enumerate(channels):
        if _is_waveform(channel.type) if analyzer.types is None else channel.type in analyzer.types:
            chosen_for = channel.type if analyzer.types else None
            yield AnalyzerSpec(analyzer.kind, column, None, analyzer.for_channel, signal_type=chosen_for)


def _model_spec(kind: str, model: Model, column: int, signal_type: str | None, rate: float | None) -> AnalyzerSpec:
    if rate is not None and _is_waveform(signal_type) and rate < model.min_rate:
        return AnalyzerSpec(kind, column, model, None, _too_slow(model, rate))
    if model.lacks:
        return AnalyzerSpec(kind, column, model, None, ("missing_extra", model.lacks))
    chosen_for = signal_type if model.signal_types else None
    return AnalyzerSpec(kind, column, model, partial(model_analyzer, model), signal_type=chosen_for)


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
        yield AnalyzerSpec("cluster", None, model, lambda _: cluster.ClusterAnalyzer(model, rate, names))


def _too_slow(model: Model, rate: float) -> tuple[str, str]:
    return "too_slow", f"{model.name} needs {model.min_rate:g} Hz or more, not {rate:g} Hz. Sample faster to use it."
