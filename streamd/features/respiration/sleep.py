"""Sleep features of one respiration channel: how regular the breaths are in rate and depth, and how predictable.

Depth enters only as a ratio to the wearer's own recent depth, so gain, offset and polarity drop out.
"""

from collections.abc import Sequence

import numpy as np

from streamd.features import dvv
from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.methods.filters import Filter, high_pass, low_pass
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler
from streamd.methods.sliding_window import SlidingWindow

RATE = 4.0
MIN_RATE = 1.0

_SPANS = (30, 60, 180)
_PADDED_SECONDS = 256
_HERTZ = np.arange(_PADDED_SECONDS // 2) / _PADDED_SECONDS
# A stream of 1 Hz still holds this band, so it gives the same features as a fast one.
_BREATHING = (_HERTZ >= 0.1) & (_HERTZ <= 0.45)
_SWAYING = (_HERTZ > 0.02) & (_HERTZ < 0.1)
_PEAK_BINS = 13

_PACE, _DEPTH = 0, -1
_REGULARITY = slice(1, 5)
_BASELINE_EPOCHS = 120
_TREND_EPOCHS = 20

_DESCRIBED = (
    *("pace", "peak_share", "sway", "depth_spread", "depth_change"),
    *("spectral_entropy", "pace_spread", "deepest_breath", "shallow_breaths"),
)
_NAMES = (
    *dvv.SUMMARY_NAMES,
    *(f"{name}_{span}s" for span in _SPANS for name in _DESCRIBED),
    *(f"depth_{span}s_over_{_SPANS[-1]}s" for span in _SPANS[:-1]),
    *(f"{name}_{span}s_from_usual" for span in (_SPANS[0], _SPANS[-1]) for name in ("pace", "depth")),
    *(f"{name}_10min" for name in _DESCRIBED[_REGULARITY]),
)
_SIZE = len(_NAMES)


class RespSleepFeatures(Extractor):
    """The features of breathing for wake and sleep."""

    remembers = ("_slowing", "_drift_filter", "_breaths", "_hastening", "_fast_filter", "_wave", "_past_epochs")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        if given.stream_rate is None or given.model_rate != RATE:
            raise part.damaged(f"needs a sampled signal and a model rate of {RATE:g} Hz")
        # A slow stream's spectra are taken at its own rate: resampling would delay it by up to ten seconds.
        self._rate = min(max(given.stream_rate, MIN_RATE), RATE)
        self._slowing = Resampler(given.stream_rate, self._rate)
        self._drift_filter = Filter(high_pass(0.03, self._rate))
        self._breaths = SlidingWindow(round(_SPANS[-1] * self._rate))
        self._hastening = Resampler(self._rate, RATE)
        self._fast_filter = Filter(low_pass(0.5, RATE))
        self._wave = SlidingWindow(dvv.WINDOW)
        self._past_epochs = SlidingWindow(_BASELINE_EPOCHS)

    def push(self, samples: Floats) -> None:
        signal = self._drift_filter.push(self._slowing.push(samples))
        self._breaths.push(signal)
        self._wave.push(self._fast_filter.push(self._hastening.push(signal)))

    def vector(self) -> Floats:
        breaths = self._breaths.values
        if len(breaths) < 20 * self._rate:
            return np.full(_SIZE, np.nan)
        with np.errstate(all="ignore"):
            spans = np.array([_describe(breaths[-round(span * self._rate) :], self._rate) for span in _SPANS])
        if not np.isfinite(spans).all():
            return np.full(_SIZE, np.nan)
        self._past_epochs.push(spans[:1])
        past = self._past_epochs.values
        changes = spans[[0, -1]] - np.median(past, axis=0)
        return np.concatenate(
            (
                dvv.summary(self._wave.values),
                spans[:, :_DEPTH].ravel(),
                np.clip(spans[:-1, _DEPTH] - spans[-1, _DEPTH], -2.0, 2.0),
                np.clip(changes[:, [_PACE, _DEPTH]].ravel(), -2.0, 2.0),
                past[-_TREND_EPOCHS:, _REGULARITY].mean(axis=0),
            )
        )

    def feature_names(self) -> Sequence[str]:
        return _NAMES

    def interrupt(self) -> None:
        for part in (self._slowing, self._drift_filter, self._breaths, self._hastening, self._fast_filter, self._wave):
            part.reset()


def _describe(breaths: Floats, rate: float) -> Floats:
    """The pace, eight measures of regularity, and the depth."""
    centred = breaths - breaths.mean()
    position = (np.arange(len(centred)) + 0.5) / len(centred)
    taper = np.minimum(1.0, np.minimum(position, 1 - position) / 0.15)
    tapered, plain = np.fft.rfft([centred * taper, centred], round(_PADDED_SECONDS * rate))[:, : len(_HERTZ)]

    power = np.abs(tapered) ** 2
    total = power[_BREATHING].sum()
    shares, hertz = power[_BREATHING] / total, _HERTZ[_BREATHING]
    pace = shares @ hertz

    # The analytic signal of the breathing band, once a second.
    envelope = np.abs(np.fft.ifft(plain * _BREATHING, _PADDED_SECONDS))[: int(len(centred) / rate)] / rate
    depth = envelope.mean()
    shallow, usual, deepest = np.sort(envelope)[[len(envelope) // 10, len(envelope) // 2, -1]]
    return np.array(
        [
            pace,
            np.convolve(shares, np.ones(_PEAK_BINS), "same").max(),
            np.log(power[_SWAYING].sum() / total),
            np.log(envelope.std() / depth),
            np.log(np.abs(np.diff(np.log(envelope + 0.05 * depth))).mean()),
            -shares @ np.log(shares + 1e-12),
            np.log(shares @ (hertz - pace) ** 2) / 2,
            np.log(deepest / usual),
            np.log(shallow / usual + 0.02),
            np.log(depth),
        ]
    )
