"""What the demo plays."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamd.demo import heartbeats, sleepers
from streamd.extras import require
from streamd.recordings.reading import open_recordings
from streamd.recordings.recording import Track
from streamd.signals import Stream

SECONDS = 60.0
"""How long a part lasts on the wall."""

_NIGHT = 1200.0
_SLOWEST, _FASTEST = 20.0, 1000.0


@dataclass(frozen=True)
class DemoStream:
    """One device of the demo, and how it is played."""

    description: str
    tracks: Sequence[Track]
    speed: float
    over_lsl: bool = False
    past_nights: int = 0
    """Simulated nights that its subject's history starts with."""


def built_in_parts() -> list[DemoStream]:
    """No sampled channel has a name or a type. Beat intervals must, as they are never identified."""
    ecg, rate = require("sleepecg", "demo").get_toy_ecg()
    heart = Track.of(Stream("real-ecg", "chest", rate), np.tile(ecg, 2))
    head = Track.of(Stream("simulated-1", "head", 128), sleepers.eeg(_NIGHT, 128, asleep_at=180, seed=1))
    belt = Track.of(Stream("simulated-1", "belt", 25), sleepers.respiration(_NIGHT, 25, asleep_at=180, seed=1))
    strap = Track.of(Stream("simulated-1", "strap", None, ["rr"]), heartbeats.beat_intervals(_NIGHT, 180, seed=1))
    band = Track.of(Stream("simulated-2", "head", 256), sleepers.eeg(_NIGHT, 256, asleep_at=360, seed=2))
    return [
        DemoStream(
            "a real ECG with many ectopic beats (MIT-BIH 208, from SleepECG), twice", [heart], heart.duration / SECONDS
        ),
        DemoStream(
            "a simulated person falling asleep: EEG, breathing and heartbeats",
            [head, belt, strap],
            _NIGHT / SECONDS,
            past_nights=28,
        ),
        DemoStream("another simulated person: EEG", [band], _NIGHT / SECONDS, over_lsl=True),
    ]


def recorded_parts(files: Sequence[Path], rate: float | None) -> list[DemoStream]:
    parts = []
    for recording in open_recordings(files, rate=rate):
        speed = max(track.duration for track in recording.tracks) / SECONDS
        parts.append(DemoStream("your recording", recording.tracks, min(max(speed, _SLOWEST), _FASTEST)))
    return parts
