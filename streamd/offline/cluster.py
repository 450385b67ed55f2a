"""Groups recordings by hierarchical pLSA, and ranks them by likeness to one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from streamd.errors import ArgumentError, RecordingError
from streamd.extras import require
from streamd.methods import plsa
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler
from streamd.models.classifiers.plsa import PlsaClusters
from streamd.offline.study import StudiedSignal, Study, sampled_signals
from streamd.recordings.reading import open_recording
from streamd.reports.figures import ORANGE, figure
from streamd.reports.page import Html, heading, table
from streamd.terminal import Listing, aligned, printable
from streamd.training.fitting.hplsa import HierarchySettings, cluster_names, count_words, fit_topics, shared_names
from streamd.training.progress import track

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SETTINGS = HierarchySettings()
# A long recording is known by this many excerpts of each channel, so that time and memory do not grow with it.
_EXCERPTS, _EXCERPT_SAMPLES = 16, 2048
_MOST_FILES, _MOST_CLUSTERS_TRIED = 2000, 50
_MOST_LISTED, _MOST_NAMED = 10, 40


@dataclass(frozen=True, eq=False)
class Clusters(Study):
    """The result of `streamd cluster`: each recording's mixture of clusters."""

    paths: Sequence[Path]
    channels: Sequence[str]
    mixtures: Floats
    """[recordings, clusters]."""
    likeness: Floats
    """[recordings, recordings], from 0 to 1."""
    like: int | None

    def data(self) -> dict[str, Any]:
        names = cluster_names(self.mixtures.shape[1])
        files: list[dict[str, Any]] = [
            {"path": printable(str(path)), "cluster": names[shares.argmax()], "share": float(shares.max())}
            for path, shares in zip(self.paths, self.mixtures, strict=True)
        ]
        data: dict[str, Any] = {"channels": self.channels, "clusters": len(names), "files": files}
        if self.like is not None:
            own = self.likeness[self.like]
            ranked = [at for at in np.argsort(-own, kind="stable") if at != self.like]
            data["like"] = files[self.like]["path"]
            data["similar"] = [files[at] | {"likeness": float(own[at])} for at in ranked]
        return data

    def text(self) -> str:
        return "\n\n".join("\n".join([listing.title, *aligned(listing)]) for listing in self._listings())

    def page(self) -> Iterator[Html]:
        caption = "How alike the recordings' codewords are, in the order of their clusters, which are outlined."
        yield figure(self._draw, caption, width=7.5, height=6)
        for listing in self._listings():
            yield heading(listing.title)
            yield table(listing.header, listing.rows)

    @property
    def _order(self) -> list[int]:
        return sorted(range(len(self.paths)), key=lambda at: self.mixtures[at].argmax())

    def _listings(self) -> Iterator[Listing]:
        data = self.data()
        files = [data["files"][at] for at in self._order]
        rows = [[file["path"], file["cluster"], f"{file['share']:.0%}"] for file in files]
        title = f"{data['clusters']} clusters, by {', '.join(self.channels):.200}"
        yield Listing(title, ["recording", "cluster", "share"], rows)
        if self.like is not None:
            rows = [[one["path"], one["cluster"], f"{one['likeness']:.3f}"] for one in data["similar"][:_MOST_LISTED]]
            yield Listing(f"Most like {data['like']}", ["recording", "cluster", "likeness"], rows)

    def _draw(self, canvas: "Figure") -> None:
        axes, order = canvas.subplots(), self._order
        image = axes.imshow(self.likeness[np.ix_(order, order)], cmap="Blues", vmax=1, interpolation="none")
        canvas.colorbar(image, label="likeness", shrink=0.7)
        edges = np.append(0, np.bincount(self.mixtures.argmax(axis=1)).cumsum()) - 0.5
        for low, high in pairwise(edges):
            axes.plot([low, low, high, high, low], [low, high, high, low, low], color=ORANGE, clip_on=False)
        if len(order) <= _MOST_NAMED:
            names = [printable(self.paths[at].name[-24:]) for at in order]
            axes.set_xticks(range(len(order)), names, rotation=90, fontsize=8)
            axes.set_yticks(range(len(order)), names, fontsize=8)


def study(
    files: Sequence[Path], *, rate: float | None, channels: Sequence[str], clusters: int | None, like: Path | None
) -> Clusters:
    distinct: dict[Path, Path] = {}
    for path in [*files, *filter(None, [like])]:
        distinct.setdefault(path.resolve(), path)
    paths = list(distinct.values())
    if not (clusters or 2) <= len(paths) <= _MOST_FILES:
        raise ArgumentError(f"Cannot cluster {len(paths):,} recording(s). Give {clusters or 2} to {_MOST_FILES:,}.")
    require("sklearn", "train")
    recordings = [sampled_signals(open_recording(path, rate=rate, channels=channels)) for path in paths]
    names, signals = _aligned_channels(paths, recordings)
    # Each channel has a codebook of its own, so each can keep a rate of its own.
    rates = [min(signal.rate for signal in channel) for channel in zip(*signals, strict=True)]
    documents = [list(map(_excerpts, own, rates)) for own in track(signals, "reading recordings")]
    kept = [at for at in range(len(names)) if any(len(document[at]) for document in documents)]
    for path, document in zip(paths, documents, strict=True):
        if not any(map(len, document)):
            raise RecordingError(f"{path}: no channel has {_SETTINGS.segment} samples that vary. Leave it out.")
    counts = count_words([[document[at] for at in kept] for document in documents], _SETTINGS)[1]
    shares = plsa.shares(counts)
    roots = np.hstack(list(np.sqrt(shares / len(kept))))
    likeness = np.clip(roots @ roots.T, 0, 1)
    # Every recording weighs the same, however long it is.
    weighted = shares * counts.any(axis=2, keepdims=True) * _EXCERPT_SAMPLES
    topics = PlsaClusters(fit_topics(weighted, clusters or _clearest_count(likeness), _SETTINGS))
    mixtures = topics.probabilities(np.hstack(list(weighted)))
    # Numbered as they first appear.
    numbering = list(dict.fromkeys([*mixtures.argmax(axis=1).tolist(), *range(mixtures.shape[1])]))
    position = list(distinct).index(like.resolve()) if like else None
    title = f"Clusters of {len(paths):,} recordings"
    return Clusters(title, paths, [names[at] for at in kept], mixtures[:, numbering], likeness, position)


def _aligned_channels(
    paths: Sequence[Path], recordings: list[list[StudiedSignal]]
) -> tuple[list[str], list[list[StudiedSignal]]]:
    if all(len(signals) == 1 for signals in recordings):
        return [recordings[0][0].name], recordings
    names = shared_names((str(path), [one.name for one in own]) for path, own in zip(paths, recordings, strict=True))
    by_name = [{signal.name.casefold(): signal for signal in signals} for signals in recordings]
    return names, [[own[name.casefold()] for name in names] for own in by_name]


def _excerpts(signal: StudiedSignal, rate: float) -> Floats:
    """Those that vary, without their missing samples. A NaN follows each, so that no segment spans two."""
    duration, seconds = signal.track.duration, _EXCERPT_SAMPLES / rate
    if duration <= _EXCERPTS * seconds:
        starts, seconds = np.zeros(1), duration
    else:
        starts = np.linspace(0, duration - seconds, _EXCERPTS)
    pieces = [np.empty(0)]
    for start in starts:
        x = signal.track.read(start, start + seconds)[:, 0]
        piece = Resampler(signal.rate, rate).push(x[np.isfinite(x)])
        if len(piece) >= _SETTINGS.segment and np.ptp(x[np.isfinite(x)]):
            pieces.append(np.append(piece, np.nan))
    return np.concatenate(pieces)


def _clearest_count(likeness: Floats) -> int:
    """The number of groups with the best silhouette, among the cuts of an average-linkage tree."""
    from scipy.cluster.hierarchy import cut_tree, linkage

    distances = np.sqrt(1 - likeness) * (1 - np.eye(len(likeness)))
    tried = range(2, min(len(likeness) - 1, _MOST_CLUSTERS_TRIED) + 1)
    if not tried:
        return 2
    cuts = cut_tree(linkage(distances[np.triu_indices(len(distances), 1)], "average"), list(tried))
    silhouette = require("sklearn.metrics", "train").silhouette_score
    return tried[int(np.argmax([silhouette(distances, cut, metric="precomputed") for cut in cuts.T]))]
