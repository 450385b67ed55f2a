"""The recipe `rhythm` for beat intervals and pulse: their irregularity, under trees and a small network."""

import zlib
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.random import Generator

from streamd.errors import LabelsError
from streamd.features.base import ComponentSpec
from streamd.features.heart import intervals
from streamd.features.heart.beat_source import beats_of
from streamd.methods.beats import RATE
from streamd.methods.kernels import Floats
from streamd.methods.missing import held_over
from streamd.models.model import Model
from streamd.recordings.recording import interval_seconds
from streamd.training.data.examples import Example
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.classifiers import blend, favouring, fit_network, fit_trees
from streamd.training.progress import track
from streamd.training.recipes.base import Recipe
from streamd.training.recipes.rhythm.augmentation import log_uniform
from streamd.training.recipes.rhythm.recipe import HOP, RhythmSettings, rhythm_smoothing
from streamd.training.recipes.sleep.epochs import by_channel

# A pulse wave that is sampled more slowly does not time its beats to a few hundredths of a second.
_MIN_RATE = 20.0
# Of one label in one recording, so that a day of one person does not drown twenty minutes of another.
_MOST_WINDOWS = 200
# The share of windows that are shown without what came before them, as after a start or a gap.
_WITHOUT_CONTEXT = 0.15
# Most altered copies are not AF, and this gives it its weight back. Chosen among 1, 2 and 4 on the folds of Long Term
# AF and VitalDB Arrhythmia.
_AF_ODDS = 2.0

_TrainingWindow = tuple[Example, str, Floats]


class IntervalRhythm(Recipe[RhythmSettings, Example]):
    task = "interval-rhythm"
    settings_type = RhythmSettings

    def fit(self, examples: Sequence[Example]) -> Model:
        labels = {example.label for example in examples}
        windows = [
            window
            for example in track(list(_thinned(examples)), "features")
            for window in self.once(example, partial(self._windows, example))
            if window[1] in labels
        ]
        if beatless := sorted(labels - {example.label for example, _, _ in windows}):
            raise LabelsError(
                f"No row labelled {', '.join(beatless):.200} holds 30 s of usable heartbeats. "
                "Give longer or cleaner rows, or remove the label."
            )
        sources, names, vectors = zip(*windows, strict=True)
        table = FeatureTable.of(sources, vectors, labels=names)
        return Model(
            name=self.name,
            task="class",
            signal_type="rr",
            rate=RATE,
            min_rate=_MIN_RATE,
            window=intervals.WINDOW,
            hop=HOP,
            labels=table.labels,
            features=ComponentSpec("rhythm-rr"),
            classifier=self._classifier(table),
            smoothing=rhythm_smoothing(len(table.labels)),
        )

    def _classifier(self, table: FeatureTable) -> ComponentSpec:
        seed, rows = self.settings.seed, len(table.y)
        trees = fit_trees(
            table,
            seed=seed,
            max_iter=80,
            learning_rate=0.15,
            max_leaf_nodes=16,
            max_features=0.2,
            max_bins=32,
            min_samples_leaf=min(60, max(2, rows // 20)),
            l2_regularization=5.0,
        )
        passes = min(200, max(20, 500_000 // rows))
        network = fit_network(table, hidden=[48], penalty=0.03, seed=seed, batch_size=min(256, rows), max_iter=passes)
        odds = np.array([_AF_ODDS if label == "af" and self.settings.variants else 1.0 for label in table.labels])
        return blend([(favouring(trees, odds**2), 0.5, None), (network, 0.5, None)], geometric=True)

    def _windows(self, example: Example) -> list[_TrainingWindow]:
        """The epoch, and perhaps an altered copy, as far as they can be judged."""
        channel = example.channel
        described = f"{channel.path.name} {example.end}".encode(errors="replace")
        random = np.random.default_rng((self.settings.seed, zlib.crc32(described)))
        seconds = intervals.WINDOW if random.random() < _WITHOUT_CONTEXT else intervals.CONTEXT
        samples = channel.read(example.end - seconds, example.end)
        if not np.isfinite(samples).any():
            return []
        beats = beats_of(
            held_over(samples) if channel.rate else interval_seconds(samples), str(channel.signal_type), channel.rate
        )
        if len(beats.times) < 2 or np.isnan(vector := intervals.describe(beats, beats.times[-1])).all():
            return []
        windows = [(example, example.label, vector)]
        if self.settings.variants and (variant := _variant(beats.intervals[1:], example.label, random)):
            beats = beats_of(variant[0], "rr", None)
            windows.append((example, variant[1], intervals.describe(beats, beats.times[-1])))
        return [window for window in windows if not np.isnan(window[2]).all()]


def _thinned(examples: Sequence[Example]) -> Iterator[Example]:
    for epochs in by_channel(examples).values():
        for label in sorted({epoch.label for epoch in epochs}):
            alike = [epoch for epoch in epochs if epoch.label == label]
            yield from alike[:: len(alike) // _MOST_WINDOWS + 1]


def _variant(series: Floats, label: str, random: Generator) -> tuple[Floats, str] | None:
    """What annotated Holter recordings of patients seldom show, and what is easily taken for fibrillation."""
    draw = random.random()
    if draw < 0.3:
        return with_sensor_errors(series, random), label
    if label != "normal":
        return None
    if draw > 0.85:
        return in_exercise(series, random), label
    if draw < 0.5:
        return with_sinus_arrhythmia(series, random), label
    series = with_early_beats(with_sinus_arrhythmia(series, random) if random.random() < 0.2 else series, random)
    return with_sensor_errors(series, random) if random.random() < 0.3 else series, "other"


def with_sensor_errors(series: Floats, random: Generator) -> Floats:
    """The jitter of a pulse sensor; and half of the time, missed and false beats."""
    times = np.concatenate(((0.0,), series.cumsum()))
    times = times + random.normal(0, log_uniform(0.002, 0.016, random), len(times))
    if random.random() < 0.5:
        false = random.uniform(0, series.sum(), random.binomial(len(times), log_uniform(0.003, 0.06, random)))
        times = np.concatenate((times[random.random(len(times)) > log_uniform(0.005, 0.08, random)], false))
    times = np.sort(times)
    return np.diff(times[np.diff(times, prepend=-np.inf) > 0.2])


def with_sinus_arrhythmia(series: Floats, random: Generator) -> Floats:
    """The deep swing with each breath that young people have at rest. It fades as the rate rises."""
    times = series.cumsum()
    knots = np.arange(0, times[-1] + 5, 4.0)

    def drift(size: float) -> Floats:
        return np.asarray(np.interp(times, knots, random.normal(0, size, len(knots))))

    phase = 2 * np.pi * np.cumsum(series * log_uniform(0.1, 0.33, random) * np.exp(drift(0.2)))
    depth = log_uniform(0.02, 0.15, random) * min(1.0, float(np.median(series))) ** 2
    return np.asarray(series * np.exp(depth * (np.sin(phase) * np.exp(drift(0.3)) + drift(0.5))))


def in_exercise(series: Floats, random: Generator) -> Floats:
    """A fast and steady rhythm, in which what varies is mostly the sensor's timing. In patients, fast means AF."""
    course = np.concatenate((series, series[::-1], series)) / np.median(series)
    times = (log_uniform(0.3, 0.6, random) * course ** random.uniform(0.05, 0.6)).cumsum()
    times = times[times < max(series.sum(), intervals.WINDOW)]
    tick = 1 / random.choice((100, 128, 250, 1024))
    timed = np.diff(np.round((times + random.normal(0, log_uniform(0.001, 0.008, random), len(times))) / tick)) * tick
    return with_sensor_errors(timed, random) if random.random() < 0.25 else timed


def with_early_beats(series: Floats, random: Generator) -> Floats:
    """Up to half of the beats come early, at random. After a ventricular one the pause makes up for it in full."""
    burden, pairing = random.uniform(0.1, 0.45), random.uniform(0, 0.5)
    coupling, jitter = random.uniform(0.55, 0.85), random.uniform(0.01, 0.1)
    ventricular, atrial_pause = random.random() < 0.35, random.uniform(1.0, 1.3)
    stretches, early, pause = [], False, 1.0
    for draw, deviation, wobble in zip(random.random(len(series)), *random.normal(size=(2, len(series))), strict=True):
        early = draw < (pairing if early else burden)
        stretches.append(min(max(coupling + jitter * deviation, 0.4), 0.92) if early else pause)
        pause = (2 - stretches[-1] if ventricular else atrial_pause + 0.04 * wobble) if early else 1.0
    return np.asarray(np.maximum(series * stretches, 0.28))
