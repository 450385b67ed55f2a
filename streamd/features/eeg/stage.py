"""YASA's features for sleep stages, made causal and free of gain, polarity and the clock.

YASA smooths each descriptor around the epoch, and scales it by the whole night. Here the smoothing trails, and the
scale comes from the stream so far, blended with that of a typical night, which the model file holds.
"""

from collections.abc import Sequence

import numpy as np

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.eeg.descriptors import EPOCH, LEAD_IN, NAMES, RATE, describe
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler
from streamd.methods.sliding_window import SlidingWindow

# The past half of YASA's triangle of 15 epochs, and its plain mean of the last 4.
_SMOOTHING = np.array([np.arange(1.0, 9.0), np.repeat((0.0, 1.0), 4)])
_SCALE_RANKS = (0.05, 0.5, 0.95)
# Smoothed neighbours are much alike, so the baseline keeps one epoch in four: six hours of sleep and two of wake. With
# so little wake, it still looks like a night to the trees after a day awake.
_KEPT_ONE_IN, _SLEEP_KEPT, _WAKE_KEPT = 4, 180, 60
# The typical night counts for an hour.
_PRIOR_ROWS = 30
# The trees were fitted on microvolts. This is the median interquartile range that the gain gives a typical night.
_USUAL_IQR = 24.0
# The trees ask for the hours since the start and the share of the night that has passed. It is always mid-night here.
_CLOCK = (3.5, 0.45)

_IQR, _SKEW, _POWER = (NAMES.index(name) for name in ("iqr", "skew", "abspow"))
_MIDDLE_BANDS = [NAMES.index(name) for name in ("theta", "alpha", "sigma")]
_GAIN_POWERS = np.array([{"std": 1, "iqr": 1, "abspow": 2}.get(name, 0) for name in NAMES])
_ALPHABETICAL = np.argsort(NAMES)
_FEATURE_NAMES = (
    *(f"eeg_{name}{view}" for name in sorted(NAMES) for view in ("", "_c7min_norm", "_p2min_norm")),
    *("time_hour", "time_norm"),
)
# The first epoch comes a few samples short where the resampler's ratio is not exact.
_SHORTEST = EPOCH - 30


class EegStageFeatures(Extractor):
    """The 65 features of YASA's classifier for one EEG channel, in its order and under its names.

    The channel's `mode` sorts epochs into the baselines of wake and of sleep. Without one, all count as sleep.
    """

    remembers = ("_resampler", "_recent", "_described", "_epochs", "_asleep", "_awake", "_own_scale")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        if given.stream_rate is None or given.model_rate != RATE:
            raise part.damaged(f"needs a sampled signal and a model rate of {RATE:g} Hz")
        self._typical_scale = part.array("scale", len(_SCALE_RANKS), len(_SMOOTHING), len(NAMES))
        self._typical_level = float(part.array("level", 1)[0])
        self._context = given.channel
        self._resampler = Resampler(given.stream_rate, RATE)
        self._recent = SlidingWindow(EPOCH + LEAD_IN)
        self._described = SlidingWindow(_SMOOTHING.shape[1])
        self._epochs = 0
        # A row is an epoch's level, and then its two smoothed sets of descriptors.
        self._asleep, self._awake = SlidingWindow(_SLEEP_KEPT), SlidingWindow(_WAKE_KEPT)
        self._own_scale = np.zeros_like(self._typical_scale)

    def push(self, samples: Floats) -> None:
        self._recent.push(self._resampler.push(samples))

    def vector(self) -> Floats:
        with np.errstate(all="ignore"):
            described = describe(self._recent.values) if len(self._recent.values) >= _SHORTEST else None
        if described is None or not np.isfinite(described).all():
            return np.full(len(_FEATURE_NAMES), np.nan)
        self._described.push(described[None])
        smoothed, level = _smoothed(self._described.values), _level(described)
        if self._epochs % _KEPT_ONE_IN == 0:
            self._add_to_baseline(level, smoothed)
        self._epochs += 1

        levels = np.sort(np.append(self._asleep.values[:, 0], level)) if len(self._asleep.values) else [level]
        middle = (levels[len(levels) // 2] + levels[(len(levels) - 1) // 2]) / 2
        gain = (self._typical_level / middle) ** _GAIN_POWERS
        rows = len(self._asleep.values) + len(self._awake.values)
        low, usual, high = (rows * gain * self._own_scale + _PRIOR_ROWS * self._typical_scale) / (rows + _PRIOR_ROWS)
        views = np.vstack((gain * described, (gain * smoothed - usual) / np.maximum(high - low, 1e-12)))
        # Skewness has the sign of the wiring.
        views[:, _SKEW] = 0
        return np.append(views[:, _ALPHABETICAL].T, _CLOCK)

    def feature_names(self) -> Sequence[str]:
        return _FEATURE_NAMES

    def interrupt(self) -> None:
        for part in (self._resampler, self._recent, self._described):
            part.reset()

    def _add_to_baseline(self, level: float, smoothed: Floats) -> None:
        awake = any(mode.value == "wake" for mode in self._context.decided("mode"))
        (self._awake if awake else self._asleep).push(np.append(level, smoothed)[None])
        rows = np.vstack([kept.values for kept in (self._asleep, self._awake) if len(kept.values)])
        self._own_scale = _scale(rows[:, 1:])


def typical_night(nights: Sequence[tuple[Floats, Floats]]) -> ComponentSpec:
    """The extractor, with the mean scale of these nights. Each is its epochs' descriptors, and which are of sleep."""
    scales, levels = [], []
    for described, asleep in nights:
        epochs = described * (_USUAL_IQR / np.median(described[:, _IQR])) ** _GAIN_POWERS
        smoothed = [_smoothed(epochs[: end + 1][-_SMOOTHING.shape[1] :]).ravel() for end in range(len(epochs))]
        scales.append(_scale(np.array(smoothed)))
        levels.append(np.median([_level(epoch) for epoch in epochs[asleep > 0]]))
    return ComponentSpec("stage-eeg", {}, {"scale": np.mean(scales, axis=0), "level": np.array([np.mean(levels)])})


def _smoothed(described: Floats) -> Floats:
    weights = _SMOOTHING[:, -len(described) :]
    return np.asarray(weights @ described / weights.sum(axis=1, keepdims=True))


def _level(described: Floats) -> float:
    """An amplitude that hardly changes with the stage, so that a stream may start in any.

    That of 4 to 16 Hz still rises a little in deep sleep, which the share of slower waves takes back.
    """
    middle = np.sqrt(described[_POWER] * described[_MIDDLE_BANDS].sum())
    return float(middle * (middle / described[_IQR]) ** 0.25)


def _scale(rows: Floats) -> Floats:
    ranked = np.sort(rows, axis=0)[[round(rank * (len(rows) - 1)) for rank in _SCALE_RANKS]]
    return ranked.reshape(len(_SCALE_RANKS), len(_SMOOTHING), len(NAMES))
