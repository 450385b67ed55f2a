"""Codeword counts for each channel of a stream, each from a codebook of its own."""

from functools import lru_cache
from typing import Annotated

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.bow import MAX_CODEWORDS, Segment, Step
from streamd.methods.bow import Codebook, SlidingHistogram, feature_count
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler

MAX_CHANNELS = 256


class _Settings(msgspec.Struct):
    channels: Annotated[list[str], msgspec.Meta(min_length=1, max_length=MAX_CHANNELS)]
    segment: Segment
    step: Step
    raw: bool


class WordCounts(Extractor):
    """The codeword counts of several channels, joined.

    Unlike the others it takes [instants, channels], in the order of its `channels` setting.
    """

    remembers = ("_resamplers", "_histograms")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        if given.stream_rate is None:
            raise part.damaged("needs a sampled signal, not beat intervals")
        settings = part.parse(_Settings)
        window = max(settings.segment, round(given.window * given.model_rate))
        self._resamplers = [Resampler(given.stream_rate, given.model_rate) for _ in settings.channels]
        self._histograms = [
            SlidingHistogram(codebook, settings.segment, settings.step, window, raw=settings.raw)
            for codebook in _codebooks(part)
        ]

    def push(self, samples: Floats) -> None:
        for column, resampler, histogram in zip(samples.T, self._resamplers, self._histograms, strict=True):
            histogram.push(resampler.push(column))

    def vector(self) -> Floats:
        counts = np.concatenate([histogram.counts for histogram in self._histograms], dtype=np.float64)
        return counts if counts.any() else np.full(len(counts), np.nan)

    def feature_names(self) -> list[str]:
        words = range(len(self._histograms[0].counts))
        return [f"channel_{number}_word_{at}" for number in range(len(self._histograms)) for at in words]

    def interrupt(self) -> None:
        for resampler, histogram in zip(self._resamplers, self._histograms, strict=True):
            resampler.reset()
            histogram.reset()


@lru_cache(maxsize=8)
def _codebooks(part: ComponentSpec) -> list[Codebook]:
    settings = part.parse(_Settings)
    stack = part.array("codebooks", len(settings.channels), None, feature_count(settings.segment, raw=settings.raw))
    if stack.shape[1] > MAX_CODEWORDS:
        raise part.damaged(f"has more than {MAX_CODEWORDS:,} codewords")
    return [Codebook(codewords) for codewords in stack]
