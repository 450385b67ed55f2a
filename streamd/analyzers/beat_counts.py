"""Counts of a channel's recent ectopic beats, which `beat` keeps and the rhythm's `detail` shows."""

from bisect import bisect_right

from streamd.events import UNKNOWN, Decision
from streamd.methods.kernels import Floats
from streamd.state import State, Stateful

BEAT_COUNTS = "beat_counts"
"""The name under which a channel shares its BeatCounts. It has them only where beats are classified."""

# The longest window of a rhythm model.
_SECONDS_KEPT = 300.0


class BeatCounts(Stateful):
    """The offsets and labels of a channel's latest classified beats."""

    remembers = ("_offsets", "_labels")

    def __init__(self) -> None:
        self.interrupt()

    def push(self, samples: Floats) -> None:
        """It is filled through `add`."""

    def interrupt(self) -> None:
        self._offsets: list[float] = []
        self._labels: list[str] = []

    def add(self, decisions: list[Decision], offset: float) -> None:
        stale = bisect_right(self._offsets, offset - _SECONDS_KEPT)
        judged = [decision for decision in decisions if decision.value != UNKNOWN]
        self._offsets = self._offsets[stale:] + [offset - decision.age for decision in judged]
        self._labels = self._labels[stale:] + [decision.value for decision in judged]

    def detail(self, since: float) -> State:
        labels = self._labels[bisect_right(self._offsets, since) :]
        return {"beats": len(labels), "ectopic": {label: labels.count(label) for label in "SV"}}
