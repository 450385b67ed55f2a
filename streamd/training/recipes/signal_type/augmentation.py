"""Copies of a recording as other people and devices might have given it."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.fft import dct, idct, prev_fast_len

from streamd.features.signal_type.window import typing_window
from streamd.methods.kernels import Floats

Range = tuple[float, float]

# Faster sampling adds nothing to the bands that typing looks at.
_TOP_RATE = 512.0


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
    wander: float
    heart: float = 0.0
    muscle: float = 0.0
    blinks: float = 0.0
    """The most of each that is added, in deviations of the signal. Noise and muscle are steady; an artefact passes."""


# Chosen by eye on plots of the copies, and widened where device families that were left out went wrong.
_LATITUDES = {
    "ecg": _Latitude(60, (0.7, 1.5), (0.1, 2), (15, 100), 0.6, 0.5, 50, 2, 3, muscle=0.7),
    "eeg": _Latitude(90, (0.8, 1.25), (0.1, 2), (25, 100), 0.6, 0.8, 100, 4, 10, heart=1.2, muscle=1.2, blinks=10),
    "emg": _Latitude(100, (0.7, 1.4), (3, 20), (60, 250), 0.6, 0.3, 50, 0.5, 15, heart=0.6),
    "eog": _Latitude(45, (0.7, 1.4), (0.03, 0.4), (8, 60), 0.1, 0.2, 5, 0.3, 2.5, muscle=0.1),
    "pulse": _Latitude(15, (0.7, 1.5), (0.1, 0.7), (4, 15), 0.6, 0.3, 20, 1.5, 4),
    "resp": _Latitude(1, (0.5, 1.7), (0.02, 0.12), (0.8, 5), 0.05, 0.2, 2, 0.5, 1, heart=0.25),
    "other": _Latitude(1, (0.7, 1.4), (0.001, 0.01), (1, 30), 0.0, 0.2, 2, 0.5, 1),
}


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def variant(samples: Floats, rate: float, label: str, random: Generator) -> tuple[Floats, float]:
    """One window from anywhere in `samples`, at another pace and rate, filtered and disturbed; and its rate."""
    latitude = _LATITUDES[label]
    rate *= log_uniform(random, *latitude.pace)
    if label == "emg" and rate > 300 and random.random() < 0.25:
        # An armband samples at about 200 Hz with no filter before it, so the muscle's spectrum folds nearly flat.
        step = round(rate / 200)
        samples, rate = samples[random.integers(step) :: step], rate / step
    # Every type is shown at fast rates too, or the model would learn which devices were fast.
    new_rate, draw = min(rate, _TOP_RATE), random.random()
    if draw < 0.3:
        new_rate = min(rate, log_uniform(random, latitude.least_rate, 130))
    elif draw < 0.6 and rate > 20:
        new_rate = log_uniform(random, 130, _TOP_RATE)
    length = min(len(samples), round(typing_window(new_rate) * rate))
    start = random.integers(len(samples) - length + 1)
    piece = samples[start : start + length]
    seconds = length / rate

    # Lengths with large prime factors are slow to transform.
    count = prev_fast_len(max(2, round(seconds * new_rate)), real=True)
    spectrum = np.pad(dct(piece - piece.mean())[:count], (0, max(0, count - length)))
    hertz = np.maximum(np.arange(count) / (2 * seconds), 1e-9)
    if random.random() < 0.35:
        spectrum /= np.sqrt(1 + (log_uniform(random, *latitude.high_pass) / hertz) ** 4)
    if random.random() < 0.3:
        spectrum /= np.sqrt(1 + (hertz / log_uniform(random, *latitude.low_pass)) ** 6)
    top = np.inf if label == "emg" else 40
    size = idct(spectrum * ((hertz > latitude.lowest) & (hertz < top))).std()
    signal = _with_body(idct(spectrum) / (size or 1.0), hertz, latitude, random)
    return _with_recorder(signal, hertz, latitude, random), count / seconds


def _unit_noise(gains: Floats, random: Generator) -> Floats:
    """Gaussian noise of unit deviation, with this gain at each frequency of its cosine transform."""
    noise: Floats = idct(random.normal(size=len(gains)) * gains * (np.arange(len(gains)) > 0))
    return noise / float(noise.std() + 1e-9)


def _with_body(signal: Floats, hertz: Floats, latitude: _Latitude, random: Generator) -> Floats:
    """Adds what else the body gives: baseline wander, a passing artefact, heartbeats, tense muscle and blinks."""
    seconds = 1 / (2 * hertz[1])
    progress = np.linspace(0, 1, len(signal))
    if random.random() < 0.4:
        corner = max(latitude.lowest, 0.01) * random.uniform(0.2, 1)
        # Either confined below the corner, or with a tail into the signal's own band, as on an unfiltered electrode.
        tail = (1 + (hertz / corner * 2) ** 2) ** -random.uniform(0.6, 1.2)
        gains = tail if latitude.lowest > 0.5 and random.random() < 0.6 else (hertz < corner).astype(float)
        signal = signal + _unit_noise(gains, random) * log_uniform(random, 0.1 * latitude.wander**0.5, latitude.wander)
    if random.random() < 0.2:
        # Movement at the low end of this range, and muscle at the high end.
        burst = _unit_noise(np.exp(-(np.log(hertz / log_uniform(random, 1, 60)) ** 2)), random)
        burst *= np.exp(-(((progress - random.random()) / log_uniform(random, 0.04, 0.5)) ** 2))
        signal = signal + burst * log_uniform(random, 0.1, 1) * latitude.artefact
    if random.random() < 0.15 and latitude.heart and hertz[-1] > 5:
        beats = random.uniform(0.8, 1.6) * seconds
        # Narrow like a QRS complex, or broad like the pulse of a vessel under the sensor.
        bumps = np.exp((np.cos(2 * np.pi * (beats * progress + random.random())) - 1) * log_uniform(random, 1, 60))
        signal = signal + bumps / bumps.std() * random.uniform(-1, 1) * latitude.heart * min(1, 4 * bumps.std())
    if random.random() < 0.2 and latitude.muscle and hertz[-1] > 40:
        tension = _unit_noise(np.exp(-((np.log(hertz / log_uniform(random, 35, 100)) / 1.3) ** 2)), random)
        signal = signal + tension * log_uniform(random, 0.1, 1) * latitude.muscle
    if random.random() < 0.2 and latitude.blinks:
        since = (progress - random.random((random.integers(1, 6), 1))) * seconds
        width = log_uniform(random, 0.05, 0.15)
        blinks = np.exp(-((since / np.where(since < 0, width, 1.8 * width)) ** 2)).sum(axis=0)
        signal = signal + blinks * random.choice((-1, 1)) * log_uniform(random, 0.3, 1) * latitude.blinks
    return signal


def _with_recorder(signal: Floats, hertz: Floats, latitude: _Latitude, random: Generator) -> Floats:
    """Adds what the recorder gives: noise, a settling electrode, interference, mains hum and coarse steps."""
    times = np.arange(len(signal)) / (2 * len(signal) * hertz[1])
    if random.random() < 0.6:
        signal = signal + random.normal(size=len(signal)) * log_uniform(random, 0.005, latitude.noise)
    if random.random() < 0.3:
        settling = np.exp(-times / times[-1] * log_uniform(random, 0.02, 5))
        signal = signal + settling / settling.std() * random.choice((-1, 1)) * log_uniform(random, 0.3, latitude.drift)
    if random.random() < 0.15 and hertz[-1] > 15:
        tone = random.uniform(10, min(40, hertz[-1]))
        signal = signal + np.sin(2 * np.pi * tone * times) * log_uniform(random, 0.05, 0.5)
    if random.random() < 0.3 and hertz[-1] > 60:
        signal = signal + interference(hertz, random)
    if random.random() < 0.1:
        step = log_uniform(random, 0.02, 0.3)
        signal = np.round(signal / step) * step
    return with_hum(signal, times, random)


def interference(hertz: Floats, random: Generator) -> Floats:
    """A carrier or a switching supply, folded down: a narrow band or a comb, where muscle gives a broad hump."""
    centre, spacing = random.uniform(50, hertz[-1]), random.uniform(2, 10)
    gains = np.exp(-(((hertz - centre) / log_uniform(random, 3, 30)) ** 2)) * (hertz > 39)
    gains *= np.exp(random.uniform(0, 3) * np.cos(2 * np.pi * hertz / spacing))
    return _unit_noise(gains, random) * log_uniform(random, 0.01, 0.3)


def with_hum(signal: Floats, times: Floats, random: Generator) -> Floats:
    """Now and then adds mains hum, if the stream is fast enough that it does not fold into the body's band."""
    if random.random() > 0.25 or times[1] > 1 / 99:
        return signal
    phases = 2 * np.pi * ((random.choice((50, 60)) + random.normal(0, 0.1)) * times + random.random())
    overtones = sum(np.sin(n * phases) * 0.2 * random.random() ** 2 for n in range(2, 5) if n * 120 * times[1] < 1)
    return np.asarray(signal + (np.sin(phases) + overtones) * signal.std() * log_uniform(random, 0.05, 50))
