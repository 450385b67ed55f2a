"""Altered and simulated ECG, for what short hand-held recordings seldom show. For training, never for scoring.

Every signal here is at the beat detector's rate.
"""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import median_filter

from streamd.methods.beats import RATE, find_beats
from streamd.methods.kernels import Floats

_LEAST_BEATS = 8
# In samples: a cycle starts before its P wave, and fades into the next.
_BEFORE, _FADE = 28, 4
_COMPLEX = np.arange(-_BEFORE, 55) / RATE


def from_another_device(signal: Floats, random: Generator) -> Floats:
    """Another lead and amplifier: the waves change their form and balance, and the noise is new."""
    hertz = np.fft.rfftfreq(len(signal), 1 / RATE)
    turn = random.normal(0, 0.6) * hertz**2 / (hertz**2 + 6.0**2)
    balance = (1 + (hertz / 6.0) ** 2) ** random.normal(0, 0.2)
    altered = np.fft.irfft(np.fft.rfft(signal) * balance * np.exp(1j * turn), len(signal))
    noise = _coloured(len(signal), random.uniform(0.0, 0.8), random)
    return altered + noise * _beat_height(altered) * log_uniform(0.003, 0.04, random)


def with_muscle_noise(signal: Floats, random: Generator) -> Floats:
    """Enough, and in swells, to hide the P waves but not the beats."""
    swell = np.exp(0.5 * _coloured(len(signal), 2.0, random).clip(-2, 2))
    noise = _coloured(len(signal), random.uniform(-0.1, 0.6), random) * swell
    return np.asarray(signal + noise * _beat_height(signal) * log_uniform(0.015, 0.07, random))


def with_ectopy(signal: Floats, random: Generator, *, atrial: bool) -> Floats | None:
    """The same cycles, with many made premature. None where there are too few to work with."""
    beats = np.round(find_beats(signal, RATE) * RATE).astype(int)
    beats = beats[(beats > _BEFORE + _FADE) & (beats < len(signal))]
    if len(beats) < _LEAST_BEATS:
        return None
    baseline = median_filter(signal, 61)
    waves = signal - baseline
    height = _beat_height(waves)
    forms = [_ventricular_complex(random) * height for _ in range(random.integers(1, 4))]
    p_wave, coupling, jitter = random.uniform(-1.0, 1.2), random.uniform(0.52, 0.8), random.uniform(0.01, 0.09)
    # In many leads the P wave is faint, and the sinus rate sways: neither makes ectopy fibrillation.
    sinus_p_wave = min(1.0, random.uniform(0.0, 2.0))
    swaying = _coloured(len(beats), 1.0, random)
    sway = np.exp((swaying - swaying.mean()) * random.uniform(0.0, 0.06))

    out = np.zeros(3 * len(signal) + len(_COMPLEX))
    place, pause = beats[0], 1.0
    for number, early in enumerate(_which_are_early(len(beats) - 1, random)):
        start, stop = beats[number : number + 2] - _BEFORE
        cycle = waves[start - _FADE : stop] * _window(stop - start + _FADE)
        stretch = np.clip(random.normal(coupling, jitter), 0.4, 0.9) if early else pause
        if number:
            place += round(stretch * sway[number] * (beats[number] - beats[number - 1]))
        pause = 1.0
        cycle[: _BEFORE + _FADE - 7] *= p_wave if early else sinus_p_wave
        if early and atrial:
            pause = random.uniform(1.0, 1.3)
        elif early:
            cycle = np.pad(forms[random.integers(len(forms))], (_FADE, 0))
            pause = 2.0 - stretch - random.uniform(0, 0.15)
        out[place - _BEFORE - _FADE :][: len(cycle)] += cycle
    out = out[: place + _BEFORE]
    # Without it, a pause would be silent and give the copy away.
    hiss = _coloured(len(out), 0.3, random) * np.median(np.abs(np.diff(waves, 2))) * 0.6
    return np.asarray(out + hiss + np.pad(baseline, (0, len(out)), "reflect")[: len(out)])


def with_fibrillation(signal: Floats, times: Floats, random: Generator) -> tuple[Floats, Floats]:
    """The cycles of the beats at `times`, at random intervals and with f waves for P waves; and their new times.

    Each beat needs a second of signal on either side.
    """
    beats, waves = np.round(times * RATE).astype(int), signal - median_filter(signal, 61)
    mean, shape = log_uniform(0.45, 1.1, random), random.uniform(3, 10)
    intervals = mean * (0.5 + random.gamma(shape, 0.5 / shape, len(beats)))
    places = np.round((1 + np.maximum(intervals, 0.3).cumsum()) * RATE).astype(int)
    out = np.zeros(places[-1] + 2 * round(RATE))
    for beat, wait, place in zip(beats, np.diff(beats, append=beats[-1] + RATE), places, strict=True):
        after = int(np.clip(wait - 16, 20, 55))
        out[place - 11 : place + after] += waves[beat - 11 : beat + after] * _window(11 + after)
    phase = np.cumsum(random.uniform(4.5, 8) * np.exp(0.15 * _coloured(len(out), 0.7, random))) / RATE
    f_waves = np.sin(2 * np.pi * phase) * np.exp(0.4 * _coloured(len(out), 1.0, random))
    hiss = _coloured(len(out), 0.3, random) * np.median(np.abs(np.diff(waves, 2))) * 0.6
    return out + hiss + f_waves * _beat_height(waves) * log_uniform(0.004, 0.05, random), places / RATE


def with_pause(signal: Floats, random: Generator) -> Floats | None:
    """Seconds of quiet baseline in place of some cycles. None where there are too few to work with."""
    beats = find_beats(signal, RATE)
    if len(beats) < _LEAST_BEATS:
        return None
    first = max(0, round(random.choice(beats) * RATE) - _BEFORE)
    # The pause ends before a P wave too, or lasts to the end.
    resumed = beats[beats > first / RATE + log_uniform(2.5, 14.0, random)]
    stop = round(resumed[0] * RATE) - _BEFORE if len(resumed) else len(signal)
    if stop - first < 2.2 * RATE:
        return None
    noise = _coloured(stop - first, random.uniform(0.0, 0.8), random) * log_uniform(0.002, 0.025, random)
    paused = signal.copy()
    paused[first:stop] = np.linspace(signal[first], signal[stop - 1], stop - first) + noise * _beat_height(signal)
    return paused


def no_heart(length: int, random: Generator) -> Floats:
    """Noise of any colour or band, steady or in bursts, and sometimes with the jolts of a loose electrode."""
    signal = _coloured(length, random.uniform(-0.3, 1.5), random)
    if random.random() < 0.4:
        hertz = np.fft.rfftfreq(length, 1 / RATE) + 1e-3
        band = np.exp(-0.5 * (np.log(hertz / log_uniform(1, 25, random)) / log_uniform(0.05, 0.8, random)) ** 2)
        signal = np.fft.irfft(np.fft.rfft(signal) * band, length)
    if random.random() < 0.5:
        signal = signal * np.exp(_coloured(length, 1.0, random) * random.uniform(0.3, 1.2))
    if random.random() < 0.4:
        jolts = (random.random(length) < log_uniform(0.3, 3, random) / RATE) * random.normal(size=length)
        decay = np.exp(-np.arange(200) / log_uniform(1, 50, random))
        signal = signal + np.convolve(jolts, decay)[:length] * signal.std() * log_uniform(1, 20, random)
    return signal


def _which_are_early(count: int, random: Generator) -> list[bool]:
    """At random or as every second, third or fourth beat, with some in pairs; at least one, and never the first."""
    period, burden, pairing = random.integers(1, 5), random.uniform(0.08, 0.4), random.uniform(0, 0.4)
    early = [False]
    for number in range(1, count):
        due = burden if period == 1 else 0.8 * (number % period == 0)
        early.append(bool(random.random() < (pairing if early[-1] else due)))
    early[count // 2] |= not any(early)
    return early


def _ventricular_complex(random: Generator) -> Floats:
    def lobe(centre: float, width: float) -> Floats:
        return np.exp(-0.5 * ((_COMPLEX - centre) / width) ** 2)

    width = random.uniform(0.015, 0.04)
    qrs = lobe(0.0, width) - random.uniform(0, 0.8) * lobe(random.choice((-2, 2)) * width, random.uniform(0.012, 0.04))
    t_wave = random.uniform(0.15, 0.6) * lobe(random.uniform(0.2, 0.3), random.uniform(0.05, 0.08))
    return np.asarray((qrs - t_wave) * random.choice((-1, 1)) * log_uniform(0.5, 2.5, random))


def _window(length: int) -> Floats:
    places = np.arange(length) + 0.5
    return np.asarray(np.minimum(1.0, np.minimum(places, length - places) / _FADE))


def _beat_height(signal: Floats) -> float:
    return float(np.median([np.ptp(piece) for piece in np.array_split(signal, len(signal) // 150 + 1)]))


def _coloured(length: int, slope: float, random: Generator) -> Floats:
    hertz = np.fft.rfftfreq(length, 1 / RATE)
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=length)) * (hertz + 0.3) ** -slope, length)
    return np.asarray(noise / noise.std())


def log_uniform(low: float, high: float, random: Generator) -> float:
    return float(low * (high / low) ** random.random())
