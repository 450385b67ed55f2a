"""The vital signs: heart rate, heart rate variability and breathing rate. A wrong number is worse than none."""

import math
from typing import Any, Self

import numpy as np

from streamd.analyzers.base import Analyzer, Decision
from streamd.events import UNKNOWN
from streamd.features.context import ChannelContext
from streamd.features.heart import hrv
from streamd.features.heart.beat_source import BEAT_TYPES, TRUSTED, shared_beats
from streamd.features.heart.breathing import modulation_rate
from streamd.features.heart.rate import heart_rate
from streamd.features.respiration.rate import MIN_RATE, BreathCounter
from streamd.kinds import KINDS
from streamd.methods.kernels import Floats

# In Hz. Slower, and beats are missed; for HRV, their times are too coarse.
_MIN_RATES = {"ecg": 40.0, "pulse": 10.0, "resp": MIN_RATE}
_MIN_HRV_RATES = {"ecg": 60.0, "pulse": 20.0}
# Of the five minutes. Chosen by eye: below it, what is left out outweighs what is measured.
_LEAST_NORMAL_SHARE = 0.7
# The likeness of a pulse that is well enough timed for HRV. Noise that leaves less raises RMSSD by about half.
_CLEAR_PULSE = 0.975


class VitalAnalyzer(Analyzer):
    """Gives a number with its kind's unit, or `unknown` with a reason."""

    minds_noise = True
    min_rates = _MIN_RATES

    def __init__(self, context: ChannelContext) -> None:
        self._too_slow = (context.rate or math.inf) < self.min_rates.get(str(context.signal_type), 0.0)
        has_beats = context.signal_type in BEAT_TYPES and not self._too_slow
        self._beats = shared_beats(context) if has_beats else None
        self.reads_samples = not has_beats

    @classmethod
    def for_channel(cls, context: ChannelContext) -> Self:
        return cls(context)

    def push(self, samples: Floats) -> None:
        """The Pipeline feeds the shared beats."""

    def interrupt(self) -> None:
        """The Pipeline interrupts the shared beats."""

    def _measured(self, number: float, reason: str, **more: Any) -> list[Decision]:
        """`reason` is given where the number is NaN."""
        if math.isnan(number):
            return [Decision(UNKNOWN, detail={"reason": "too_slow" if self._too_slow else reason})]
        detail = {"number": round(number, 1), "unit": KINDS[self.kind].unit, **more}
        return [Decision(str(round(detail["number"])), detail=detail)]


class HeartRateAnalyzer(VitalAnalyzer):
    """Beats a minute over the last 10 s, or the latest rate that a device has reported."""

    kind = "heart_rate"
    types = (*BEAT_TYPES, "hr")
    hop = window = 10.0
    remembers = ("_reported", "_wary")

    def __init__(self, context: ChannelContext) -> None:
        super().__init__(context)
        self._is_reported, self._reported = context.signal_type == "hr", math.nan
        self._wary = True

    def push(self, samples: Floats) -> None:
        if self._is_reported:
            self._reported = float(samples[-1])

    def interrupt(self) -> None:
        self._reported, self._wary = math.nan, True

    def decide(self) -> list[Decision]:
        if self._beats is None:
            return self._measured(self._reported, "missing")
        rate = heart_rate(self._beats, self.window, self._wary)
        self._wary = math.isnan(rate)
        return self._measured(rate, "unclear_beats")


class HrvAnalyzer(VitalAnalyzer):
    """RMSSD and its kin over the last five minutes, unless there was AF in them."""

    kind = "hrv"
    types = BEAT_TYPES
    hop, window = 60.0, 300.0
    min_rates = _MIN_HRV_RATES
    remembers = ("_last_af",)

    def __init__(self, context: ChannelContext) -> None:
        super().__init__(context)
        self._context, self._last_af = context, -math.inf

    def push(self, samples: Floats) -> None:
        # Once a minute. Here, and not in `decide`, so that the minutes before the first decision count too.
        if any(decision.value == "af" for decision in self._context.decided("class")):
            self._last_af = self._context.offset

    def decide(self) -> list[Decision]:
        if self._beats is None:
            return self._measured(math.nan, "too_slow")
        beats = self._beats.recent(self.window)
        if self._context.offset - self._last_af < self.window:
            return self._measured(math.nan, "af")
        # Frequent ectopic beats can look the same, so only the rhythm model may name it.
        if hrv.is_fibrillating(beats.intervals, beats.trust):
            return self._measured(math.nan, "irregular")
        if self._beats.signal_type == "pulse" and 2 * (beats.likeness >= _CLEAR_PULSE).sum() <= len(beats.times):
            return self._measured(math.nan, "unclear_beats")
        normal, needed = hrv.normal_intervals(beats), _LEAST_NORMAL_SHARE * self.window
        if beats.intervals[normal].sum() < needed:
            clear = np.nansum(beats.intervals[beats.trust >= TRUSTED]) > 0.9 * self.window
            return self._measured(math.nan, "irregular" if clear else "unclear_beats")
        found = hrv.variability(beats, normal)._asdict()
        rmssd, rest = found.pop("rmssd"), {name: round(figure, 1) for name, figure in found.items()}
        return self._measured(rmssd, "irregular", **rest, beats=int(np.count_nonzero(normal)))


class BreathingRateAnalyzer(VitalAnalyzer):
    """Breaths a minute: counted in a respiration signal, or read from how they modulate the heartbeats."""

    kind = "breathing_rate"
    types = ("resp", "ecg", "pulse")
    hop = window = 30.0
    remembers = ("_counter",)

    def __init__(self, context: ChannelContext) -> None:
        super().__init__(context)
        counts = context.signal_type == "resp" and not self._too_slow
        self._counter = BreathCounter(context.rate) if counts and context.rate else None
        # Bedside monitors cut off the top of every deep breath, which can be counted all the same.
        self.minds_clipping = not counts

    def push(self, samples: Floats) -> None:
        if self._counter is not None:
            self._counter.push(samples)

    def interrupt(self) -> None:
        if self._counter is not None:
            self._counter.reset()

    def decide(self) -> list[Decision]:
        if self._beats is not None:
            return self._measured(modulation_rate(self._beats), "no_agreement")
        return self._measured(self._counter.per_minute() if self._counter else math.nan, "unclear_breaths")
