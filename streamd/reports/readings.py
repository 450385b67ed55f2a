"""One channel's measurements over a recording."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamd.events import Event
from streamd.kinds import measurement
from streamd.monitor.pipeline import HOPS_OF_VALIDITY


class Spread(NamedTuple):
    """The 5th, 50th and 95th percentiles. The very extremes are mostly artefacts."""

    low: float
    median: float
    high: float


@dataclass
class Readings:
    """The numbers of one kind from one channel, each with its time in seconds from the start of the recording."""

    kind: str
    stream: str | None
    channel: str | None
    unit: str = ""
    hop: float = 0.0
    times: "array[float]" = field(default_factory=lambda: array("d"))
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    reasons: Counter[str] = field(default_factory=Counter)
    """Why the other decisions had no number."""

    def add(self, moment: float, event: Event) -> None:
        if event.valid_until is not None:
            self.hop = max(self.hop, (event.valid_until - event.time) / HOPS_OF_VALIDITY)
        if measured := measurement(event):
            number, self.unit = measured
            self.times.append(moment)
            self.numbers.append(number)
        else:
            self.reasons[str(event.detail.get("reason", event.value))] += 1

    @property
    def share(self) -> float:
        """Of the decisions, those with a number."""
        return len(self.numbers) / (len(self.numbers) + self.reasons.total())

    def spread(self) -> Spread:
        return Spread(*np.percentile(self.numbers, (5, 50, 95)).tolist())
