"""Whether a channel's signal can be judged at all. Nothing here depends on gain, offset or polarity."""

import math
from collections.abc import Container
from typing import Any

import numpy as np

from streamd.methods.kernels import Floats, finite_kernel, kernel
from streamd.methods.sliding_window import SlidingWindow
from streamd.state import Stateful

GOOD = "good"

# These limits were set by judgement, those for noise with daytime EEG in view. None was fitted.
_BLOCK = 5.0
_MOST_MISSING = 0.2
_MOST_CLIPPED = 0.25
_FLAT_SECONDS, _FLAT_SAMPLES = 2.5, 20
_FEWEST_SAMPLES = 60
_SLOWEST_FOR_NOISE = 50.0
# Seconds: heart rates of 300 and 20 a minute.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.2, 3.0
# The correlation of a sample with the next, below which a block is worth testing for white noise.
_LEAST_SMOOTHNESS = 0.6
# Hz. The rhythms of the heart, of breathing and of the sleeping brain have most of their power below it.
_TOP_OF_BODY_BAND = 15
# How many times the noise floor the body's band, or else its slow waves, must hold.
_BODY_OVER_FLOOR, _SLOW_WAVES_OVER_FLOOR = 2, 2.5
# Stretches of bad signal are kept for as long as a window or a replay can reach back.
_MAX_STRETCHES = 64


def block_seconds(rate: float | None) -> float:
    return _BLOCK * math.ceil(1 / (rate or 1.0))


class Quality(Stateful):
    """Judges a channel block by block, and remembers where it was bad."""

    remembers = ("verdict", "_recent", "_run", "_value", "_varied", "_excuses", "_range", "_rails", "_stretches")

    def __init__(self, rate: float | None, declared_type: str | None = None) -> None:
        self._rate = rate
        self.may_be_steady = declared_type == "hr"
        """A heart rate is no waveform: it can be missing, but neither flat, clipped nor noisy."""
        self._flat_run = max(_FLAT_SAMPLES, round(_FLAT_SECONDS * (rate or 0)))
        self._recent = SlidingWindow(_FEWEST_SAMPLES)
        self.verdict: str | None = None
        self._range: list[float] | None = None  # Of the latest good block.
        self._rails: list[float] = []
        self._stretches: list[list[Any]] = []  # [start, end, verdict, whether there was no signal at all]
        self.interrupt()

    def interrupt(self) -> None:
        self._recent.reset()
        self._run, self._value, self._varied, self._excuses = 0, math.nan, False, 0

    def judge(self, values: Floats, absent: int, start: float, end: float, broadband: bool) -> None:
        """`broadband` says that the signal is expected to look like noise, as muscle does."""
        if absent > _MOST_MISSING * len(values):
            self.interrupt()
            self.verdict, dead = "missing", True
        elif len(values):
            self.verdict, dead = self._verdict(values[~np.isnan(values)] if absent else values, broadband)
        else:  # A pause between two heartbeats.
            return
        if self.verdict == GOOD:
            return
        if self._stretches and self._stretches[-1][1:] == [start, self.verdict, dead]:
            self._stretches[-1][1] = end
        else:
            self._stretches = [*self._stretches[1 - _MAX_STRETCHES :], [start, end, self.verdict, dead]]

    def is_good_after(self, offset: float) -> bool:
        """Whether this is a waveform, or beat intervals, with no bad stretch since."""
        return not self.may_be_steady and (not self._stretches or self._stretches[-1][1] <= offset)

    def dead_until(self, start: float, end: float) -> float | None:
        """The end of the last stretch with no signal that reaches into this span."""
        for first, last, _, dead in reversed(self._stretches):
            if last <= start:
                break
            if dead and first < end:
                return float(min(last, end))
        return None

    def fault(self, start: float, end: float, tolerated: Container[str] = ()) -> str | None:
        """What spoils a window: any dead stretch, bad signal at its end, or a third of it bad."""
        spoilt = 0.0
        for first, last, verdict, dead in reversed(self._stretches):
            if last <= start:
                break
            if first < end and (dead or verdict not in tolerated):
                spoilt += min(last, end) - max(first, start)
                if dead or last >= end or spoilt > (end - start) / 3:
                    return str(verdict)
        return None

    def _verdict(self, values: Floats, broadband: bool) -> tuple[str, bool]:
        if self.may_be_steady:
            return GOOD, False
        longest, stuck_at, run = _longest_run(values, self._value, self._run)
        self._varied |= run < self._run + len(values)
        self._run, self._value = run, float(values[-1])
        if longest >= self._flat_run or (not self._varied and run > 3):
            return ("clipped" if self._is_rail(stuck_at) else "flat"), True
        if self._rate is None:
            impossible = (values < _SHORTEST_INTERVAL) | (values > _LONGEST_INTERVAL)
            return ("noisy" if impossible.mean() > 0.5 else GOOD), False
        if len(values) < _FEWEST_SAMPLES:
            self._recent.push(values)
            values = self._recent.values
        low, high, at_rails, smoothness = _survey(values)
        if at_rails > _MOST_CLIPPED * max(len(values), _FEWEST_SAMPLES):
            self._rails = [low, high]
            return "clipped", False
        rough = smoothness < _LEAST_SMOOTHNESS and not broadband and self._rate >= _SLOWEST_FOR_NOISE
        white = rough and _is_white(values, self._rate)
        # The EEG of someone active is rough with muscle, and white for a block or two now and then.
        excused = self._excuses > 0
        self._excuses = 2 if rough and not white else max(0, self._excuses - 1)
        if (white and not excused) or (not broadband and _is_hum(values, self._rate)):
            return "noisy", False
        self._range = [low, high]
        return GOOD, False

    def _is_rail(self, value: float) -> bool:
        """A saturated amplifier sticks far outside its signal; a dead one sticks within it, or at zero."""
        if self._rate is None or value == 0:
            return False
        if value in self._rails or self._range is None:
            return value in self._rails
        low, high = self._range
        return not low - (high - low) / 2 <= value <= high + (high - low) / 2


def _is_white(values: Floats, rate: float) -> bool:
    """Whether the band where the body's rhythms live holds no more than the noise floor does."""
    power, body = _spectrum(values, rate)
    if not len(body) or body.mean() >= _BODY_OVER_FLOOR * _floor(power):
        return False
    # Under muscle, only the slow waves (to 3 Hz) still show. Without a taper their few bins vary less.
    power = np.abs(np.fft.rfft(values)) ** 2
    return bool(power[1:15].mean() < _SLOW_WAVES_OVER_FLOOR * _floor(power))


def _is_hum(values: Floats, rate: float) -> bool:
    """Whether mains hum is all that stands out, as on a loose lead, or is a hundred times the body's rhythms."""
    if rate < 100:
        return False
    # Hum differs more across half of its period than across a whole one, and the body's signals do not.
    lag = max(1, round(rate / 110))  # Half a period, between those of 50 and 60 Hz.
    if _squared_steps(values, lag) < 1.2 * _squared_steps(values, 2 * lag):
        return False
    power, body = _spectrum(values, rate)
    if not len(body):  # The few samples between a gap and the end of a block.
        return False
    drowned = body.mean() < _BODY_OVER_FLOOR * _floor(power) or body.sum() < 1e-4 * power.sum()
    return bool(drowned and power.max() > power.sum() / 5)


def _spectrum(values: Floats, rate: float) -> tuple[Floats, Floats]:
    """The power at each frequency, and the body's band of it."""
    power = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)))) ** 2
    return power, power[1 : round(_TOP_OF_BODY_BAND * len(values) / rate)]


def _floor(power: Floats) -> float:
    """The median passes over mains hum; for noise it is ln 2 times the mean."""
    return float(np.median(power)) / math.log(2)


@kernel
def _longest_run(values: Floats, previous: float, run: int) -> tuple[int, float, int]:
    """The longest run of one value that mostly lies in this block or is still going, its value, and the last run."""
    longest, stuck_at, carried = 0, values[0], run
    for i in range(len(values)):
        run = run + 1 if values[i] == previous else 1
        previous = values[i]
        carried = carried if run > i + 1 else 0
        if run > longest and (carried == 0 or 2 * (i + 1) > len(values)):
            longest, stuck_at = run, previous
    return longest, stuck_at, run


@finite_kernel
def _survey(values: Floats) -> tuple[float, float, int, float]:
    """The extremes, the samples that rest on them, and the correlation of each sample with the next."""
    low, high, total = values[0], values[0], 0.0
    for i in range(len(values)):
        low, high, total = min(low, values[i]), max(high, values[i]), total + values[i]
    later, mean, at_rails, spread = values[1:], total / len(values), 0, 0.0
    for i in range(len(later)):
        at_rails += (later[i] == values[i]) & ((later[i] == low) | (later[i] == high))
        spread += (later[i] - mean) ** 2
    return low, high, at_rails, 1 - _squared_steps(values, 1) / (2 * spread) if spread else math.inf


@finite_kernel
def _squared_steps(values: Floats, lag: int) -> float:
    later, total = values[lag:], 0.0
    for i in range(len(later)):
        total += (later[i] - values[i]) ** 2
    return total
