"""Runs every analyser once on a made-up signal, so that numba compiles before real samples come."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from streamd.features.context import ChannelContext
from streamd.methods.kernels import Floats
from streamd.monitor.selection import AnalyzerSelector, AnalyzerSpec, ChannelView
from streamd.monitor.solo import run_alone
from streamd.signals import SIGNAL_TYPES, Chunk, Stream

# No model works at this rate, so the resampler runs too.
_RATE = 257.0
# Some features begin only once there is more history than one window: four windows are given, up to these seconds.
_LONGEST = 130.0


def warm_up(selectors: Iterable[AnalyzerSelector]) -> None:
    done = set()
    for selector in selectors:
        for signal_type in SIGNAL_TYPES:
            rate = {"rr": None, "hr": 1.0}.get(signal_type, _RATE)
            for spec in selector.specs(rate, [ChannelView(signal_type, signal_type, True, False)]):
                if spec.column is not None and (job := (spec.key, spec.signal_type)) not in done:
                    done.add(job)
                    _warm_up_channel(spec, signal_type, rate)
        for model in selector.models:
            if model.task == "cluster":
                _warm_up_cluster(selector, model.features.settings["channels"])


def _warm_up_channel(spec: AnalyzerSpec, signal_type: str, rate: float | None) -> None:
    if spec.build is None:
        return
    analyzer = spec.build(ChannelContext(rate, signal_type))
    seconds = analyzer.hop * math.ceil(max(analyzer.window, min(_LONGEST, 4 * analyzer.window)) / analyzer.hop)
    intervals = 1.05 + 0.04 * np.sin(1.5 * np.arange(math.ceil(seconds) + 1))
    samples = _heartbeat(seconds) if rate == _RATE else intervals if rate is None else 60 / intervals
    # Some kernels run only where the signal is poor.
    disturbance = np.random.default_rng(0).normal(size=round(2 * min(analyzer.hop, _LONGEST) * (rate or 1.0))).cumsum()
    disturbance[1] = np.nan
    samples = np.concatenate((samples, samples[-1] + disturbance * np.ptp(samples) / 4))
    deque(run_alone([Chunk(Stream("warm", "up", rate, types=[signal_type]), samples)], spec.build), maxlen=0)


def _warm_up_cluster(selector: AnalyzerSelector, names: list[str]) -> None:
    for spec in selector.specs(_RATE, [ChannelView(name, None, True, False) for name in names]):
        if spec.column is None and spec.build is not None:
            analyzer = spec.build(ChannelContext(_RATE))
            analyzer.push(np.tile(_heartbeat(analyzer.window)[:, None], len(names)))
            analyzer.decide()


def _heartbeat(seconds: float) -> Floats:
    time = np.arange(math.ceil(seconds * _RATE)) / _RATE
    phase = (1.1 * time + 0.05 * np.sin(1.5 * time)) % 1
    noise = np.random.default_rng(0).normal(0, 0.02, len(time))
    return np.asarray(np.exp(-(((phase - 0.5) / 0.015) ** 2)) + 0.1 * np.sin(1.5 * time) + noise)
