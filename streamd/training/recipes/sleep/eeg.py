"""Sleep and its stages from EEG, fitted so as to carry over to recorders and electrodes that it has not seen."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import map_coordinates

from streamd.features.base import ComponentSpec
from streamd.features.eeg import sleep as sleep_eeg
from streamd.methods.kernels import Floats
from streamd.models.classifiers.registry import build_classifier
from streamd.models.model import Smoothing
from streamd.monitor.pipeline import EPOCH
from streamd.signals import Chunk
from streamd.training.data.feature_table import FeatureTable
from streamd.training.data.hypnograms import sleep_stage
from streamd.training.fitting.classifiers import blend, fit_constant, fit_network, fit_trees, highest_odds
from streamd.training.recipes.sleep.epochs import stage_weights
from streamd.training.recipes.sleep.plan import Plan

_ROWS_PER_EPOCH = 1.5
# In step with the rows: more epochs of the same few people are no reason to trust the fit more.
_PENALTY_PER_ROW = 0.003
# The share of sleep that is left to the classifier that sees the past: about that of N1 and REM sleep.
_DOUBTFUL_SHARE = 0.2
# Calling deep sleep wake is the worst mistake that a model can make, and many more people teach that classifier.
_DEEP_WEIGHT, _DEEP_PENALTY_SHARE = 3.0, 0.1

_PADDING_SECONDS = 10.0
_LOWEST_HERTZ, _HIGHEST_HERTZ = 0.25, 40.0


def fit_sleep(table: FeatureTable) -> ComponentSpec:
    """An epoch is sleep if any of three logistic regressions finds it so. They carry over best from few nights.

    Relaxed wake and REM sleep can look the same in one epoch, and only the stream's past tells them apart. But a
    classifier that sees the past also learns that short recordings are of wake. So the two that know deep sleep and
    all other plain sleep see the epoch alone, and no past can overrule them.
    """
    table = _drawn_by_weight(table)
    alone, awake = table.columns(0, sleep_eeg.EPOCH_SIZE), table.y == 0
    if awake.all() or not awake.any():
        return fit_constant(table)
    penalty = _PENALTY_PER_ROW * len(table.y)
    asleep = build_classifier(fit_network(alone, penalty=penalty)).probabilities(alone.x)[:, 1]
    plain = asleep >= np.quantile(asleep[~awake], _DOUBTFUL_SHARE)
    members = [fit_network(table, penalty=penalty), fit_network(alone.take(awake | plain), penalty=penalty)]
    if (deep := _is_deep(table)).any():
        weighted = replace(alone, weights=np.where(deep, _DEEP_WEIGHT, 1.0))
        members.append(fit_network(weighted.take(awake | deep), penalty=_DEEP_PENALTY_SHARE * penalty))
    return highest_odds(members)


def fit_stages(table: FeatureTable) -> ComponentSpec:
    """Mostly logistic regression, which needs fewest nights."""
    table = _drawn_by_weight(table)
    trees = fit_trees(table, max_iter=40, max_depth=4, max_features=0.2, min_samples_leaf=20, max_bins=63)
    linear = fit_network(table, penalty=_PENALTY_PER_ROW * len(table.y))
    return blend([(linear, 0.7, None), (trees, 0.3, None)], geometric=True)


def _is_deep(table: FeatureTable) -> NDArray[np.bool_]:
    assert table.sublabels is not None
    deep = []
    for given in np.unique(table.sublabels).tolist():
        with suppress(ValueError):  # It says no more than that it is sleep.
            deep += [given] * (sleep_stage(given) == "N3")
    return np.isin(table.sublabels, deep)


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
    """A random electrode site and amplifier: another spectral balance, filters, eye movements, drift and noise."""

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
    features=ComponentSpec("sleep-eeg/2"),
    rate=sleep_eeg.RATE,
    min_rate=64.0,
    fit=fit_sleep,
    # People wake at once, and fall asleep by degrees. Left to choose, the whole nights would have hardly any smoothing,
    # which lets a few blinks or a drifting electrode pass for sleep.
    smoothing=Smoothing(((0.9, 0.1), (0.2, 0.8)), evidence=0.6, margin=0.2),
    distort=distort,
    copies=12,
    weights=stage_weights,
    limits=(
        "Light sleep (N1) is often called wake, and drowsy wake can be called sleep.",
        "Waking EEG differs much between people: a model fitted on one person can miss most of another's wake.",
    ),
)

STAGE = replace(
    SLEEP,
    fit=fit_stages,
    smoothing=None,
    copies=4,
    limits=(
        "The channel's mode decides wake, and this model only the stage within sleep.",
        "With no eye or chin channel, REM and light sleep (N1) are often confused.",
    ),
)
