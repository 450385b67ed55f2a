"""Simulated heartbeats, whose times are known exactly."""

import numpy as np

# Each wave's delay after the R peak, its width and its height.
P_WAVE = (-0.17, 0.025, 0.13)
OTHER_WAVES = [(-0.03, 0.008, -0.1), (0.0, 0.011, 1.0), (0.03, 0.009, -0.2), (0.25, 0.045, 0.28)]


def sinus_beats(seconds, seed=0, interval=0.85):
    """A rate that follows the breath and wanders a little."""
    random, beats, drift = np.random.default_rng(seed), [0.5], 0.0
    while beats[-1] < seconds:
        drift = 0.9 * drift + random.normal(0, 0.008)
        beats.append(beats[-1] + interval * (1 + drift + 0.025 * np.sin(2 * np.pi * beats[-1] / 4.2)))
    return np.array(beats[:-1])


def sleeping_beats(seconds, apnoea_from=np.inf, seed=0):
    """A slow heart that follows a steady breath. An apnoea slows it for 35 s, and it races as breathing resumes."""
    random, beats, drift = np.random.default_rng(seed), [0.5], 0.0
    while beats[-1] < seconds:
        drift, breath, swing = 0.8 * drift + random.normal(0, 0.003), 0.03, 0.0
        if beats[-1] > apnoea_from:
            into = (beats[-1] - apnoea_from) % 55
            breath, swing = 0.008 if into < 35 else 0.03, np.interp(into, (0, 33, 42, 55), (0, 0.12, -0.2, 0))
        beats.append(beats[-1] + 1 + drift + swing + breath * np.sin(2 * np.pi * beats[-1] / 4.2))
    return np.array(beats[:-1])


def fibrillating_beats(seconds, seed=0):
    beats = np.cumsum(0.4 + np.random.default_rng(seed).gamma(4, 0.08, round(3 * seconds)))
    return beats[beats < seconds]


def ecg_of(beats, seconds, rate, p_waves=True):
    """The same waves and noise at any rate."""
    time = np.arange(round(seconds * rate)) / rate
    hertz, phases = np.random.default_rng(0).uniform((0.1, 0), (20, 2 * np.pi), (24, 2)).T
    signal = 0.002 * np.sin(2 * np.pi * np.outer(time, hertz) + phases).sum(axis=1)
    for beat in beats:
        near = slice(*np.searchsorted(time, (beat - 0.4, beat + 0.6)))
        for delay, width, height in OTHER_WAVES + [P_WAVE] * p_waves:
            signal[near] += height * np.exp(-0.5 * ((time[near] - beat - delay) / width) ** 2)
    return signal


def sinus_ecg(seconds, rate, seed=0):
    return ecg_of(sinus_beats(seconds, seed), seconds, rate)


def fibrillating_ecg(seconds, rate, seed=0):
    return ecg_of(fibrillating_beats(seconds, seed), seconds, rate, p_waves=False)


def hum(signal, rate, hertz, height=1.0):
    return signal + height * np.sin(2 * np.pi * hertz * np.arange(len(signal)) / rate + 1)


def with_tall_t_waves(signal, beats, rate, delay=0.28, width=0.04, height=1.5):
    time, tall = np.arange(len(signal)) / rate, signal.copy()
    for beat in beats:
        near = slice(*np.searchsorted(time, (beat, beat + 0.7)))
        tall[near] += height * np.exp(-0.5 * ((time[near] - beat - delay) / width) ** 2)
    return tall


def pulse_of(beats, seconds, rate):
    """A pulse wave that is steepest at each beat, and runs off slowly past a dicrotic wave."""
    time = np.arange(round(seconds * rate)) / rate
    signal = 0.003 * np.sin(23 * time)
    for beat in beats:
        near = slice(*np.searchsorted(time, (beat - 0.3, beat + 3)))
        since = time[near] - beat
        signal[near] += np.exp(-since / 0.4) / (1 + np.exp(-since / 0.025))
        signal[near] += 0.12 * np.exp(-0.5 * ((since - 0.33) / 0.05) ** 2)
    return signal


def ectopic_ecg(seconds, rate, seed=0):
    """The signal, and its beats' times and classes: of every twelve, one is supraventricular and one ventricular."""
    beats = sinus_beats(seconds, seed)
    classes = np.array([{5: "S", 11: "V"}.get(number % 12, "N") for number in range(len(beats))])
    beats[classes != "N"] -= 0.3
    signal = ecg_of(beats[classes == "N"], seconds, rate) + ecg_of(beats[classes == "S"], seconds, rate, p_waves=False)
    time = np.arange(len(signal)) / rate
    for beat in beats[classes == "V"]:
        for delay, width, height in ((0.0, 0.025, -1.6), (0.06, 0.025, 0.4), (0.26, 0.06, 0.5)):
            signal += height * np.exp(-0.5 * ((time - beat - delay) / width) ** 2)
    return signal, beats, classes
