"""Histograms of codewords at one or more segment lengths, and optionally what they leave out."""

from functools import lru_cache
from typing import Annotated

import msgspec
import numpy as np

from streamd.errors import ModelError
from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.bow_summaries import summaries
from streamd.methods.bow import Codebook, SlidingHistogram, feature_count
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler
from streamd.methods.sliding_window import SlidingWindow

Segment = Annotated[int, msgspec.Meta(ge=4, le=4096)]
Step = Annotated[int, msgspec.Meta(ge=1, le=4096)]
MAX_CODEWORDS = 20_000
MAX_SCALES = 8
# Sixty times what the paper's settings take.
_MOST_PRODUCTS_PER_SAMPLE = 2**21


class _Settings(msgspec.Struct):
    scales: Annotated[list[tuple[Segment, Step]], msgspec.Meta(min_length=1, max_length=MAX_SCALES)]
    roots: bool = False
    """Give the shares' square roots, between which the Euclidean distance is Hellinger's."""
    frame: Annotated[int, msgspec.Meta(ge=8, le=4096)] | None = None
    """The length of the spectrum's frames. Without it there are only the histograms."""
    amplitude: bool = False


class BowFeatures(Extractor):
    """Sliding bag-of-words histograms of one channel."""

    remembers = ("_resampler", "_histograms", "_recent")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        if given.stream_rate is None:
            raise part.damaged("needs a sampled signal, not beat intervals")
        self._settings = part.parse(_Settings)
        window = max(1, round(given.window * given.model_rate))
        self._resampler = Resampler(given.stream_rate, given.model_rate)
        self._histograms = [
            SlidingHistogram(codebook, segment, step, max(window, segment))
            for codebook, (segment, step) in zip(_codebooks(part), self._settings.scales, strict=True)
        ]
        self._recent = SlidingWindow(window if self._settings.frame else 0)

    def push(self, samples: Floats) -> None:
        resampled = self._resampler.push(samples)
        self._recent.push(resampled)
        for histogram in self._histograms:
            histogram.push(resampled)

    def vector(self) -> Floats:
        return np.concatenate(self.blocks())

    def feature_names(self) -> list[str]:
        parts = [f"segment_{segment}_word" for segment, _ in self._settings.scales]
        parts += ["log_band_power", "band_power_step", "skewness_or_kurtosis"]
        return [f"{part}_{at}" for part, block in zip(parts, self.blocks(), strict=False) for at in range(len(block))]

    def blocks(self) -> list[Floats]:
        """The vector in its parts: a histogram for each scale, then the summaries. NaN until a segment is complete."""
        settings = self._settings
        counts = [histogram.counts for histogram in self._histograms]
        shares = [(one / max(one.sum(), 1)) ** (0.5 if settings.roots else 1) for one in counts]
        rest = summaries(self._recent.values, settings.frame, settings.amplitude) if settings.frame else []
        return shares + rest if any(one.any() for one in counts) else [block * np.nan for block in shares + rest]

    def interrupt(self) -> None:
        self._resampler.reset()
        self._recent.reset()
        for histogram in self._histograms:
            histogram.reset()


@lru_cache(maxsize=16)
def _codebooks(part: ComponentSpec) -> list[Codebook]:
    """Shared by all the streams that a model judges."""
    segments, steps = zip(*part.parse(_Settings).scales, strict=True)
    codewords = [part.array(f"codebook{at}", None, feature_count(segment)) for at, segment in enumerate(segments)]
    products = sum(one.size / step for one, step in zip(codewords, steps, strict=True))
    if max(map(len, codewords)) > MAX_CODEWORDS or products > _MOST_PRODUCTS_PER_SAMPLE:
        raise ModelError(
            "The model's codebooks are too large to search at every step. "
            "Train it with fewer codewords, shorter segments or a longer step."
        )
    return [Codebook(one) for one in codewords]
