"""The classifiers that a model file may name. Only these can be loaded."""

from importlib import import_module

from streamd.errors import ModelError
from streamd.features.base import ComponentSpec
from streamd.models.classifiers.base import Classifier

_CLASSIFIERS = {
    "trees": "trees:BoostedTrees",
    "network": "network:Network",
    "nearest": "nearest:NearestNeighbour",
    "kernel": "kernel_machine:KernelMachine",
    "blend": "blend:Blend",
    "veto": "blend:Veto",
    "handover": "blend:Handover",
    "projected": "projected:ProjectedBlend",
    "votes": "votes:Votes",
    "topics": "plsa:PlsaClusters",
    "yasa": "yasa:YasaTrees",
}


def build_classifier(part: ComponentSpec) -> Classifier:
    if part.name not in _CLASSIFIERS:
        raise ModelError(
            f"The model uses the unknown classifier {part.name[:50]!r}. Upgrade streamd, or train it again."
        )
    module, name = _CLASSIFIERS[part.name].split(":")
    built: Classifier = getattr(import_module(f"{__package__}.{module}"), name)(part)
    return built
