"""How far each detected beat can be trusted: a signal quality index, from its shape beside the beats before it."""

import math

import numpy as np

from streamd.methods.beats import ramp
from streamd.methods.kernels import Floats, finite_kernel, kernel, vector_kernel
from streamd.state import Stateful

TIME, INTERVAL, TRUST, AMPLITUDE, LIKENESS, COLUMNS = range(6)
"""The rows of a table of beats, which has one column for each beat."""

# Lengths are in samples at 100 Hz. A shape is a QRS complex, or a pulse's slope at every second sample.
_SHAPE = 21
_QRS_START, _PULSE_START = -10, -14
_SURROUNDINGS = 60
_COMPARED = 16
_TINY = 1e-300

# What is known of the beats so far, as places in one array.
_SEEN, _RECENT_MATCH, _USUAL_AMPLITUDE, _USUAL_INTERVAL = range(4)
# A match is -ln(1.01 - similarity), from 0 to 4.6. This one, a similarity of 0.87, speaks neither for nor against.
_NEUTRAL_MATCH = 2.0


class BeatJudge(Stateful):
    """Gives each beat of an ECG or a pulse wave its trust, amplitude and likeness, from the signal around it."""

    remembers = ("_shapes", "_memory")

    def __init__(self, is_pulse: bool) -> None:
        self._is_pulse = is_pulse
        self.reset()

    def reset(self) -> None:
        self._shapes = np.zeros((_COMPARED, _SHAPE))
        self._memory = np.array([0.0, _NEUTRAL_MATCH, 0.0, 0.0])

    def fill(self, table: Floats, signal: Floats, places: Floats, settled: bool) -> None:
        """Complete a table that has times and intervals. Only settled beats are remembered."""
        shapes, memory = (self._shapes, self._memory) if settled else (self._shapes.copy(), self._memory.copy())
        _judge(table, signal, places, self._is_pulse, shapes, memory)


@kernel
def _judge(table: Floats, signal: Floats, places: Floats, is_pulse: bool, shapes: Floats, memory: Floats) -> None:
    shape, correlations = np.empty(_SHAPE), np.empty(_COMPARED)
    for beat in range(len(places)):
        amplitude = _cut(signal, places[beat], is_pulse, shape)
        seen = int(memory[_SEEN])
        similarity, likeness = _compare(shape, shapes[: min(seen, _COMPARED)], correlations)
        first = max(1, int(places[beat]) - _SURROUNDINGS)
        around = signal[first - 1 : int(places[beat]) + _SURROUNDINGS]
        if is_pulse:
            trust = _pulse_trust(around, similarity, amplitude, table[INTERVAL, beat], memory) if seen else 0.0
        else:
            match = -math.log(1.01 - max(similarity, 0.0)) if seen else _NEUTRAL_MATCH
            memory[_RECENT_MATCH] += 0.25 * (match - memory[_RECENT_MATCH])
            trust = _qrs_trust(around, shape, amplitude, match, memory[_RECENT_MATCH])
        table[TRUST, beat], table[AMPLITUDE, beat], table[LIKENESS, beat] = trust, amplitude, likeness
        for k in range(_SHAPE):
            shapes[seen % _COMPARED, k] = shape[k]
        memory[_SEEN] += 1


@kernel
def _cut(signal: Floats, place: float, is_pulse: bool, shape: Floats) -> float:
    """Write the beat's shape, less its mean, and give the span of the signal there."""
    start, step = (_PULSE_START, 2) if is_pulse else (_QRS_START, 1)
    low, high, mean = np.inf, -np.inf, 0.0
    for k in range(_SHAPE):
        value = _at(signal, place + start + step * k)
        low, high = min(low, value), max(high, value)
        shape[k] = _at(signal, place + start + step * k + 1) - value if is_pulse else value
        mean += shape[k] / _SHAPE
    for k in range(_SHAPE):
        shape[k] -= mean
    return high - low + _TINY


@kernel
def _at(signal: Floats, place: float) -> float:
    """Catmull-Rom interpolation, because a QRS complex is only a few samples wide. The signal's ends are held."""
    whole, last = math.floor(place), len(signal) - 1
    a, b = signal[min(max(whole - 1, 0), last)], signal[min(max(whole, 0), last)]
    c, d = signal[min(max(whole + 1, 0), last)], signal[min(max(whole + 2, 0), last)]
    t = place - whole
    return float(b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))))


@vector_kernel
def _compare(shape: Floats, earlier: Floats, correlations: Floats) -> tuple[float, float]:
    """The second best similarity to an earlier beat, in which size counts too; and the median correlation.

    An ectopic beat has kin among the recent ones. An artefact may have one by chance, but seldom two.
    """
    if not len(earlier):
        return 1.0, 1.0
    best = second = -1.0
    for other in range(len(earlier)):
        product = own = theirs = _TINY
        for k in range(_SHAPE):
            product += shape[k] * earlier[other, k]
            own += shape[k] * shape[k]
            theirs += earlier[other, k] * earlier[other, k]
        similarity = 2.0 * product / (own + theirs)
        best, second = max(best, similarity), max(second, min(best, similarity))
        correlation, rank = product / (math.sqrt(own) * math.sqrt(theirs)), other
        while rank and correlations[rank - 1] > correlation:
            correlations[rank] = correlations[rank - 1]
            rank -= 1
        correlations[rank] = correlation
    return second if len(earlier) > 2 else best, correlations[len(earlier) // 2]


@finite_kernel
def _qrs_trust(around: Floats, shape: Floats, amplitude: float, match: float, recent_match: float) -> float:
    """A QRS complex is like others, far steeper than its surroundings, and the largest thing in them.

    The weights are rounded from a logistic regression of true beats against false ones: MIT-BIH Supraventricular
    Arrhythmia with and without the Noise Stress Test's noise, that noise alone, and respiration.
    """
    steepest, roots, low, high = _TINY, 0.0, around[0], around[0]
    for k in range(2, _SHAPE):
        steepest = max(steepest, abs(shape[k] - shape[k - 2]))
    for k in range(2, len(around)):
        # The mean root, unlike the mean, is hardly raised by the complex itself.
        roots += math.sqrt(abs(around[k] - around[k - 2])) / len(around)
        low, high = min(low, around[k]), max(high, around[k])
    contrast, share = steepest / (roots * roots + _TINY), min(1.0, amplitude / (high - low + _TINY))
    # Beyond these bounds a smooth, regular wave would be trusted for its regularity alone.
    odds = 0.85 * min(match, 3.5) + 1.9 * min(recent_match, 3.2) + 2.8 * math.log(contrast) + 5.0 * share - 15.7
    return 1.0 / (1.0 + math.exp(-odds))


@kernel
def _pulse_trust(around: Floats, similarity: float, amplitude: float, interval: float, memory: Floats) -> float:
    """A pulse is like others, and is no sine wave, as the swing of a limb is.

    The bounds were read from the percentiles of pulses from eight kinds of sensor, and of noise and swings.
    """
    squares = fourths = _TINY
    for k in range(1, len(around)):
        slope = (around[k] - around[k - 1]) / amplitude
        squares, fourths = squares + slope**2, fourths + slope**4
    kurtosis = fourths * len(around) / squares / squares  # A sine wave's is 1.5.
    trust = min(ramp(similarity, 0.87, 0.97), ramp(kurtosis, 1.7, 2.2))
    # Steps come faster than 120 a minute. A heart that speeds up makes smaller pulses, not much larger ones.
    if interval < min(0.5, 0.8 * memory[_USUAL_INTERVAL]):
        trust = min(trust, 1.0 - ramp(amplitude / memory[_USUAL_AMPLITUDE], 1.2, 1.6))
    if trust > 0.9 and interval < 2.0:
        pace = 0.05 if memory[_USUAL_INTERVAL] else 1.0
        memory[_USUAL_INTERVAL] += pace * (interval - memory[_USUAL_INTERVAL])
        memory[_USUAL_AMPLITUDE] += pace * (amplitude - memory[_USUAL_AMPLITUDE])
    return trust
