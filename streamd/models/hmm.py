"""Causal smoothing of a model's decisions."""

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
        self._transitions = None if smoothing.transitions is None else np.array(smoothing.transitions)
        self.reset()

    def reset(self) -> None:
        self._belief: Floats | None = None
        self._choice: int | None = None

    def coast(self) -> None:
        """Let one hop pass without evidence."""
        if self._belief is not None and self._transitions is not None:
            self._belief = self._belief @ self._transitions

    def update(self, probabilities: Floats) -> tuple[int, Floats]:
        """Take one window's probabilities; give the chosen label's number and the calibrated belief."""
        self.coast()
        belief = np.maximum(probabilities, _LEAST_PROBABILITY) ** self._smoothing.evidence
        if self._belief is not None and self._transitions is not None:
            belief *= self._belief
        self._belief = belief / belief.sum()
        calibrated = self._belief**self._smoothing.sharpness
        calibrated /= calibrated.sum()
        best = int(calibrated.argmax())
        if self._choice is None or calibrated[best] >= calibrated[self._choice] + self._smoothing.margin:
            self._choice = best
        return self._choice, calibrated
