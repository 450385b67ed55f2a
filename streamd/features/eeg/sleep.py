"""Sleep features of one EEG channel: the spectrum's shape, its swings within the epoch, and its recent range.

Every feature is a ratio of powers or a DVV value, so gain, offset and polarity drop out.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamd.features import dvv
from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.methods.filters import Filter, high_pass, low_pass
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler
from streamd.methods.sliding_window import SlidingWindow

RATE = 100.0

_EPOCH = 3000
_FRAME = 200
_TAPER = np.hanning(_FRAME + 1)[:-1]
_FRAMES = sliding_window_view(np.arange(_EPOCH), _FRAME)[:: _FRAME // 2]
_HERTZ = np.arange(70) * RATE / _FRAME
_NEIGHBOURS = np.clip(np.arange(len(_HERTZ))[:, None] + np.arange(-5, 6), 0, len(_HERTZ) - 1)
# No rhythm of the brain is as narrow as interference is, above the spindles.
_MAY_BE_LINE = _HERTZ >= 17.0

# The bands end below mains hum and its usual aliases, and below most recorders' own low-pass filters.
_EDGES = (0.5, 2, 4, 6, 8, 10, 12, 14, 16, 20, 25, 30)
_BASELINE_EPOCHS = 480


def _mean_of(places: Floats, low: float, high: float) -> Floats:
    """The weights that average what lies from `low` up to `high`."""
    within = (places >= low) & (places < high)
    return np.asarray(within / within.sum())


def _bins(low: float, high: float) -> Floats:
    return _mean_of(_HERTZ, low, high)


def _bands(low: float, high: float) -> Floats:
    return _mean_of(np.array(_EDGES[:-1]), low, high)


# Averages and contrasts are matrices, since a decision's cost is mostly the number of calls to NumPy.
_BAND_POWERS = np.column_stack([_bins(*band) for band in pairwise(_EDGES)])
_SPINDLE_POWER = _bins(11.5, 15.5)
_SPINDLE_FLANKS = (_bands(6, 10) + _bands(16, 25)) / 2
_ALPHA_PEAKS = np.array(
    [_bins(low, low + 1.5) - (_bins(5, 7) + _bins(15, 18)) / 2 for low in np.arange(7.5, 11.5, 0.5)]
)
_MIDDLE = _bands(2, 16)
# Both fall at sleep onset.
_WAKING_RATIOS = np.column_stack((_bands(8, 12) - _bands(2, 8), _bands(20, 30) - _bands(2, 8)))
# Delta, theta, alpha, sigma, beta, muscle, and muscle against theta.
_LEVELS = np.array([*(_bands(*band) for band in pairwise((0.5, 4, 8, 12, 16, 20, 30))), _bands(20, 30) - _bands(4, 8)])

_EPOCH_NAMES = (
    *dvv.SUMMARY_NAMES,
    *(f"{aspect}_{low:g}_{high:g}hz" for aspect in ("power", "swell", "dip") for low, high in pairwise(_EDGES)),
    *("alpha_peak", "spindle_power", "spindle_burst"),
    *(f"{band}_over_slow_p{rank}" for rank in (15, 35, 50, 85) for band in ("alpha", "muscle")),
)
# These compare the epoch with the past four hours.
_BASELINE_NAMES = tuple(
    f"{level}_{place}"
    for place in ("above_least", "below_most")
    for level in ("delta", "theta", "alpha", "sigma", "beta", "muscle", "muscle_over_theta")
)

# Version 2 follows the wearer's own alpha rhythm, wherever from 7.5 to 13 Hz it lies.
_PEAK_HERTZ = np.arange(7.5, 13.5, 0.5)
_PEAK_POWERS = np.array([_bins(hertz - 0.5, hertz + 1) for hertz in _PEAK_HERTZ])
_THETA, _LOW_BETA = _bins(3.5, 6.5), _bins(15.5, 20)
# The aperiodic background at each peak: a straight line, in logarithms, from theta to low beta.
_ALONG = np.log(_PEAK_HERTZ / 4.75) / np.log(17.5 / 4.75)
_PROMINENCES = _PEAK_POWERS - np.outer(1 - _ALONG, _THETA) - np.outer(_ALONG, _LOW_BETA)
_COURSES = np.column_stack((_bins(0, 1), _bins(1, 3.5), _THETA, _LOW_BETA, _bins(24, 30)))
_RHYTHM_NAMES = (
    *("rhythm_prominence", "rhythm_hertz", "rhythm_swell", "rhythm_dip"),
    *(f"rhythm_over_{band}_p{rank}" for rank in (20, 50, 80) for band in ("delta", "theta")),
    *(f"beta_over_{band}_p{rank}" for rank in (20, 50, 80) for band in ("delta", "theta")),
    *("drift_over_delta", "delta_with_muscle", "delta_with_theta", "rhythm_with_beta", "rhythm_with_delta"),
    *("slow_wave_skew", "slow_wave_kurtosis"),
)
_ALONE_NAMES = (*_EPOCH_NAMES, *_RHYTHM_NAMES)
EPOCH_SIZE = len(_ALONE_NAMES)
"""So many of version 2's features depend on the epoch alone. The others draw on the stream's past."""

_COMPARED = ("rhythm_over_theta_p50", "beta_over_theta_p50")
_AVERAGED = ("spindle_power", *_COMPARED, "slow_wave_kurtosis", "drift_over_delta")
_COMPARED_PLACES, _AVERAGED_PLACES = ([_ALONE_NAMES.index(name) for name in names] for names in (_COMPARED, _AVERAGED))
# An epoch's weight in the recent averages falls by this factor with each later one: they span about 2.5 min.
_FADING = 0.8
_NAMES_2 = (
    *_ALONE_NAMES,
    *_BASELINE_NAMES,
    *(f"{name}_{place}" for place in ("above_least", "below_most") for name in _COMPARED),
    *(f"recent_{name}" for name in _AVERAGED),
)


class EegSleepFeatures(Extractor):
    """Version 1 of the EEG's features for wake and sleep."""

    remembers: ClassVar[tuple[str, ...]] = (
        *("_resampler", "_drift_filter", "_fast_filter"),
        *("_epoch", "_slow_waves", "_past_levels"),
    )

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        if given.stream_rate is None or given.model_rate != RATE:
            raise part.damaged(f"needs a sampled signal and a model rate of {RATE:g} Hz")
        self._resampler = Resampler(given.stream_rate, RATE)
        self._drift_filter = Filter(high_pass(0.3, RATE))
        self._fast_filter = Filter(low_pass(10.0, RATE, order=6))
        self._epoch = SlidingWindow(_EPOCH)
        self._slow_waves = SlidingWindow(4 * dvv.WINDOW)
        self._past_levels = SlidingWindow(_BASELINE_EPOCHS)

    def push(self, samples: Floats) -> None:
        signal = self._drift_filter.push(self._resampler.push(samples))
        self._epoch.push(signal)
        self._slow_waves.push(self._fast_filter.push(signal))

    def vector(self) -> Floats:
        if not self._slow_waves.full or not 0 < (scale := self._epoch.values.std()) < np.inf:
            return np.full(len(self.feature_names()), np.nan)
        spectra = _without_lines(_spectra(self._epoch.values / scale))
        bands = np.log(spectra @ _BAND_POWERS)
        low, usual, high = _quantiles(bands, 0.15, 0.5, 0.9)
        spindles, strongest_spindles = _quantiles(np.log(spectra @ _SPINDLE_POWER) - bands @ _SPINDLE_FLANKS, 0.5, 0.96)
        alpha_peak = (_ALPHA_PEAKS @ np.log(spectra.sum(axis=0))).max()
        return np.concatenate(
            (
                dvv.summary(self._slow_waves.values[::4]),
                usual - usual @ _MIDDLE,
                np.minimum(high - usual, 5.0),
                np.minimum(usual - low, 3.0),
                (alpha_peak, strongest_spindles, strongest_spindles - spindles),
                _quantiles(bands @ _WAKING_RATIOS, 0.15, 0.35, 0.5, 0.85).ravel(),
                self._later_features(spectra, bands),
                _against_baseline(_LEVELS @ (usual + 2 * np.log(scale)), self._past_levels),
            )
        )

    def feature_names(self) -> Sequence[str]:
        return *_EPOCH_NAMES, *_BASELINE_NAMES

    def interrupt(self) -> None:
        for part in (self._resampler, self._drift_filter, self._fast_filter, self._epoch, self._slow_waves):
            part.reset()

    def _later_features(self, spectra: Floats, bands: Floats) -> Floats:
        """What a later version adds."""
        return np.empty(0)


class EegSleepFeatures2(EegSleepFeatures):
    """Version 2 adds what tells relaxed wake from sleep where there is little muscle.

    Waking alpha is steady, where spindles come in bursts. Blinks and electrode drift are lopsided or very slow, where
    the slow waves of sleep are neither.
    """

    remembers = (*EegSleepFeatures.remembers, "_past_ratios", "_recent_sums", "_recent_weight")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        super().__init__(part, given)
        self._past_ratios = SlidingWindow(_BASELINE_EPOCHS)
        self._recent_sums, self._recent_weight = np.zeros(len(_AVERAGED)), 0.0

    def vector(self) -> Floats:
        vector = super().vector()
        if np.isnan(vector).all():
            return vector
        self._recent_sums = _FADING * self._recent_sums + vector[_AVERAGED_PLACES]
        self._recent_weight = _FADING * self._recent_weight + 1
        compared = _against_baseline(vector[_COMPARED_PLACES], self._past_ratios)
        return np.concatenate((vector, compared, self._recent_sums / self._recent_weight))

    def feature_names(self) -> Sequence[str]:
        return _NAMES_2

    def interrupt(self) -> None:
        super().interrupt()
        self._recent_sums, self._recent_weight = np.zeros(len(_AVERAGED)), 0.0

    def _later_features(self, spectra: Floats, bands: Floats) -> Floats:
        prominences = _PROMINENCES @ np.log(_quantiles(spectra, 0.5)[0])
        peak = prominences.argmax()
        drift, delta, theta, beta, muscle = np.log(spectra @ _COURSES).T
        rhythm = np.log(spectra @ _PEAK_POWERS[peak])
        courses = np.array((rhythm - delta, rhythm - theta, beta - delta, beta - theta, rhythm, drift - delta))
        low, usual, high = ranked = _quantiles(courses.T, 0.2, 0.5, 0.8)
        swings = np.array((delta, theta, rhythm, beta, muscle))
        swings -= swings.mean(axis=1, keepdims=True)
        swings /= np.sqrt((swings * swings).sum(axis=1, keepdims=True)) + 1e-9
        # The rise over 0.12 s, so that drift counts for little.
        rises = self._slow_waves.values[12::4] - self._slow_waves.values[:-12:4]
        squares = rises * rises + 1e-300
        power = squares.mean()
        return np.concatenate(
            (
                (prominences[peak], _PEAK_HERTZ[peak], high[4] - usual[4], usual[4] - low[4]),
                ranked[:, :2].ravel(),
                ranked[:, 2:4].ravel(),
                usual[5:],
                (swings @ swings.T)[(0, 0, 2, 2), (4, 1, 3, 0)],
                (
                    np.log1p(abs(squares / power @ rises) / np.sqrt(power) / len(rises)),
                    np.log(np.mean((squares / power) ** 2)),
                ),
            )
        )


def _against_baseline(levels: Floats, past: SlidingWindow) -> Floats:
    """How far each level is above its usual least, and below its usual most. It joins the past first."""
    past.push(levels[None])
    least, most = _quantiles(past.values, 0.1, 0.9)
    return np.asarray(np.clip(np.concatenate((levels - least, most - levels)), -1.0, 3.0))


def _spectra(epoch: Floats) -> Floats:
    """[frames, bins]: two seconds each, half overlapping."""
    return np.asarray(np.abs(np.fft.rfft(epoch[_FRAMES] * _TAPER)[:, : len(_HERTZ)]) ** 2 + 1e-12)


def _without_lines(spectra: Floats) -> Floats:
    """Bring steady narrow peaks down to their surroundings, since they tell the recorder and not the sleeper."""
    (steady,) = _quantiles(spectra, 0.5)
    (surroundings,) = _quantiles(steady[_NEIGHBOURS.T], 0.5)
    lines = np.convolve((steady > 2 * surroundings) & _MAY_BE_LINE, np.ones(3), "same") > 0
    return np.asarray(spectra * np.where(lines, np.minimum(1.0, surroundings / steady), 1.0))


def _quantiles(rows: Floats, *shares: float) -> Floats:
    # The nearest rank: np.quantile would cost more than all the rest of a decision.
    return np.sort(rows, axis=0).take(_ranks(len(rows), shares), axis=0)


@lru_cache(maxsize=64)
def _ranks(count: int, shares: tuple[float, ...]) -> NDArray[np.int64]:
    return np.array([round(share * (count - 1)) for share in shares])
