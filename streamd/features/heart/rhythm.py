"""Heart rhythm: a histogram of short shapes, joined with the timing and shapes of the beats."""

import math

import numpy as np

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.heart import irregularity, morphology, signal_quality
from streamd.features.heart.aligned_beats import AlignedBeats, align_beats
from streamd.methods.beats import MAINS_ALIAS, RATE, BeatDetector
from streamd.methods.bow import SlidingHistogram
from streamd.methods.filters import Filter, high_pass, low_pass
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler
from streamd.methods.shapes import shapes
from streamd.methods.sliding_window import SlidingWindow

BEAT_FEATURES = irregularity.SIZE + morphology.SIZE + signal_quality.SIZE + 3
"""The histogram follows them."""

_SEGMENT, _STEP = 32, 4
_LEAST_BEATS = 3
_LEAST_SIZE = math.log(0.3)
_MOST_BEATS_A_SECOND = 5
# In samples: how far this filter lags, and how much of the window a beat needs before it.
_FILTER_DELAY, _LEAD = 1, 30


class RhythmFeatures(Extractor):
    remembers = ("_resampler", "_filter", "_detector", "_signal", "_beats", "_histogram")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        if given.stream_rate is None or given.model_rate != RATE:
            raise part.damaged(f"needs a sampled signal and a model rate of {RATE:g} Hz")
        length = max(round(given.window * RATE), _SEGMENT)
        self._resampler = Resampler(given.stream_rate, RATE)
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
        # A word and its mirror image are counted as one, so that polarity drops out.
        signal, counts = self._signal.values, self._histogram.counts.reshape(2, -1).sum(axis=0)
        times = np.concatenate((self._beats.values, self._detector.pending()))
        places = (times - self._detector.elapsed) * RATE + len(signal) + _FILTER_DELAY
        places = places[places > _LEAD]
        if len(places) < _LEAST_BEATS or len(signal) < signal_quality.BLOCK:
            return np.full(BEAT_FEATURES + len(counts), np.nan)
        signal = signal / math.sqrt(signal @ signal / len(signal) or 1.0)
        beats = align_beats(signal, places)
        described = (*irregularity.describe(beats), *morphology.describe(beats), *signal_quality.describe(signal))
        pause = _longest_pause(signal, places, beats)
        return np.concatenate((*described, pause, np.sqrt(counts / max(counts.sum(), 1))))

    def interrupt(self) -> None:
        for part in (self._resampler, self._filter, self._detector, self._signal, self._beats, self._histogram):
            part.reset()


def _longest_pause(signal: Floats, places: Floats, beats: AlignedBeats) -> list[float]:
    """The longest wait for a beat of some size, in seconds and in usual intervals, and how quiet the signal is then.

    In a long pause the detector comes to take noise for beats, so the intervals alone would hide it.
    """
    edges = np.concatenate(((0.0,), places[beats.size > _LEAST_SIZE], (len(signal),)))
    longest = int((edges[1:] - edges[:-1]).argmax())
    start, stop = edges[longest : longest + 2].tolist()
    between = signal[round(0.7 * start + 0.3 * stop) : round(0.15 * start + 0.85 * stop)]
    slopes, seconds = between[1:] - between[:-1], (stop - start) / RATE
    height = beats.height * math.sqrt(max(len(slopes), 1))
    excess = max(0.0, math.log(seconds / 2))
    return [math.log(seconds), math.log(seconds / beats.usual), excess / (math.sqrt(slopes @ slopes) / height + 0.02)]
