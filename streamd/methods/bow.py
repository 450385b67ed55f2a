"""Bag of words (Wang, Liu, She, Nahavandi, Kouzani): a signal as a histogram of its short shapes."""

import math
from functools import lru_cache

import numpy as np
import pywt
from numpy.typing import ArrayLike, NDArray

from streamd.errors import ArgumentError
from streamd.methods import arguments
from streamd.methods.kernels import Floats, kernel, vector_kernel
from streamd.state import Stateful

NO_WORD = -1
"""Stands for a segment that holds a missing or infinite sample."""

Words = NDArray[np.int32]

_TAPS = np.array(pywt.Wavelet("db3").dec_lo[::-1])
_LEAD = len(_TAPS) - 2
# A deviation this small beside the level is what rounding leaves of a constant.
_ROUNDING = 1e-14
_LARGEST_CODEWORD = 1e15
# Segments scored at once: enough for BLAS to reach its speed, few enough for the scores to stay in cache.
_BATCH = 320


def feature_count(segment: int, *, raw: bool = False) -> int:
    return segment if raw else (segment + len(_TAPS) - 1) // 2


def segment_features(x: ArrayLike, segment: int = 128, step: int = 2, *, raw: bool = False) -> Floats:
    """One row for each segment: the level-1 db3 approximation of its z-scores, or NaN if a sample is missing.

    With `raw`, a row is the segment itself, scaled to unit length.
    """
    samples, segment, step = (
        arguments.series(x),
        arguments.whole("segment", segment, 2),
        arguments.whole("step", step, 1),
    )
    if len(samples) < segment:
        return np.empty((0, feature_count(segment, raw=raw)))
    if raw:
        segments = np.lib.stride_tricks.sliding_window_view(samples, segment)[::step]
        lengths = np.linalg.norm(segments, axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            return np.asarray(segments / np.where(lengths == 0, 1.0, lengths))
    features = np.empty(((len(samples) - segment) // step + 1, feature_count(segment)))
    _approximate(samples, segment, step, _mirror(segment), _TAPS, features)
    return features


class Codebook:
    """Codewords made ready for searching. Streams that share one also share its memory."""

    def __init__(self, codewords: ArrayLike) -> None:
        self.codewords = arguments.table("The codebook", codewords).copy()
        if not len(self.codewords) or not (np.abs(self.codewords) < _LARGEST_CODEWORD).all():
            raise ArgumentError("The codebook is empty or holds values that are not finite. Give a [K, d] array.")
        squares = np.square(self.codewords).sum(axis=1)
        # Against the row [f, 1, |f|²], one matrix product gives every squared distance.
        self._scorer = np.vstack((-2 * self.codewords.T, squares, np.ones(len(squares)))).astype(np.float32, order="C")
        self._longest = math.sqrt(squares.max())

    def __len__(self) -> int:
        return len(self.codewords)

    def nearest(self, features: ArrayLike) -> Words:
        """Each row's nearest codeword, as float64 would choose it; the first of equals; `NO_WORD` for NaN."""
        rows = arguments.table("The features", features)
        self.check_width(rows.shape[1])
        words = np.empty(len(rows), np.int32)
        for start in range(0, len(rows), _BATCH):
            batch = rows[start : start + _BATCH]
            extended = np.empty((len(batch), len(self._scorer)), np.float32)
            _extend(batch, extended)
            scores = (extended @ self._scorer).view(np.int32)
            _choose(scores, extended, batch, self.codewords, self._longest, words[start : start + _BATCH])
        return words

    def words(self, x: ArrayLike, segment: int = 128, step: int = 2, *, raw: bool = False) -> Words:
        """The codeword of each segment of a signal."""
        samples = arguments.series(x)
        stride = 8 * _BATCH * arguments.whole("step", step, 1)
        if len(samples) <= stride:
            return self.nearest(segment_features(samples, segment, step, raw=raw))
        pieces = (samples[start : start + stride - step + segment] for start in range(0, len(samples), stride))
        return np.concatenate([self.nearest(segment_features(piece, segment, step, raw=raw)) for piece in pieces])

    def histogram(self, x: ArrayLike, segment: int = 128, step: int = 2, *, raw: bool = False) -> NDArray[np.int64]:
        """How often each codeword occurs in a whole signal."""
        words = self.words(x, segment, step, raw=raw)
        return np.bincount(words[words != NO_WORD], minlength=len(self))

    def check_width(self, width: int) -> None:
        if width != self.codewords.shape[1]:
            raise ArgumentError(
                f"The codewords have {self.codewords.shape[1]} values each, but the segments give {width} features. "
                "Use the segment length that the codebook was fitted with."
            )


class SlidingHistogram(Stateful):
    """Counts the codewords of the segments that lie wholly within the last `window` samples.

    Segments start at multiples of `step` from the first sample. One with a missing sample is not counted.
    """

    remembers = ("_unfinished", "_seen", "_ring", "_counts")

    def __init__(
        self,
        codebook: ArrayLike | Codebook,
        segment: int = 128,
        step: int = 2,
        window: int = 4096,
        *,
        raw: bool = False,
    ) -> None:
        self.segment = arguments.whole("segment", segment, 2)
        self.step = arguments.whole("step", step, 1)
        self.window = arguments.whole("window", window, self.segment)
        self._raw = raw
        self._codebook = codebook if isinstance(codebook, Codebook) else Codebook(codebook)
        self._codebook.check_width(feature_count(self.segment, raw=raw))
        self.reset()

    def reset(self) -> None:
        self._unfinished = np.empty(0)
        self._seen = 0
        self._ring = np.full((self.window - self.segment) // self.step + 1, NO_WORD, np.int32)
        self._counts = np.zeros(len(self._codebook), np.int64)

    @property
    def counts(self) -> NDArray[np.int64]:
        return self._counts.copy()

    def push(self, x: ArrayLike) -> None:
        fresh = arguments.series(x)
        samples = np.concatenate((self._unfinished, fresh))
        oldest_before, next_before = self._live_segments()
        self._seen += len(fresh)
        oldest, upcoming = self._live_segments()
        # Segments that would expire within this very push are never assigned.
        first_new = max(oldest, next_before)
        origin = self._seen - len(samples)
        words = np.empty(0, np.int32)
        if first_new < upcoming:
            pending = samples[first_new * self.step - origin :]
            words = self._codebook.words(pending, self.segment, self.step, raw=self._raw)
        _slide(self._ring, self._counts, oldest_before, min(oldest, next_before), first_new, words)
        self._unfinished = samples[upcoming * self.step - origin :].copy()

    def _live_segments(self) -> tuple[int, int]:
        """The numbers of the oldest segment that has not expired, and of the first that is not yet complete."""
        oldest = -((self.window - self._seen) // self.step)
        return max(0, oldest), max(0, (self._seen - self.segment) // self.step + 1)


@lru_cache(maxsize=64)
def _mirror(segment: int) -> NDArray[np.int64]:
    """Which sample stands at each place of a segment extended as in PyWavelets' default mode."""
    return np.pad(np.arange(segment), (_LEAD, _LEAD + 1), mode="symmetric")


@vector_kernel
def _approximate(x: Floats, segment: int, step: int, mirror: NDArray[np.int64], taps: Floats, out: Floats) -> None:
    padded = np.empty(len(mirror))
    centred = padded[_LEAD : _LEAD + segment]
    for row in range(len(out)):
        samples = x[row * step : row * step + segment]
        # Measured from the first sample, so that a large offset cancels before anything is summed.
        level, total, squares = samples[0], 0.0, 0.0
        for i in range(segment):
            centred[i] = samples[i] - level
        for i in range(segment):
            total += centred[i]
        for i in range(segment):
            centred[i] -= total / segment
            squares += centred[i] * centred[i]
        deviation = math.sqrt(squares / segment)
        scale = 0.0 if deviation <= _ROUNDING * abs(level) else 1 / deviation
        for i in range(_LEAD):
            padded[i] = centred[mirror[i]]
        for i in range(_LEAD + segment, len(mirror)):
            padded[i] = centred[mirror[i]]
        features = out[row]
        for k in range(len(features)):
            total = 0.0
            for tap in range(_LEAD + 2):
                total += taps[tap] * padded[2 * k + tap]
            features[k] = total * scale


@vector_kernel
def _extend(features: Floats, extended: NDArray[np.float32]) -> None:
    width = features.shape[1]
    for row in range(len(features)):
        squares = 0.0
        for k in range(width):
            extended[row, k] = features[row, k]
            squares += features[row, k] * features[row, k]
        extended[row, width] = 1.0
        extended[row, width + 1] = squares


@kernel
def _choose(
    scores: Words, extended: NDArray[np.float32], features: Floats, codewords: Floats, longest: float, words: Words
) -> None:
    """`scores` are the bits of float32 squared distances: as integers they keep their order, and vectorise."""
    size, width = codewords.shape
    for row in range(len(scores)):
        words[row] = NO_WORD
        if not extended[row, width + 1] < np.inf:
            continue
        least = scores[row, 0]
        for word in range(size):
            least = min(least, scores[row, word])
        # BLAS rounds differently for different batch sizes, so whatever it cannot tell apart is measured again.
        doubt = (width + 4) * 2.0**-23 * (math.sqrt(extended[row, width + 1]) + longest) ** 2
        limit = np.float32(np.int32(max(least, 0)).view(np.float32) + doubt).view(np.int32)
        close, last = np.int32(0), np.int32(0)
        for word in range(size):
            within = scores[row, word] <= limit
            close = np.int32(close + within)
            last = np.int32(last | (np.int32(word) if within else np.int32(0)))
        words[row] = last
        if close > 1:
            best = np.inf
            for word in range(size):
                if scores[row, word] <= limit:
                    distance = 0.0
                    for k in range(width):
                        difference = features[row, k] - codewords[word, k]
                        distance += difference * difference
                    if distance < best:
                        best, words[row] = distance, word


@kernel
def _slide(ring: Words, counts: NDArray[np.int64], expired: int, kept: int, first_new: int, words: Words) -> None:
    slot = expired % len(ring)
    for _ in range(expired, kept):
        if ring[slot] != NO_WORD:
            counts[ring[slot]] -= 1
        slot = slot + 1 if slot + 1 < len(ring) else 0
    slot = first_new % len(ring)
    for word in words:
        ring[slot] = word
        if word != NO_WORD:
            counts[word] += 1
        slot = slot + 1 if slot + 1 < len(ring) else 0
