"""Copies of a recording as other people and devices might have given it."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.fft import dct, idct

from streamd.features.signal_type.window import typing_window
from streamd.methods.kernels import Floats

Range = tuple[float, float]

# Faster sampling adds nothing to the band that typing looks at.
_TOP_RATE = 250.0


@dataclass(frozen=True)
class _Latitude:
    """How far a type of signal may be changed and still be that type. Frequencies are in Hz."""

    least_rate: float
    pace: Range
    high_pass: Range
    low_pass: Range
    lowest: float
    """What is slower than this is the baseline, not the signal."""
    noise: float
    drift: float
    artefact: float
    heart: float = 0.0
    """The largest steady noise, drift, passing artefact and heartbeat that leaks in, in deviations of the signal."""


_LATITUDES = {
    "ecg": _Latitude(60, (0.7, 1.5), (0.1, 2), (15, 45), 0.6, 0.5, 50, 2),
    "eeg": _Latitude(90, (0.8, 1.25), (0.1, 2), (25, 45), 0.6, 0.6, 100, 4, heart=1.2),
    "emg": _Latitude(100, (0.7, 1.4), (3, 20), (60, 120), 0.6, 0.1, 20, 0.5),
    "eog": _Latitude(45, (0.7, 1.4), (0.03, 0.4), (8, 35), 0.1, 0.2, 5, 0.3),
    "pulse": _Latitude(15, (0.7, 1.5), (0.1, 0.7), (4, 15), 0.6, 0.2, 10, 1),
    "resp": _Latitude(1, (0.5, 1.7), (0.02, 0.12), (0.8, 5), 0.05, 0.2, 2, 0.5, heart=0.25),
    "other": _Latitude(1, (0.7, 1.4), (0.001, 0.01), (1, 30), 0.0, 0.2, 2, 0.5),
}


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def variant(samples: Floats, rate: float, label: str, random: Generator) -> tuple[Floats, float]:
    """One window from anywhere in `samples`, at another pace and rate, filtered and disturbed; and its rate."""
    latitude = _LATITUDES[label]
    rate *= log_uniform(random, *latitude.pace)
    new_rate = min(rate, _TOP_RATE)
    if random.random() < 0.4:
        new_rate = min(rate, log_uniform(random, latitude.least_rate, 120))
    length = min(len(samples), round(typing_window(new_rate) * rate))
    start = random.integers(len(samples) - length + 1)
    piece = samples[start : start + length]
    seconds = length / rate

    spectrum = dct(piece - piece.mean())[: max(2, round(seconds * new_rate))]
    hertz = np.maximum(np.arange(len(spectrum)) / (2 * seconds), 1e-9)
    if random.random() < 0.35:
        spectrum /= np.sqrt(1 + (log_uniform(random, *latitude.high_pass) / hertz) ** 4)
    if random.random() < 0.3:
        spectrum /= np.sqrt(1 + (hertz / log_uniform(random, *latitude.low_pass)) ** 6)
    size = idct(spectrum * ((hertz > latitude.lowest) & (hertz < 40))).std()
    return _disturbed(idct(spectrum) / (size or 1.0), hertz, latitude, random), len(spectrum) / seconds


def _disturbed(signal: Floats, hertz: Floats, latitude: _Latitude, random: Generator) -> Floats:
    """Adds noise, wander, drift, an artefact, heartbeats, interference and coarse steps to a unit signal."""
    length = len(signal)
    progress = np.linspace(0, 1, length)
    if random.random() < 0.5:
        signal = signal + random.normal(size=length) * log_uniform(random, 0.005, latitude.noise)
    if random.random() < 0.35:
        wander = idct(random.normal(size=length) * (hertz < latitude.lowest * random.uniform(0.25, 1)))
        signal = signal + wander / (wander.std() + 1e-9) * log_uniform(random, 0.1, min(3, latitude.drift / 2))
    if random.random() < 0.3:
        settling = np.exp(-progress * log_uniform(random, 0.02, 3))
        signal = signal + settling / settling.std() * random.choice((-1, 1)) * log_uniform(random, 0.3, latitude.drift)
    if random.random() < 0.2:
        # Movement at the low end of this range, and muscle at the high end.
        burst = idct(random.normal(size=length) * np.exp(-(np.log(hertz / log_uniform(random, 1, 40)) ** 2)))
        burst *= np.exp(-(((progress - random.random()) / log_uniform(random, 0.04, 0.5)) ** 2)) / (burst.std() + 1e-9)
        signal = signal + burst * log_uniform(random, 0.1, 1) * latitude.artefact
    if random.random() < 0.15 and latitude.heart and hertz[-1] > 5:
        beats = random.uniform(0.8, 1.6) / (2 * hertz[1])
        # Narrow like a QRS complex, or broad like the pulse of a vessel under the sensor.
        bumps = np.exp((np.cos(2 * np.pi * (beats * progress + random.random())) - 1) * log_uniform(random, 1, 60))
        signal = signal + bumps / bumps.std() * random.uniform(-1, 1) * latitude.heart * min(1, 4 * bumps.std())
    if random.random() < 0.15 and hertz[-1] > 15:
        cycles = random.uniform(10, min(40, hertz[-1])) / (2 * hertz[1])
        signal = signal + np.sin(2 * np.pi * cycles * progress) * log_uniform(random, 0.05, 0.5)
    if random.random() < 0.1:
        step = log_uniform(random, 0.02, 0.3)
        signal = np.round(signal / step) * step
    return signal
