"""Fits a hierarchical pLSA to documents: for each, one signal for each channel."""

from collections.abc import Iterable, Sequence
from typing import Annotated

import msgspec
import numpy as np

from streamd.errors import ModelError
from streamd.features.base import ComponentSpec
from streamd.features.bow import MAX_CODEWORDS, Segment, Step
from streamd.features.hplsa import MAX_CHANNELS
from streamd.methods import plsa
from streamd.methods.bow import Codebook
from streamd.methods.kernels import Floats
from streamd.training.fitting.codebook import fit_codebook
from streamd.training.progress import track
from streamd.training.recipes.base import RecipeSettings

_Count = Annotated[int, msgspec.Meta(ge=2, le=1000)]


class HierarchySettings(RecipeSettings, frozen=True):
    """The settings of a hierarchical pLSA."""

    clusters: _Count | None = None
    """By default, as many as there are labels."""
    topics: _Count | None = None
    """For each channel. By default as many as clusters: with more, each recording tends to get one to itself."""
    codewords: Annotated[int, msgspec.Meta(ge=2, le=MAX_CODEWORDS)] = 300
    segment: Segment = 128
    step: Step = 2
    raw: bool = False
    """The paper's features: segments scaled to unit length."""
    restarts: Annotated[int, msgspec.Meta(ge=1, le=100)] = 10


def shared_names(listings: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """The channels that all the recordings have, in any letter case, as the first one spells and orders them."""
    shared: dict[str, str] | None = None
    for recording, names in listings:
        own = {name.casefold(): name for name in names}
        if shared is not None and not shared.keys() & own.keys():
            raise ModelError(
                f"{recording} has {', '.join(names):.200}, but the recordings before it share only "
                f"{', '.join(shared.values()):.200}. Leave it out, or give the channels the same names."
            )
        shared = own if shared is None else {key: name for key, name in shared.items() if key in own}
    assert shared
    if len(shared) > MAX_CHANNELS:
        raise ModelError(f"There are {len(shared):,} channels. Keep {MAX_CHANNELS} or fewer.")
    return list(shared.values())


def count_words(documents: Sequence[Sequence[Floats]], settings: HierarchySettings) -> tuple[Floats, Floats]:
    """Each channel's codebook, and the counts as [channels, documents, words]. Missing samples are passed over."""
    codebooks = [
        fit_codebook(signals, settings.segment, settings.codewords, settings.seed, raw=settings.raw)
        for signals in track(list(zip(*documents, strict=True)), "codebooks")
    ]
    # Where signal is scarce a codebook is smaller. Repeating codewords evens them, and a repeat is never chosen.
    stack = np.array([np.resize(one, (max(map(len, codebooks)), one.shape[1])) for one in codebooks])
    searchers = [Codebook(codewords) for codewords in stack]
    counts = [
        [
            searcher.histogram(signal, settings.segment, settings.step, raw=settings.raw)
            for searcher, signal in zip(searchers, signals, strict=True)
        ]
        for signals in track(documents, "histograms")
    ]
    return stack, np.array(counts, np.float64).swapaxes(0, 1)


def fit_topics(counts: Floats, clusters: int, settings: HierarchySettings) -> ComponentSpec:
    if not 2 <= clusters <= counts.shape[1]:
        raise ModelError(
            f"Cannot make {clusters} cluster(s) of {counts.shape[1]} example(s). "
            "Set the number of clusters to 2 or more, and give at least as many examples."
        )
    local, upper = plsa.fit_hierarchy(counts, settings.topics or clusters, clusters, settings.restarts, settings.seed)
    return ComponentSpec("topics", arrays={"local": local.astype(np.float32), "clusters": upper.astype(np.float32)})


def cluster_names(count: int) -> tuple[str, ...]:
    return tuple(f"cluster-{number + 1}" for number in range(count))
