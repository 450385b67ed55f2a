"""Publishes a channel's histogram and DVV curve."""

import math

from streamd.analyzers.base import Analyzer, Decision
from streamd.methods import shapes
from streamd.methods.bow import SlidingHistogram
from streamd.methods.dvv import OnlineDVV
from streamd.methods.kernels import Floats
from streamd.methods.resample import Resampler

_SEGMENT = 32
_HOPS = 5


class FeaturesAnalyzer(Analyzer):
    """Gives the sliding bag-of-words histogram and the online DVV curve, with no model."""

    kind = "features"
    remembers = ("_resampler", "_histogram", "_dvv")

    def __init__(self, rate: float) -> None:
        self._rate = min(rate, shapes.TOP_RATE)
        self._resampler = Resampler(rate, self._rate)
        self._dvv = OnlineDVV()
        self.hop = max(2.0, self._dvv.window / _HOPS / self._rate)
        self.window = _HOPS * self.hop
        self._histogram = SlidingHistogram(shapes.shapes(_SEGMENT), _SEGMENT, window=round(self.window * self._rate))

    def push(self, samples: Floats) -> None:
        slowed = self._resampler.push(samples)
        self._histogram.push(slowed)
        self._dvv.push(slowed)

    def decide(self) -> list[Decision]:
        detail = {
            "histogram": self._histogram.counts.tolist(),
            "dvv": json_curve(self._dvv.curve()),
            "codebook": shapes.NAME,
            "rate": self._rate,
        }
        return [Decision("features", detail=detail)]

    def interrupt(self) -> None:
        for part in (self._resampler, self._histogram, self._dvv):
            part.reset()


def json_curve(curve: Floats) -> list[float | None]:
    return [None if math.isnan(point) else round(point, 4) for point in curve.tolist()]
