"""Simulated signals of kinds that few public recordings cover. They are for training, never for scoring."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.fft import dct, idct, prev_fast_len
from scipy.signal import lfilter

from streamd.features.signal_type.window import typing_window
from streamd.methods.kernels import Floats
from streamd.training.recipes.signal_type.augmentation import interference, log_uniform, with_hum

_Maker = Callable[[Floats, Generator], Floats]


def simulate(label: str, random: Generator) -> tuple[Floats, float]:
    """One window of a type in SIMULATED, and its rate."""
    makers = SIMULATED[label]
    maker, slowest, fastest = makers[random.integers(len(makers))]
    rate = log_uniform(random, slowest, fastest)
    seconds = typing_window(rate)
    # Lengths with large prime factors are slow to transform.
    count = prev_fast_len(round(seconds * rate), real=True)
    times = np.arange(count) * seconds / count
    return with_hum(maker(times, random), times, random), count / seconds


def _shaped(times: Floats, signal: Floats, gain: Callable[[Floats], Floats]) -> Floats:
    hertz = (np.arange(len(times)) + 0.5) / (2 * len(times) * times[1])
    shaped: Floats = idct(dct(signal - signal.mean()) * gain(hertz))
    return shaped / float(shaped.std() + 1e-12)


def _noise(times: Floats, random: Generator, gain: Callable[[Floats], Floats]) -> Floats:
    return _shaped(times, random.normal(size=len(times)), gain)


def _onsets(times: Floats, random: Generator, most: int) -> Floats:
    """[events, instants]: the seconds since each of one or more events at random times."""
    return times - random.uniform(0, times[-1], (random.integers(1, most + 1), 1))


def _white_noise(times: Floats, random: Generator) -> Floats:
    return random.normal(size=len(times)) if random.random() < 0.7 else random.random(len(times))


def _coloured_noise(times: Floats, random: Generator) -> Floats:
    """A random walk, or noise whose power falls as some other power of frequency, perhaps level below a corner."""
    if random.random() < 0.3:
        steps = random.normal(size=len(times)) if random.random() < 0.8 else random.choice((-1.0, 1.0), len(times))
        return np.cumsum(steps)
    if random.random() < 0.25:
        leak = 1 - log_uniform(random, 0.003, 0.5)
        return np.asarray(lfilter([1], [1, -leak], random.normal(size=2 * len(times)))[len(times) :])
    slope = 0.5 if random.random() < 0.3 else random.uniform(0.15, 1.2)
    noise = _noise(times, random, lambda hertz: hertz**-slope)
    return noise + random.normal(size=len(times)) * log_uniform(random, 0.002, 0.3) * (random.random() < 0.25)


def _loose_electrode(times: Floats, random: Generator) -> Floats:
    """Jolts of any size and sign, each of which rises quickly and dies away, on a wandering baseline."""
    since = _onsets(times, random, int(log_uniform(random, 12, 60)))
    rise = log_uniform(random, 0.015, 0.08) * random.lognormal(0, 0.4, (len(since), 1))
    decay = log_uniform(random, 0.05, 0.6) * random.lognormal(0, 0.7, (len(since), 1))
    jolts = (1 + np.tanh(since / rise)) * np.exp(-np.maximum(since, 0) / decay)
    moved = (random.normal(random.uniform(0, 1), 1, len(since)) * random.lognormal(0, 0.5, len(since))) @ jolts
    wander = _noise(times, random, lambda hertz: 1 / (1 + (hertz / 0.3) ** 2)) * log_uniform(random, 0.2, 3)
    hiss = _noise(times, random, lambda hertz: hertz**-0.3) * log_uniform(random, 0.005, 0.08)
    return np.asarray(moved / (moved.std() + 1e-9) + wander + hiss)


def _slow_reading(times: Floats, random: Generator) -> Floats:
    """Temperature, saturation or a rate: a walk with a trend, through a noisy or coarse converter."""
    slope = random.uniform(0.8, 2.2)
    level = _noise(times, random, lambda hertz: hertz**-slope) + times / times[-1] * random.normal() * 4
    level = level / level.std() + random.normal(size=len(times)) * log_uniform(random, 0.002, 1)
    if random.random() < 0.4:
        # Many such sensors are read about once a second, and repeat their value in between.
        repeats = max(1, round(log_uniform(random, 0.3, 2) / times[1]))
        level = np.repeat(level[::repeats], repeats)[: len(times)]
    return np.asarray(np.round(level / log_uniform(random, 0.01, 2.5) + random.random()))


def _skin_conductance(times: Floats, random: Generator) -> Floats:
    since = np.maximum(_onsets(times, random, 3) + random.uniform(0, 5), 0)
    responses = (1 - np.exp(-((since / random.uniform(0.7, 2)) ** 2))) * np.exp(-since / random.uniform(2, 12))
    level = random.uniform(0.2, 1, len(since)) @ responses - times * random.uniform(0, 0.05)
    level += random.normal(size=len(times)) * log_uniform(random, 0.0003, 0.05)
    return np.asarray(np.round(level / log_uniform(random, 0.0005, 0.03)))


def _movement(times: Floats, random: Generator) -> Floats:
    """An accelerometer: shaking that comes and goes, and changes of posture."""
    centre, width = log_uniform(random, 1.5, 12), random.uniform(0.4, 1.2)
    shaking = _noise(times, random, lambda hertz: np.exp(-((np.log(hertz / centre) / width) ** 2) / 2))
    vigour = np.exp(_noise(times, random, lambda hertz: (hertz < 0.5).astype(float)) * random.uniform(0.6, 1.5))
    posture = np.cumsum(random.normal(size=len(times)) * vigour)
    return np.asarray(shaking * vigour / vigour.std() + posture / posture.std() * log_uniform(random, 0.1, 3))


def _test_tone(times: Floats, random: Generator) -> Floats:
    """Too fast to be taken for breathing or a pulse, which can be nearly sinusoidal."""
    wave = np.sin(2 * np.pi * (log_uniform(random, 4, 60) * times + random.random()))
    noise = random.normal(size=len(times)) * log_uniform(random, 0.001, 0.3)
    return np.asarray((np.sign(wave) if random.random() < 0.25 else wave) + noise)


def _muscle(times: Floats, random: Generator) -> Floats:
    corner, order = log_uniform(random, 18, 70), random.uniform(1, 2.5)
    firing = _noise(times, random, lambda hertz: (1 + (corner / hertz) ** 2) ** (-order / 2))
    since = _onsets(times, random, 6)
    bursts = np.exp(-((since / log_uniform(random, 0.1, 1.5)) ** 4)).sum(axis=0)
    effort = 1 + bursts * log_uniform(random, 0.5, 40)
    rest = _noise(times, random, lambda hertz: 1 + random.uniform(0, 2) / hertz)
    return np.asarray(firing * effort + rest * log_uniform(random, 0.02, 0.3) * np.sqrt(effort.mean()))


def _resting_muscle(times: Floats, random: Generator) -> Floats:
    """Unfiltered: a faint tone, on the skin's slow potentials and a wandering baseline, with the amplifier's noise."""
    corner, top = log_uniform(random, 15, 70), log_uniform(random, 55, 300)
    tone = _noise(times, random, lambda hertz: 1 / ((1 + (corner / hertz) ** 2) * np.hypot(1, (hertz / top) ** 2)))
    tone *= np.exp(_noise(times, random, lambda hertz: (hertz < 0.7).astype(float)) * random.uniform(0, 0.4))
    knee, fall = log_uniform(random, 0.5, 5), random.uniform(0.25, 0.7)
    skin = _noise(times, random, lambda hertz: (1 + (hertz / knee) ** 2) ** -fall) * log_uniform(random, 0.15, 1.2)
    slope, breath = random.uniform(0.9, 1.8), np.sin(2 * np.pi * _breath_count(times, random, 0.15, 0.4))
    wander = _noise(times, random, lambda hertz: hertz**-slope) + breath * random.random() * (random.random() < 0.3)
    wander *= log_uniform(random, 0.3, 15) * (random.random() < 0.6)
    hiss = _noise(times, random, lambda hertz: np.sqrt(1 + random.uniform(0, 15) / hertz))
    return np.asarray(tone + skin + wander + hiss * log_uniform(random, 0.03, 1))


def _armband(times: Floats, random: Generator) -> Floats:
    """Eight bits of muscle, sampled too slowly for it: nearly white, and a step or two in size between gestures."""
    corner, tilt = log_uniform(random, 8, 60), random.uniform(0, 0.4)
    firing = _noise(times, random, lambda hertz: hertz ** (1 + tilt) / np.hypot(hertz, corner))
    gestures = np.exp(-((_onsets(times, random, 4) / log_uniform(random, 0.3, 3)) ** 6)).max(axis=0)
    effort = log_uniform(random, 0.5, 4) + gestures * log_uniform(random, 2, 60) * (random.random() < 0.7)
    effort *= np.exp(_noise(times, random, lambda hertz: (hertz < 3).astype(float)) * random.uniform(0, 0.3))
    hiss = random.normal(size=len(times)) * random.uniform(0.2, 0.8)
    return np.asarray(np.clip(np.round(firing * effort + hiss + random.random()), -128, 127))


def _pulse(times: Floats, random: Generator) -> Floats:
    """An optical pulse at 40 to 180 beats a minute, now and then as irregular as in atrial fibrillation."""
    usual, scatter = 60 / log_uniform(random, 40, 180), 0.2 if random.random() < 0.25 else 0.03
    intervals = usual * random.lognormal(0, scatter, round(1.5 * times[-1] / usual) + 4)
    since = (times - (np.cumsum(intervals)[:, None] - 3 * usual)) / np.sqrt(usual)
    rise, fall, delay = random.uniform(0.07, 0.15), random.uniform(0.1, 0.35), random.uniform(0.22, 0.36)
    waves = np.exp(-((since / np.where(since < 0, rise, fall)) ** 2))
    waves += random.uniform(0, 0.6) * np.exp(-(((since - delay) / random.uniform(0.09, 0.2)) ** 2))
    # A heart that has filled for longer gives a stronger beat.
    beats = intervals @ waves
    breath = np.sin(2 * np.pi * _breath_count(times, random, 0.15, 0.45))
    beats *= (1 + random.uniform(0, 0.2) * breath) / beats.std()
    wander = breath + _noise(times, random, lambda hertz: 1 / (1 + (hertz / 0.15) ** 2))
    noise = random.normal(size=len(times)) * log_uniform(random, 0.002, 0.4)
    return np.asarray(beats + wander * log_uniform(random, 0.05, 2) + noise)


def _eyes(times: Floats, random: Generator) -> Floats:
    """Saccades and blinks, far above the background that the brain and muscles give."""
    since = _onsets(times, random, int(log_uniform(random, 8, 40)))
    gaze = np.diff(random.normal(size=len(since) + 1))[np.argsort(np.argsort(-since[:, 0]))]
    saccades = gaze @ np.tanh(since / log_uniform(random, 0.015, 0.05)) / 2
    since, width = _onsets(times, random, 8), log_uniform(random, 0.04, 0.12)
    blinks = np.exp(-((since / np.where(since < 0, width, 1.8 * width)) ** 2)).sum(axis=0)
    moved = saccades * log_uniform(random, 0.02, 1) + blinks * (random.random() < 0.6)
    corner, slope = log_uniform(random, 0.005, 0.4), random.uniform(0.4, 1.1)
    background = _noise(times, random, lambda hertz: hertz**-slope) * log_uniform(random, 0.02, 0.25)
    return _shaped(times, moved, lambda hertz: hertz / np.hypot(hertz, corner)) + background


def _breath_count(times: Floats, random: Generator, slowest: float, fastest: float) -> Floats:
    """Rises by one with each breath. The pace is in Hz, and wavers."""
    usual = log_uniform(random, slowest, fastest)
    pace = usual * (1 + 0.08 * _noise(times, random, lambda hertz: (hertz < 0.1).astype(float)))
    return np.asarray(np.cumsum(pace) * times[1] + random.random())


def _breath_at_the_nose(times: Floats, random: Generator) -> Floats:
    """Carbon dioxide, which switches between two levels; or airflow, which rests between breaths."""
    phase, inhaling = _breath_count(times, random, 0.13, 0.45) % 1, random.uniform(0.25, 0.45)
    if random.random() < 0.5:
        wave = (phase > inhaling) * (1 + random.uniform(0, 0.4) * (phase - 1))
    else:
        exhaling = random.uniform(inhaling, 1 - inhaling)
        lobes = np.sin(np.pi * np.interp(phase, (0, inhaling, inhaling + exhaling), (0, 1, 2)))
        wave = np.where(lobes > 0, lobes, lobes * inhaling / exhaling)
    corner = log_uniform(random, 0.8, 4)
    smooth = _shaped(times, wave, lambda hertz: 1 / (1 + (hertz / corner) ** 2))
    return smooth + _noise(times, random, lambda hertz: 1 / np.hypot(1, hertz / 3)) * log_uniform(random, 0.002, 0.1)


def _slow_breathing(times: Floats, random: Generator) -> Floats:
    """Five to twelve breaths a minute, as in paced breathing, which the recordings lack."""
    phase = 2 * np.pi * _breath_count(times, random, 0.08, 0.2)
    breaths = np.sin(phase + random.uniform(0, 0.6) * np.sin(phase + random.uniform(0, 2 * np.pi)))
    return np.asarray(breaths + random.normal(size=len(times)) * log_uniform(random, 0.001, 0.15))


def _uneven_breathing(times: Floats, random: Generator) -> Floats:
    """A belt on someone awake: each breath has its own length and depth, on a drift, with the heart's ripple."""
    lengths = log_uniform(random, 2.2, 6) * random.lognormal(0, random.uniform(0.05, 0.3), 24)
    starts = np.cumsum(lengths) - lengths[0] - lengths[1] * random.random()
    fullest = starts[:-1] + lengths[1:] * random.uniform(0.3, 0.5, 23)
    depths = random.lognormal(0, random.uniform(0.1, 0.5), 23)
    corners = np.column_stack((starts[:-1], fullest, fullest + lengths[1:] * random.uniform(0.2, 0.48))).ravel()
    levels = np.outer(depths, (0, 1, random.uniform(0.05, 0.5))).ravel()
    smoothing = log_uniform(random, 0.6, 3)
    breaths = _shaped(times, np.interp(times, corners, levels), lambda hertz: 1 / (1 + (hertz / smoothing) ** 2))
    drift = _noise(times, random, lambda hertz: hertz**-2) * log_uniform(random, 0.1, 1.5)
    ripple = np.sin(2 * np.pi * random.uniform(0.8, 1.5) * times) * log_uniform(random, 0.005, 0.12)
    jitter = _noise(times, random, lambda hertz: 1 / (1 + (hertz / 2) ** 1.5)) * log_uniform(random, 0.01, 0.12)
    signal = breaths + drift + ripple + jitter + random.normal(size=len(times)) * log_uniform(random, 0.002, 0.1)
    hertz = np.arange(len(times)) / (2 * len(times) * times[1])
    return np.asarray(signal + interference(hertz, random) if hertz[-1] > 60 and random.random() < 0.5 else signal)


# Each entry is drawn equally often, at a rate between its slowest and its fastest.
SIMULATED: dict[str, list[tuple[_Maker, float, float]]] = {
    "other": [
        (_white_noise, 1, 1.3),
        (_white_noise, 1.3, 60),
        (_white_noise, 60, 500),
        (_coloured_noise, 1, 2),
        (_coloured_noise, 2, 20),
        (_coloured_noise, 20, 90),
        (_coloured_noise, 90, 270),
        (_coloured_noise, 90, 270),
        (_coloured_noise, 200, 512),
        (_loose_electrode, 100, 400),
        (_slow_reading, 1, 10),
        (_slow_reading, 1, 250),
        (_skin_conductance, 2, 250),
        (_movement, 20, 120),
        (_test_tone, 100, 500),
    ],
    "emg": [
        (_muscle, 100, 200),
        (_muscle, 200, 500),
        (_resting_muscle, 190, 512),
        (_resting_muscle, 400, 512),
        (_resting_muscle, 480, 512),
        (_armband, 180, 260),
    ],
    "pulse": [(_pulse, 20, 270)],
    "eog": [(_eyes, 50, 120), (_eyes, 120, 250)],
    "resp": [
        (_slow_breathing, 2, 250),
        (_breath_at_the_nose, 10, 250),
        (_uneven_breathing, 20, 130),
        (_uneven_breathing, 125, 500),
    ],
}
