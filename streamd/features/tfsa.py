"""A window's trend symbols: counted, or in order as the paper's distance takes them."""

from typing import Annotated

import msgspec
import numpy as np

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.methods import tfsa
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler
from streamd.methods.sliding_window import SlidingWindow

Fits = Annotated[tuple[Annotated[int, msgspec.Meta(ge=2, le=4096)], ...], msgspec.Meta(min_length=1, max_length=8)]
Tolerance = Annotated[float, msgspec.Meta(ge=0, le=100)]
MAX_SYMBOLS = 10_000


class _Settings(msgspec.Struct):
    fit: Fits
    tol: Tolerance
    symbols: Annotated[int, msgspec.Meta(ge=1, le=MAX_SYMBOLS)] | None = None
    """Give up to this many symbols of the first fit, in place of the histograms."""


class TrendFeatures(Extractor):
    """The trend symbols of the latest window.

    Each window is scaled and segmented alone, as a labelled row is, so that it needs no time to settle.
    """

    remembers = ("_resampler", "_recent")

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        if given.stream_rate is None:
            raise part.damaged("needs a sampled signal, not beat intervals")
        self._settings = part.parse(_Settings)
        self._resampler = Resampler(given.stream_rate, given.model_rate)
        self._recent = SlidingWindow(max(1, round(given.window * given.model_rate)))

    def push(self, samples: Floats) -> None:
        self._recent.push(self._resampler.push(samples))

    def vector(self) -> Floats:
        x, settings = self._recent.values, self._settings
        found = [tfsa.symbols(x, fit, settings.tol) for fit in settings.fit]
        if settings.symbols:
            vector = tfsa.as_row(found[0], len(x), settings.symbols)
        else:
            vector = np.concatenate([tfsa.histogram(symbols) for symbols in found]) / len(found)
        return vector if any(map(len, found)) else np.full(len(vector), np.nan)

    def feature_names(self) -> list[str]:
        if count := self._settings.symbols:
            fields = ("trend", "slope", "end_value")
            return ["samples", "symbols", *(f"symbol_{at}_{name}" for at in range(count) for name in fields)]
        bins = len(self.vector()) // len(self._settings.fit)
        return [f"fit_{fit}_symbol_bin_{at}" for fit in self._settings.fit for at in range(bins)]

    def interrupt(self) -> None:
        self._resampler.reset()
        self._recent.reset()
