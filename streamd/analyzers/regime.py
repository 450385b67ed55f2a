"""Reports when a channel's histograms and DVV curve move away from their recent past."""

import numpy as np

from streamd.analyzers.base import Analyzer, Decision
from streamd.methods import dvv, shapes
from streamd.methods.kernels import Floats
from streamd.methods.regimes import Regimes
from streamd.methods.resample import Resampler
from streamd.methods.sliding_window import SlidingWindow

# Chosen by trial, with the constants of methods/regimes.py.
_SEGMENTS = (16, 32, 128)
_HOPS = 6
_LEAST_HOP_SAMPLES = 80
_DVV_WINDOW, _DVV_POINTS = 400, 25
# The scale that the reach of a regime is stated in. The histograms vary less by chance, so they count for more.
_HISTOGRAM_WEIGHT, _DVV_WEIGHT = 2 / len(_SEGMENTS), 0.4


class RegimeAnalyzer(Analyzer):
    """Numbers the regimes that a channel dwells in. It decides at first, at a change, and after bad signal."""

    kind = "regime"
    expires = False
    remembers = ("_resampler", "_recent", "_filled", "_blocks", "_regimes", "_announced")

    def __init__(self, rate: float) -> None:
        slowed = min(rate, shapes.TOP_RATE)
        self.hop = max(5.0, _LEAST_HOP_SAMPLES / slowed)
        self.window = _HOPS * self.hop
        self._block = int(self.hop * slowed + 1e-6)
        self._resampler = Resampler(rate, slowed)
        self._recent = SlidingWindow(max(self._block + max(_SEGMENTS) - 1, _DVV_WINDOW))
        self._blocks = SlidingWindow(_HOPS)
        self._regimes = Regimes(_HOPS)
        self._filled = 0
        self._announced = False

    def push(self, samples: Floats) -> None:
        slowed = self._resampler.push(samples)
        while len(slowed):
            piece, slowed = np.split(slowed, [self._block - self._filled])
            self._recent.push(piece)
            self._filled = (self._filled + len(piece)) % self._block
            if not self._filled:
                self._blocks.push(self._describe_block()[None])

    def decide(self) -> list[Decision]:
        if not self._blocks.full:
            return []
        early, late = (_vector(half) for half in np.split(self._blocks.values, 2))
        change = self._regimes.update(_vector(self._blocks.values), float(np.square(early - late).sum() / 2))
        if self._announced and change is None:
            return []
        self._announced = True
        detail = {"returning": change.returning, "distance": round(change.distance, 3)} if change else {}
        return [Decision(str(self._regimes.number), detail=detail | {"window": self.window})]

    def skip(self) -> None:
        self._regimes.interrupt()
        self._announced = False

    def interrupt(self) -> None:
        for part in (self._resampler, self._recent, self._blocks):
            part.reset()
        self._filled = 0
        self.skip()

    def _describe_block(self) -> Floats:
        """The counts of the segments that end in the latest block, and then the DVV curve."""
        x = self._recent.values
        counts = [shapes.shapes(length).histogram(x[1 - length - self._block :], length, 1) for length in _SEGMENTS]
        curve = np.full(_DVV_POINTS, np.nan)
        if len(x) >= _DVV_WINDOW:
            curve = dvv.curve(x[-_DVV_WINDOW:], points=_DVV_POINTS)
        # The smallest radii have no sets: they take the first value that there is.
        return np.concatenate((*counts, np.where(np.isnan(curve), curve[np.isnan(curve).argmin()], curve)))


def _vector(blocks: Floats) -> Floats:
    counts = blocks[:, :-_DVV_POINTS].sum(axis=0).reshape(len(_SEGMENTS), -1)
    # Under square roots, chance moves a rare word as far as a common one.
    roots = np.sqrt(_HISTOGRAM_WEIGHT * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))
    curves = blocks[np.isfinite(blocks[:, -1]), -_DVV_POINTS:]
    if not len(curves):
        return np.append(roots, np.full(_DVV_POINTS, _DVV_WEIGHT))
    return np.append(roots, _DVV_WEIGHT * curves.mean(axis=0))
