"""Mode detection without labels: numbering the states that a run of feature vectors dwells in."""

from typing import NamedTuple

import numpy as np

from streamd.methods.kernels import Floats
from streamd.methods.sliding_window import SlidingWindow
from streamd.state import Stateful

# These were chosen by trial on Bonn B, C and D, CPSC 2021, sleep EEG and simulations.
# A regime reaches this many times the usual squared distance of its own windows, within these bounds.
_SPREADS = 3.0
_LEAST_REACH, _MOST_REACH = 0.3, 0.8
# A known regime takes over, even within the reach of the present one, when it is this many times nearer.
_RIVALRY = 2.0
_MEMORY = 120
_MOST_REGIMES = 32


class Change(NamedTuple):
    """A move to another regime."""

    distance: float
    """Squared, from the regime that was left."""
    returning: bool


class Regimes(Stateful):
    """Online change detection that recognises a regime when it returns.

    Takes a vector for each hop, describing the last `overlap` hops. Regimes are numbered from 1.
    """

    remembers = ("_centres", "_spreads", "_weights", "_numbers", "_strikes", "_unlearnt")

    def __init__(self, overlap: int) -> None:
        self._overlap = overlap
        # The present regime is first, and the one left longest ago is last.
        self._centres: Floats = np.empty((0, 0))
        self._spreads: Floats = np.empty(0)
        self._weights: Floats = np.empty(0)
        self._numbers = np.empty(0, np.int64)
        self._strikes = 0
        self._unlearnt = SlidingWindow(overlap)

    @property
    def number(self) -> int:
        return int(self._numbers[0])

    def interrupt(self) -> None:
        self._strikes = 0
        self._unlearnt.reset()

    def update(self, vector: Floats, noise: float) -> Change | None:
        """`noise` is the squared distance that chance alone would give: a new regime's first spread."""
        if not len(self._numbers):
            self._centres = np.empty((0, len(vector)))
            self._found(vector, noise)
            return None
        distances = np.square(self._centres - vector).sum(axis=1)
        reaches = np.clip(_SPREADS * self._spreads, _LEAST_REACH, _MOST_REACH)
        fitting = np.where(distances <= reaches, distances, np.inf)
        best = int(fitting.argmin())
        if np.isfinite(fitting[0]) and fitting[0] <= _RIVALRY * fitting[best]:
            self._stay(vector)
            return None
        self._unlearnt.reset()
        self._strikes += 1
        # Waiting for a window that shares nothing with the first strange one passes over a brief artefact.
        if self._strikes <= self._overlap:
            return None
        self._strikes = 0
        if np.isfinite(fitting[best]):
            self._bring_forward(best)
        else:
            self._found(vector, noise)
        return Change(float(distances[0]), returning=bool(np.isfinite(fitting[best])))

    def _stay(self, vector: Floats) -> None:
        self._strikes = 0
        # Learning lags by a window, or the start of a change would drag the regime along with it.
        if self._unlearnt.full:
            difference = self._unlearnt.values[0] - self._centres[0]
            self._weights[0] = min(self._weights[0] + 1, _MEMORY)
            self._centres[0] += difference / self._weights[0]
            self._spreads[0] += (difference @ difference - self._spreads[0]) / self._weights[0]
        self._unlearnt.push(vector[None])

    def _found(self, vector: Floats, noise: float) -> None:
        kept = _MOST_REGIMES - 1
        self._centres = np.vstack((vector, self._centres[:kept]))
        self._spreads = np.append(noise, self._spreads[:kept])
        self._weights = np.append(self._overlap, self._weights[:kept])
        self._numbers = np.append(self._numbers.max(initial=0) + 1, self._numbers[:kept])

    def _bring_forward(self, regime: int) -> None:
        for values in (self._centres, self._spreads, self._weights, self._numbers):
            values[: regime + 1] = np.roll(values[: regime + 1], 1, axis=0)
