"""The recipe `beat`: each beat's timing and shape against the wearer's own, under trees and a small network."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, NamedTuple

import msgspec
import numpy as np

from streamd.analyzers.base import Analyzer, Decision
from streamd.analyzers.beat import LEAST_TRUST
from streamd.errors import LabelsError
from streamd.features.base import ComponentSpec, InputSpec
from streamd.features.context import SOURCE_HOP, ChannelContext
from streamd.features.heart.ectopy import BeatFeatures, NewBeats, with_words
from streamd.methods.beats import RATE
from streamd.methods.kernels import Floats
from streamd.methods.missing import held_over
from streamd.methods.resample import Resampler
from streamd.models.model import Model
from streamd.monitor.solo import run_alone
from streamd.signals import Chunk, Stream
from streamd.training.data.corpus import CorpusChannel
from streamd.training.data.examples import Example
from streamd.training.data.feature_table import FeatureTable
from streamd.training.data.folds import Indices
from streamd.training.fitting.classifiers import blend, fit_network, fit_trees
from streamd.training.fitting.codebook import kmeans
from streamd.training.progress import track
from streamd.training.recipes.base import Recipe, RecipeSettings
from streamd.training.recipes.rhythm import augmentation
from streamd.training.recipes.rhythm.recipe import MIN_RATE
from streamd.training.recipes.sleep.epochs import by_channel
from streamd.training.tasks.beats import LABELS, UNSCORED, match_beats

# Of one label in one recording, so that no one person's ectopic beats stand for everybody's.
_MOST_BEATS = 400
_FIBRILLATING_BEATS = 200


class BeatSettings(RecipeSettings, frozen=True):
    type: str | None = "ecg"
    codewords: Annotated[int, msgspec.Meta(ge=0, le=256)] = 0
    """The size of a codebook of beat shapes, if there is to be one."""
    variants: bool = True
    """Whether to train on copies of each recording too: as another lead would show it, and in fibrillation."""


class _Hop(NamedTuple):
    beats: NewBeats
    labels: Indices
    """Places in LABELS."""


class BeatRecipe(Recipe[BeatSettings, Example]):
    task = "beat"
    settings_type = BeatSettings

    def fit(self, examples: Sequence[Example]) -> Model:
        hops = [
            hop
            for channel, beats in track(by_channel(examples).items(), "features")
            for hop in self.once((channel, *beats), partial(self._hops, channel, beats))
        ]
        y = np.concatenate([np.empty(0, np.int64), *(hop.labels for hop in hops)])
        if len(np.unique(y)) < 2:
            raise LabelsError(
                "Beats of fewer than two classes were found where the labels say. "
                "Give each beat's time in seconds from the first sample, in 10 s of ECG or more."
            )
        codebook = self._codebook(hops)
        x = np.concatenate([with_words(hop.beats, codebook) for hop in hops])
        return Model(
            name=self.name,
            task="beat",
            signal_type="ecg",
            rate=RATE,
            min_rate=MIN_RATE,
            window=SOURCE_HOP,
            hop=SOURCE_HOP,
            labels=LABELS,
            features=ComponentSpec("beat", arrays={} if codebook is None else {"codebook": codebook}),
            classifier=self._classifier(FeatureTable(x, y, LABELS, np.ones(len(y)), np.arange(len(y)))),
        )

    def _codebook(self, hops: Sequence[_Hop]) -> Floats | None:
        if not self.settings.codewords:
            return None
        centres = kmeans(
            np.concatenate([hop.beats.shapes for hop in hops]), self.settings.codewords, self.settings.seed
        )
        return np.asarray(centres / np.linalg.norm(centres, axis=1, keepdims=True))

    def _classifier(self, table: FeatureTable) -> ComponentSpec:
        seed, rows = self.settings.seed, len(table.y)
        trees = fit_trees(
            table,
            seed=seed,
            max_iter=100,
            learning_rate=0.15,
            max_leaf_nodes=14,
            max_features=0.15,
            max_bins=32,
            min_samples_leaf=min(60, max(2, rows // 50)),
            l2_regularization=5.0,
        )
        passes = min(200, max(12, 400_000 // rows))
        network = fit_network(
            table,
            hidden=[48],
            penalty=0.1,
            seed=seed,
            batch_size=min(256, rows),
            max_iter=passes,
            learning_rate_init=0.002,
        )
        return blend([(trees, 0.6, None), (network, 0.4, None)], geometric=True)

    def _hops(self, channel: CorpusChannel, beats: Sequence[Example]) -> list[_Hop]:
        random = np.random.default_rng((self.settings.seed, zlib.crc32(channel.path.name.encode(errors="replace"))))
        hops = _labelled(_live_beats(channel.chunks()), beats, random)
        samples = channel.read(None, beats[-1].end + SOURCE_HOP)
        if self.settings.variants and channel.rate and np.isfinite(samples).any():
            signal = Resampler(channel.rate, RATE).push(held_over(samples))
            for altered, its_beats in _variants(signal, beats, random):
                hops += _labelled(_live_beats([Chunk(Stream("training", "ecg", RATE), altered)]), its_beats, random)
        return hops


def _variants(
    signal: Floats, beats: Sequence[Example], random: np.random.Generator
) -> Iterator[tuple[Floats, Sequence[Example]]]:
    altered = augmentation.from_another_device(signal, random)
    yield augmentation.with_muscle_noise(altered, random) if random.random() < 0.3 else altered, beats
    # In fibrillation half of the beats are early, and by convention none of them is a supraventricular ectopic beat.
    inside = [beat for beat in beats if 1 < beat.start < len(signal) / RATE - 1][:_FIBRILLATING_BEATS]
    if inside:
        signal = (signal if random.random() < 0.5 else altered)[: round((inside[-1].start + 1) * RATE)]
        altered, times = augmentation.with_fibrillation(signal, np.array([beat.start for beat in inside]), random)
        labels = ("N" if beat.label == "S" else beat.label for beat in inside)
        moved = zip(inside, times.tolist(), labels, strict=True)
        yield altered, [replace(beat, start=time, end=time, label=label) for beat, time, label in moved]


class _Collector(Analyzer):
    """Takes the beats as the live analyser would, with their times as offsets."""

    kind = "beat"
    hop = window = SOURCE_HOP
    minds_noise = True

    def __init__(self, found: list[NewBeats], context: ChannelContext) -> None:
        self._found, self._context = found, context
        self._features = BeatFeatures(ComponentSpec("beat"), InputSpec(context.rate, RATE, self.window, "ecg", context))

    def push(self, samples: Floats) -> None:
        """The signal and its beats come from the shared source."""

    def decide(self) -> list[Decision]:
        beats = self._features.take()
        self._found.append(beats._replace(times=beats.times + self._context.offset - self._features.source.clock))
        return []

    def skip(self) -> None:
        self._features.pass_over()

    def interrupt(self) -> None:
        self._features.interrupt()


def _live_beats(chunks: Iterable[Chunk]) -> list[NewBeats]:
    found: list[NewBeats] = []
    list(run_alone(chunks, partial(_Collector, found), signal_type="ecg"))
    return found


def _labelled(found: Sequence[NewBeats], beats: Sequence[Example], random: np.random.Generator) -> list[_Hop]:
    """A sample of the beats that would be judged. A false beat is taught as N, so that noise is not called ectopy."""
    if not found:
        return []
    places = match_beats(np.concatenate([hop.times for hop in found]), beats)
    known = np.array([-1 if beat.label == UNSCORED else LABELS.index(beat.label) for beat in beats])
    labels = np.select([places >= 0, places == -1], [known[np.maximum(places, 0)], 0], -1)
    labels[np.concatenate([(hop.trust < LEAST_TRUST) | np.isnan(hop.vectors[:, 0]) for hop in found])] = -1
    for label in range(len(LABELS)):
        labels[random.permutation(np.flatnonzero((labels == label) & (places >= 0)))[_MOST_BEATS:]] = -1
    hops = []
    for hop, own in zip(found, np.split(labels, np.cumsum([len(hop.times) for hop in found])[:-1]), strict=True):
        if (kept := own >= 0).any():
            chosen = NewBeats(hop.times[kept], hop.trust[kept], hop.vectors[kept], hop.shapes[kept], hop.recent_shapes)
            hops.append(_Hop(chosen, own[kept]))
    return hops
