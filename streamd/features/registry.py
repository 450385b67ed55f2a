"""The extractors that a model file may name. Only these can be loaded."""

from importlib import import_module

from streamd.errors import ModelError
from streamd.features.base import ComponentSpec, Extractor, InputSpec

_EXTRACTORS = {
    "bow": "bow:BowFeatures",
    "dvv": "dvv:DvvFeatures",
    "rhythm": "heart.rhythm:RhythmFeatures",
    "sleep-eeg": "eeg.sleep:EegSleepFeatures",
    "sleep-heart": "heart.sleep:HeartSleepFeatures",
    "sleep-resp": "respiration.sleep:RespSleepFeatures",
    "b2sc": "signal_type.b2sc:TemplateVotes",
    "signal-type": "signal_type.descriptors:TypeFeatures",
    "tfsa": "tfsa:TrendFeatures",
    "hplsa": "hplsa:WordCounts",
}


def build_extractor(part: ComponentSpec, given: InputSpec) -> Extractor:
    if part.name not in _EXTRACTORS:
        raise ModelError(
            f"The model uses the unknown extractor {part.name[:50]!r}. Upgrade streamd, or train it again."
        )
    module, name = _EXTRACTORS[part.name].split(":")
    built: Extractor = getattr(import_module(f"{__package__}.{module}"), name)(part, given)
    return built
