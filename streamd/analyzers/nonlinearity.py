"""Says whether a linear process could have made a channel's latest samples."""

import math

from streamd.analyzers.base import Analyzer, Decision
from streamd.analyzers.features import json_curve
from streamd.events import UNKNOWN
from streamd.features.context import ChannelContext
from streamd.methods.kernels import Floats
from streamd.methods.nonlinearity import WINDOW, Assessment, assess
from streamd.methods.sliding_window import SlidingWindow

# The budget, in tests for each second of a stream. It counts signal and not time spent, so that results repeat.
_TESTS_A_SECOND = 2.0


class NonlinearityAnalyzer(Analyzer):
    """Tests a channel's latest window against linear surrogates.

    Tests every window while the stream's `channels` together keep within budget, and else every nth.
    """

    kind = "nonlinearity"
    remembers = ("_recent",)

    def __init__(self, rate: float, channels: int = 1) -> None:
        self.window = WINDOW / rate
        self.hop = self.window * math.ceil(channels * rate / WINDOW / _TESTS_A_SECOND)
        self._recent = SlidingWindow(WINDOW)

    @classmethod
    def for_channel(cls, context: ChannelContext) -> Analyzer:
        assert context.rate is not None
        return cls(context.rate, context.stream_width)

    def push(self, samples: Floats) -> None:
        self._recent.push(samples)

    def decide(self) -> list[Decision]:
        return [describe(assess(self._recent.values) if self._recent.full else None)]

    def interrupt(self) -> None:
        self._recent.reset()


def describe(found: Assessment | None) -> Decision:
    if found is None:
        return Decision(UNKNOWN)
    tests = {name: {"p": round(test.p, 4), "score": round(test.score, 3)} for name, test in found.tests.items()}
    curves = {"curve": json_curve(found.curve), "surrogate_curve": json_curve(found.surrogate_curves.mean(axis=0))}
    return Decision(found.verdict, detail=tests | curves)
