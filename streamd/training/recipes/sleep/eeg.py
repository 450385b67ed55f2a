"""Sleep from EEG, fitted so as to carry over to recorders and electrodes that it has not seen."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import map_coordinates

from streamd.features.base import ComponentSpec
from streamd.features.eeg import sleep as sleep_eeg
from streamd.methods.kernels import Floats
from streamd.monitor.pipeline import EPOCH
from streamd.signals import Chunk
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.classifiers import blend, fit_network, fit_trees
from streamd.training.recipes.sleep.epochs import stage_weights
from streamd.training.recipes.sleep.plan import Plan

_ROWS_PER_EPOCH = 1.5
# In step with the rows: more epochs of the same few people are no reason to trust the fit more.
_PENALTY_PER_ROW = 0.03

_PADDING_SECONDS = 10.0
_LOWEST_HERTZ, _HIGHEST_HERTZ = 0.25, 40.0


def fit(table: FeatureTable) -> ComponentSpec:
    """Mostly logistic regression, which carries over best from few nights.

    Only one member sees the baselines: they help on another recorder, but also tell which night an epoch is from.
    """
    table = _drawn_by_weight(table)
    alone = (0, table.x.shape[1] - sleep_eeg.BASELINE_SIZE)
    epochs = table.columns(*alone)
    trees = fit_trees(epochs, max_iter=100, max_depth=4, max_features=0.2, min_samples_leaf=50, max_bins=63)
    penalty = _PENALTY_PER_ROW * len(table.y)
    members = [
        (fit_network(epochs, penalty=penalty), 0.5, alone),
        (fit_network(table, penalty=penalty), 0.25, None),
        (trees, 0.25, alone),
    ]
    return blend(members, geometric=True)


def _drawn_by_weight(table: FeatureTable) -> FeatureTable:
    """Rows at even steps of weight. Most rows are light copies, and scikit-learn is slow once it has weights."""
    count = min(len(table.y), round(_ROWS_PER_EPOCH * table.weights.sum()))
    reached = np.cumsum(table.weights)
    rows = np.searchsorted(reached, (np.arange(count) + 0.5) * reached[-1] / count)
    return replace(table.take(rows), weights=np.ones(count))


def distort(chunks: Iterator[Chunk], random: np.random.Generator) -> Iterator[Chunk]:
    recorder = _OtherRecorder(random)
    for chunk in chunks:
        assert chunk.stream.rate
        yield Chunk(chunk.stream, recorder.record(chunk.samples[:, 0], chunk.stream.rate), chunk.index, chunk.time)


class _OtherRecorder:
    """A random electrode site and amplifier: another spectral balance, filters, eye movements and a noise floor."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._tilt = random.normal(0, 0.2)
        self._slow_wave_power = np.exp(random.uniform(-2.0, 0.8))
        self._ripples = random.normal(0, 0.2, 3)
        self._high_pass = random.uniform(0.3, 1.2) if random.random() < 0.3 else 0.1
        self._low_pass = random.uniform(30, 45) if random.random() < 0.3 else np.inf
        self._low_pass_order = random.choice((2, 4))
        self._eye_power = random.uniform(2, 10) if random.random() < 0.4 else 0.0
        self._noise_power = 10 ** random.uniform(-2.6, -1.3) if random.random() < 0.6 else 0.0
        self._drift_power = 10 ** random.uniform(0, 1.7) if random.random() < 0.3 else 0.0
        self._spindle_power = np.exp(random.normal(0, 0.4))
        self._pace = np.exp(random.uniform(-0.08, 0.13))
        self._levels: tuple[float, float] | None = None

    def record(self, samples: Floats, rate: float) -> Floats:
        known = np.isfinite(samples)
        if known.sum() < _PADDING_SECONDS * rate:
            return samples
        margin = round(_PADDING_SECONDS * rate)
        length = next_fast_len(len(samples) + 2 * margin, real=True)
        centred = np.where(known, samples - samples[known].mean(), 0.0)
        centred = self._repaced(centred, round(EPOCH * rate))
        hertz = np.maximum(rfftfreq(length, 1 / rate), 1e-6)
        padded = np.pad(centred, (margin, length - len(samples) - margin), "reflect")
        spectrum = np.asarray(rfft(padded) * self._site(hertz), np.complex128)

        # Set once, or what is added would follow the sleep stage.
        if self._levels is None:
            power = np.abs(spectrum) ** 2 / (length * known.mean())
            slow, middle = (np.median(power[(hertz >= low) & (hertz < high)]) for low, high in ((1, 2.5), (4, 12)))
            self._levels = float(slow), float(middle)
        slow, middle = self._levels
        if self._eye_power:
            spectrum += self._eye_movements(length, rate) * np.sqrt(self._eye_power * slow / (1 + (hertz / 1.2) ** 3.5))
        if self._drift_power:
            spectrum += rfft(self._random.standard_normal(length)) * np.sqrt(
                self._drift_power * slow / (1 + (hertz / 0.5) ** 3)
            )
        if self._noise_power:
            spectrum += rfft(self._random.normal(0, np.sqrt(self._noise_power * middle), length))
        recorded = irfft(spectrum * self._amplifier(hertz), length)[margin : margin + len(samples)]
        return np.where(known, recorded, np.nan)

    def _repaced(self, samples: Floats, epoch: int) -> Floats:
        """Each epoch played a little faster or slower about its middle, since people's rhythms differ in frequency."""
        places = np.arange(len(samples))
        middles = places // epoch * epoch + epoch / 2
        return np.asarray(map_coordinates(samples, [middles + self._pace * (places - middles)], mode="mirror"))

    def _site(self, hertz: Floats) -> Floats:
        height = np.log(np.clip(hertz, _LOWEST_HERTZ, _HIGHEST_HERTZ) / _LOWEST_HERTZ)
        angle = np.pi * height / np.log(_HIGHEST_HERTZ / _LOWEST_HERTZ)
        colour = self._tilt * height + sum(size * np.cos(n * angle) for n, size in enumerate(self._ripples, start=2))
        shelf = (self._slow_wave_power + (hertz / 3) ** 2) / (1 + (hertz / 3) ** 2)
        spindles = self._spindle_power ** np.exp(-(((hertz - 12.5) / 2.5) ** 2))
        return np.asarray(np.sqrt(shelf * spindles * np.exp(colour)))

    def _amplifier(self, hertz: Floats) -> Floats:
        losses = (1 + (self._high_pass / hertz) ** 4) * (1 + (hertz / self._low_pass) ** (2 * self._low_pass_order))
        return np.asarray(losses**-0.5)

    def _eye_movements(self, length: int, rate: float) -> Floats:
        """The spectrum of white noise that comes in bursts: frontal leads show them both awake and in REM sleep."""
        seconds = int(length / rate) + 1
        busyness = np.repeat(0.4 * self._random.random(seconds // 30 + 1) ** 2, 30)[:seconds]
        moving = (self._random.random(seconds) < busyness)[(np.arange(length) / rate).astype(int)]
        return np.asarray(rfft(moving * self._random.standard_normal(length)))


SLEEP = Plan(
    features=ComponentSpec("sleep-eeg"),
    rate=sleep_eeg.RATE,
    min_rate=64.0,
    fit=fit,
    distort=distort,
    copies=12,
    weights=stage_weights,
    limits=(
        "Light sleep (N1) is often called wake, and drowsy wake can be called sleep.",
        "Waking EEG differs much between people: a model fitted on one person can miss most of another's wake.",
    ),
)
