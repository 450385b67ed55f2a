"""Made-up nights, as the reports see them."""

from pathlib import Path

import numpy as np
from support.events import event, reading
from support.monitoring import START

from streamd import Stream
from streamd.recordings.recording import Recording, Track
from streamd.reports.night import Night


def night_of(seconds, channels=("C3",), name="night.edf", start=START):
    track = Track.of(Stream("bed1", "head", 1, channels), np.zeros((seconds, len(channels))), start)
    return Night(Recording(Path(name), start, (track,)))


def decide(night, kind, values, hop, channel=None, model=None, expires=True):
    """One value for each hop, or None for no event."""
    for number, value in enumerate(values, start=1):
        if value is not None:
            night.add(event(kind=kind, value=value, model=model, **_place(night, number * hop, hop, channel, expires)))


def measure(night, kind, numbers, hop, unit, channel="C3"):
    """One number for each hop, or None where it is unknown."""
    for count, number in enumerate(numbers, start=1):
        night.add(reading(number, kind, unit, **_place(night, count * hop, hop, channel, True)))


def episode(night, value, start, end=None):
    detail = {"state": "started", "start": night.start + start}
    night.add(event(kind="episode", value=value, detail=detail, **_place(night, start, 0, None, False)))
    if end is not None:
        detail = detail | {"state": "ended", "end": night.start + end}
        night.add(event(kind="episode", value=value, detail=detail, **_place(night, end, 0, None, False)))


def _place(night, offset, hop, channel, expires):
    time = night.start + offset
    when = {"time": time, "offset": offset, "valid_until": time + 3 * hop if expires else None}
    return when | {"stream": channel and "bed1/head", "channel": channel}
