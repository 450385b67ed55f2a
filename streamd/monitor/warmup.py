"""Runs every analyser once on a made-up signal, so that numba compiles before real samples come."""

import math
from collections.abc import Iterable

import numpy as np

from streamd.analyzers.quality import Quality
from streamd.methods.kernels import Floats
from streamd.monitor.selection import AnalyzerSelector, ChannelView
from streamd.signals import SAMPLED_TYPES

# No model works at this rate, so the resampler runs too.
_RATE = 257.0
_LONGEST = 130.0


def warm_up(selectors: Iterable[AnalyzerSelector]) -> None:
    Quality(_RATE).judge(_heartbeat(5.0), 0, 0.0, 5.0, broadband=False)
    done = set()
    for selector in selectors:
        for spec in selector.specs(_RATE, [ChannelView(name, name, True, False) for name in SAMPLED_TYPES]):
            job = (spec.kind, spec.model and spec.model.id)
            if spec.build is None or spec.column is None or job in done:
                continue
            done.add(job)
            analyzer = spec.build()
            # Some features begin only once there is more history than one window.
            hops = math.ceil(max(analyzer.window, min(_LONGEST, 4 * analyzer.window)) / analyzer.hop)
            for hop, piece in enumerate(np.array_split(_heartbeat(hops * analyzer.hop), hops), start=1):
                analyzer.push(piece)
                if hop * analyzer.hop >= analyzer.window:
                    analyzer.decide()
        for model in selector.models:
            if model.task == "cluster":
                _warm_up_cluster(selector, model.features.settings["channels"])


def _warm_up_cluster(selector: AnalyzerSelector, names: list[str]) -> None:
    for spec in selector.specs(_RATE, [ChannelView(name, None, True, False) for name in names]):
        if spec.column is None and spec.build is not None:
            analyzer = spec.build()
            analyzer.push(np.tile(_heartbeat(analyzer.window)[:, None], len(names)))
            analyzer.decide()


def _heartbeat(seconds: float) -> Floats:
    time = np.arange(math.ceil(seconds * _RATE)) / _RATE
    phase = (1.1 * time + 0.05 * np.sin(1.5 * time)) % 1
    noise = np.random.default_rng(0).normal(0, 0.02, len(time))
    return np.asarray(np.exp(-(((phase - 0.5) / 0.015) ** 2)) + 0.1 * np.sin(1.5 * time) + noise)
