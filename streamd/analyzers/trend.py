"""Publishes a channel's trend symbols as its segments end."""

from typing import Any

import numpy as np

from streamd.analyzers.base import Analyzer, Decision
from streamd.methods import shapes, tfsa
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler

_FIT_SECONDS, _SHORTEST_FIT = 0.1, 3
_FITS_IN_A_HOP, _FITS_OF_MEMORY = 20, 600


class TrendAnalyzer(Analyzer):
    """Gives a channel's trend symbols.

    One event carries all the symbols of a hop: a heartbeat alone makes half a dozen.
    """

    kind = "trend"
    remembers = ("_resampler", "_scale", "_segmenter", "_unsent")

    def __init__(self, rate: float) -> None:
        self._rate = min(rate, shapes.TOP_RATE)
        self._fit = max(_SHORTEST_FIT, round(_FIT_SECONDS * self._rate))
        self.hop = self.window = max(2.0, float(round(_FITS_IN_A_HOP * self._fit / self._rate)))
        self._resampler = Resampler(rate, self._rate)
        self._scale = tfsa.RunningScale(_FITS_OF_MEMORY * self._fit)
        self._segmenter = tfsa.Segmenter(self._fit, tfsa.TOLERANCE)
        self._unsent: Floats = np.empty((0, tfsa.COLUMNS))

    def push(self, samples: Floats) -> None:
        found = self._segmenter.push(self._scale.push(self._resampler.push(samples)))
        self._unsent = np.concatenate((self._unsent, found))

    def decide(self) -> list[Decision]:
        found = self._unsent
        self.skip()
        if not len(found):
            return []
        lengths = found[:, tfsa.LENGTH]
        ages = self._segmenter.unfinished + lengths.sum() - lengths.cumsum()
        symbols = [self._describe(symbol, age) for symbol, age in zip(found.tolist(), ages.tolist(), strict=True)]
        return [Decision(symbols[-1]["trend"], detail={"symbols": symbols, "fit": round(self._fit / self._rate, 4)})]

    def skip(self) -> None:
        self._unsent = self._unsent[:0]

    def interrupt(self) -> None:
        # A sensor that is put back has another offset, which would flatten every trend for a minute.
        for part in (self._resampler, self._scale, self._segmenter):
            part.reset()
        self.skip()

    def _describe(self, symbol: list[float], age: float) -> dict[str, Any]:
        return {
            "trend": tfsa.TRENDS[int(symbol[tfsa.TREND])],
            "level": int(symbol[tfsa.LEVEL]),
            "slope": round(symbol[tfsa.SLOPE], 3),
            "end_value": round(symbol[tfsa.END_VALUE], 3),
            "seconds": round(symbol[tfsa.LENGTH] / self._rate, 3),
            "ago": round(age / self._rate, 3),
        }
