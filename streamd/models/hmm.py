"""Causal smoothing of a model's decisions."""

from functools import lru_cache

import numpy as np

from streamd.methods.kernels import Floats
from streamd.models.model import Smoothing
from streamd.state import Stateful

# No single window is taken as proof.
_LEAST_PROBABILITY = 1e-6


class HmmFilter(Stateful):
    """The forward filter of a hidden Markov model, with hysteresis on the label it reports."""

    remembers = ("_belief", "_choice")

    def __init__(self, smoothing: Smoothing) -> None:
        self._smoothing = smoothing
        self._transitions = None if smoothing.transitions is None else _matrix(tuple(map(tuple, smoothing.transitions)))
        self.reset()

    def reset(self) -> None:
        self._belief: Floats | None = None
        self._choice: int | None = None

    def coast(self) -> None:
        """Let one hop pass without evidence."""
        if self._belief is not None and self._transitions is not None:
            self._belief = self._belief.dot(self._transitions)

    def update(self, probabilities: Floats) -> tuple[int, list[float]]:
        """Take one window's probabilities; give the chosen label's number and the calibrated belief."""
        smoothing = self._smoothing
        self.coast()
        # So few numbers are quicker in Python than in NumPy.
        evidence, least = smoothing.evidence, _LEAST_PROBABILITY
        belief = [(least if share < least else share) ** evidence for share in probabilities.tolist()]
        if self._belief is not None and self._transitions is not None:
            belief = [now * before for now, before in zip(belief, self._belief.tolist(), strict=True)]
        calibrated = belief = _shares(belief)
        self._belief = np.array(belief)
        if smoothing.sharpness != 1:
            calibrated = _shares([share**smoothing.sharpness for share in belief])
        best = calibrated.index(max(calibrated))
        if self._choice is None or calibrated[best] >= calibrated[self._choice] + smoothing.margin:
            self._choice = best
        return self._choice, calibrated


@lru_cache(maxsize=64)
def _matrix(transitions: tuple[tuple[float, ...], ...]) -> Floats:
    """Shared by all the streams that a model judges."""
    return np.array(transitions)


def _shares(weights: list[float]) -> list[float]:
    total = sum(weights)
    return [weight / total for weight in weights]
