"""The extractors that a model file may name. Only these can be loaded.

A name stands for one version of the features, for good: `rhythm` is version 1, and `rhythm/2` is version 2. To change
what an extractor computes, register the next version beside it, so that each model is fed what it was fitted on. A
release that lacks a version refuses the model. The tests keep a frozen model for every name.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module

from streamd.errors import ModelError
from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.context import ChannelContext
from streamd.methods.kernels import Floats
from streamd.state import State

_EXTRACTORS = {
    "bow": "bow:BowFeatures",
    "dvv": "dvv:DvvFeatures",
    "rhythm": "heart.rhythm:RhythmFeaturesV1",
    "rhythm/2": "heart.rhythm:RhythmFeatures",
    "rhythm-rr": "heart.intervals:IntervalFeatures",
    "beat": "heart.ectopy:BeatFeatures",
    "sleep-eeg": "eeg.sleep:EegSleepFeatures",
    "sleep-eeg/2": "eeg.sleep:EegSleepFeatures2",
    "stage-eeg": "eeg.stage:EegStageFeatures",
    "sleep-heart": "heart.sleep:HeartSleepFeatures",
    "sleep-heart/2": "heart.epochs:HeartEpochFeatures",
    "sleep-resp": "respiration.sleep:RespSleepFeatures",
    "b2sc": "signal_type.b2sc:TemplateVotes",
    "signal-type": "signal_type.descriptors:TypeFeatures",
    "signal-type/2": "signal_type.descriptors:WidebandTypeFeatures",
    "tfsa": "tfsa:TrendFeatures",
    "hplsa": "hplsa:WordCounts",
}


@cache
def extractor_class(name: str) -> type[Extractor]:
    if name not in _EXTRACTORS:
        raise ModelError(f"The model uses the unknown extractor {name[:50]!r}. Upgrade streamd, or train it again.")
    module, attribute = _EXTRACTORS[name].split(":")
    found: type[Extractor] = getattr(import_module(f"{__package__}.{module}"), attribute)
    return found


def build_extractor(part: ComponentSpec, given: InputSpec) -> Extractor:
    if given.context is not None:
        return extractor_class(part.name)(part, given)
    context = ChannelContext(given.stream_rate, given.signal_type)
    built = extractor_class(part.name)(part, replace(given, context=context))
    return _WithOwnSources(built, context) if context.sources else built


class _WithOwnSources(Extractor):
    """An extractor outside a Monitor, which feeds the sources that the scheduler otherwise would."""

    def __init__(self, extractor: Extractor, context: ChannelContext) -> None:
        self._extractor = extractor
        self._parts = [*context.sources.values(), extractor]

    def push(self, samples: Floats) -> None:
        for part in self._parts:
            part.push(samples)

    def vector(self) -> Floats:
        return self._extractor.vector()

    def feature_names(self) -> Sequence[str]:
        return self._extractor.feature_names()

    def interrupt(self) -> None:
        for part in self._parts:
            part.interrupt()

    def state(self) -> State:
        return {"parts": [part.state() for part in self._parts]}

    def restore(self, state: State) -> None:
        for part, saved in zip(self._parts, state["parts"], strict=True):
            part.restore(saved)
