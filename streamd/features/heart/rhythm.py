"""Heart rhythm from ECG: the timing and shapes of the beats in a window, and the quality of its signal."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.heart import intervals, irregularity, morphology, signal_quality
from streamd.features.heart.aligned_beats import align_beats
from streamd.features.heart.beat_source import shared_beats
from streamd.methods.beats import MAINS_ALIAS, RATE, BeatDetector
from streamd.methods.bow import SlidingHistogram
from streamd.methods.filters import Filter, high_pass, low_pass
from streamd.methods.kernels import Floats, dot, kernel
from streamd.methods.resample import Resampler
from streamd.methods.shapes import shapes
from streamd.methods.sliding_window import SlidingWindow

BEAT_NAMES = (
    *irregularity.NAMES,
    *morphology.NAMES,
    *signal_quality.NAMES,
    *("log_longest_pause", "longest_pause_in_intervals", "longest_pause_quietness"),
)
_SHAPE_NAMES = tuple(f"shape_{number}" for number in range(32))

_SEGMENT, _STEP = 32, 4
_LEAST_BEATS = 3
# A beat under this share of the typical size is taken for noise. Chosen by eye on simulated pauses.
_LEAST_SIZE = math.log(0.3)
_MOST_BEATS_A_SECOND = 5
# In samples: how far the filter lags, and how much of the window a beat needs before it.
_FILTER_DELAY, _LEAD = 1, 30
# In seconds: the shared source keeps its beats for little longer.
_LONGEST_WINDOW = 300.0


class _Settings(msgspec.Struct):
    histogram: bool = False


class RhythmFeatures(Extractor):
    """The extractor `rhythm/2`. It reads the channel's shared beats, and ends with the features of `rhythm-rr`."""

    remembers = ("_histogram", "_counted")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        _checked_rate(part, given)
        self._window = min(given.window, _LONGEST_WINDOW)
        self._source = shared_beats(given.channel)
        self._source.keep_signal(self._window)
        self._length = max(round(self._window * RATE), _SEGMENT)
        wanted = part.parse(_Settings).histogram
        self._histogram = SlidingHistogram(shapes(_SEGMENT), _SEGMENT, _STEP, self._length) if wanted else None
        self._counted, self._width = 0, len(self.feature_names())

    def push(self, samples: Floats) -> None:
        """The shared source has been given them already, and has filtered them."""
        signal, fresh = self._source.signal, self._source.samples - self._counted
        if self._histogram:
            if fresh > len(signal):
                self._histogram.reset()
            self._histogram.push(signal[max(0, len(signal) - fresh) :])
        self._counted = self._source.samples

    def vector(self) -> Floats:
        source, features = self._source, np.empty(self._width)
        signal, beats = source.signal, source.recent(max(self._window, intervals.CONTEXT), pending=True)
        start = max(0, len(signal) - self._length)
        if not _describe(signal[start:], source.places(beats.times, start), features):
            return np.full(self._width, np.nan)
        if self._histogram:
            _shape_shares(self._histogram.counts, features[len(BEAT_NAMES) :])
        features[-len(intervals.NAMES) :] = intervals.describe(beats, source.clock)
        return features

    def feature_names(self) -> Sequence[str]:
        return (*BEAT_NAMES, *(_SHAPE_NAMES if self._histogram else ()), *intervals.NAMES)

    def interrupt(self) -> None:
        if self._histogram:
            self._histogram.reset()


class RhythmFeaturesV1(Extractor):
    """The extractor `rhythm`, kept for the first release's models. It finds the beats itself."""

    remembers = ("_resampler", "_filter", "_detector", "_signal", "_beats", "_histogram")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        rate = _checked_rate(part, given)
        length = max(round(given.window * RATE), _SEGMENT)
        self._resampler = Resampler(rate, RATE)
        # The band that hand-held recorders, Holters and slow chest straps have in common.
        self._filter = Filter(high_pass(0.8, RATE), low_pass(32.0, RATE, order=4), MAINS_ALIAS)
        self._detector = BeatDetector(RATE)
        self._signal = SlidingWindow(length)
        self._beats = SlidingWindow(math.ceil(given.window * _MOST_BEATS_A_SECOND))
        self._histogram = SlidingHistogram(shapes(_SEGMENT), _SEGMENT, _STEP, length)

    def push(self, samples: Floats) -> None:
        resampled = self._resampler.push(samples)
        self._beats.push(self._detector.push(resampled))
        signal = self._filter.push(resampled)
        self._signal.push(signal)
        self._histogram.push(signal)

    def vector(self) -> Floats:
        signal = self._signal.values
        times = np.concatenate((self._beats.values, self._detector.pending()))
        places = (times - self._detector.elapsed) * RATE + len(signal) + _FILTER_DELAY
        features = np.full(len(BEAT_NAMES) + len(_SHAPE_NAMES), np.nan)
        if _describe(signal, places, features):
            _shape_shares(self._histogram.counts, features[len(BEAT_NAMES) :])
        return features

    def feature_names(self) -> Sequence[str]:
        return (*BEAT_NAMES, *_SHAPE_NAMES)

    def interrupt(self) -> None:
        for part in (self._resampler, self._filter, self._detector, self._signal, self._beats, self._histogram):
            part.reset()


def _checked_rate(part: ComponentSpec, given: InputSpec) -> float:
    if given.stream_rate is None or given.model_rate != RATE:
        raise part.damaged(f"needs a sampled signal and a model rate of {RATE:g} Hz")
    return given.stream_rate


@kernel
def _describe(signal: Floats, places: Floats, out: Floats) -> bool:
    """Write the features of BEAT_NAMES, unless there is too little to judge."""
    early = 0
    while early < len(places) and places[early] <= _LEAD:
        early += 1
    places, scaled = places[early:], np.empty(len(signal))
    if len(places) < _LEAST_BEATS or len(signal) < signal_quality.BLOCK:
        return False
    gain = 1 / math.sqrt(dot(signal, signal) / len(signal) or 1.0)
    for k in range(len(signal)):
        scaled[k] = signal[k] * gain
    beats = align_beats(scaled, places)
    out = signal_quality.describe(scaled, morphology.describe(beats, irregularity.describe(beats, out)))
    out[0], out[1], out[2] = _longest_pause(scaled, places, beats.size, beats.usual, beats.height)
    return True


@kernel
def _shape_shares(counts: NDArray[np.int64], out: Floats) -> None:
    """A word and its mirror image are counted as one, so that polarity drops out."""
    half, total = len(counts) // 2, max(counts.sum(), 1)
    for word in range(half):
        out[word] = math.sqrt((counts[word] + counts[half + word]) / total)


@kernel
def _longest_pause(
    signal: Floats, places: Floats, sizes: Floats, usual: float, height: float
) -> tuple[float, float, float]:
    """The longest wait for a beat of some size, in seconds and in usual intervals, and how quiet the signal is then.

    In a long pause the detector comes to take noise for beats, so the intervals alone would hide it.
    """
    start = stop = last = 0.0
    for beat in range(len(places) + 1):
        if beat == len(places) or sizes[beat] > _LEAST_SIZE:
            edge = places[beat] if beat < len(places) else float(len(signal))
            if edge - last > stop - start:
                start, stop = last, edge
            last = edge
    between, squares = signal[round(0.7 * start + 0.3 * stop) : round(0.15 * start + 0.85 * stop)], 0.0
    for k in range(1, len(between)):
        squares += (between[k] - between[k - 1]) ** 2
    seconds, unrest = (stop - start) / RATE, math.sqrt(squares / max(len(between) - 1, 1)) / height
    return math.log(seconds), math.log(seconds / usual), max(0.0, math.log(seconds / 2)) / (unrest + 0.02)
