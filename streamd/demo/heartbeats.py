"""The heart of a simulated person who falls asleep, built from textbook physiology and no recording."""

import math

import numpy as np

from streamd.methods.kernels import Floats

_SETTLING_SECONDS = 90.0
_BREATH_SECONDS, _MAYER_WAVE_SECONDS = 3.9, 10.0


def beat_intervals(seconds: float, asleep_at: float, seed: int = 0) -> Floats:
    """In milliseconds, as a chest strap gives them. Asleep, the heart is slower, and follows breathing more."""
    random = np.random.default_rng(seed)
    intervals, time, wander = [], 0.0, 0.0
    while time < seconds:
        asleep = min(max((time - asleep_at) / _SETTLING_SECONDS + 0.5, 0.0), 1.0)
        wander = 0.96 * wander + random.normal(0, 14 - 10 * asleep)
        breathing = (14 + 20 * asleep) * math.sin(2 * math.pi * time / _BREATH_SECONDS)
        pressure = (20 - 10 * asleep) * math.sin(2 * math.pi * time / _MAYER_WAVE_SECONDS)
        intervals.append(round(830 + 190 * asleep + wander + breathing + pressure + random.normal(0, 4)))
        time += intervals[-1] / 1000
    return np.array(intervals, float)
