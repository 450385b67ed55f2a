"""Runs every analyser once on a made-up signal, so that numba compiles before real samples come."""

import math
from collections.abc import Iterable

import numpy as np

from streamd.analyzers.quality import Quality
from streamd.methods.kernels import Floats
from streamd.monitor.selection import ChannelView, Router
from streamd.signals import SAMPLED_TYPES

# No model works at this rate, so the resampler runs too.
_RATE = 257.0
_LONGEST = 130.0


def rehearse(routers: Iterable[Router]) -> None:
    Quality(_RATE).judge(_heartbeat(5.0), 0, 0.0, 5.0, broadband=False)
    done = set()
    for router in routers:
        for route in router.routes(_RATE, [ChannelView(name, name, True, False) for name in SAMPLED_TYPES]):
            job = (route.kind, route.model and route.model.id)
            if route.build is None or route.column is None or job in done:
                continue
            done.add(job)
            analyzer = route.build()
            # Some features begin only once there is more history than one window.
            hops = math.ceil(max(analyzer.window, min(_LONGEST, 4 * analyzer.window)) / analyzer.hop)
            for hop, piece in enumerate(np.array_split(_heartbeat(hops * analyzer.hop), hops), start=1):
                analyzer.push(piece)
                if hop * analyzer.hop >= analyzer.window:
                    analyzer.decide()
        for model in router.models:
            if model.task == "cluster":
                _rehearse_cluster(router, model.features.settings["channels"])


def _rehearse_cluster(router: Router, names: list[str]) -> None:
    for route in router.routes(_RATE, [ChannelView(name, None, True, False) for name in names]):
        if route.column is None and route.build is not None:
            analyzer = route.build()
            analyzer.push(np.tile(_heartbeat(analyzer.window)[:, None], len(names)))
            analyzer.decide()


def _heartbeat(seconds: float) -> Floats:
    time = np.arange(math.ceil(seconds * _RATE)) / _RATE
    phase = (1.1 * time + 0.05 * np.sin(1.5 * time)) % 1
    noise = np.random.default_rng(0).normal(0, 0.02, len(time))
    return np.asarray(np.exp(-(((phase - 0.5) / 0.015) ** 2)) + 0.1 * np.sin(1.5 * time) + noise)
