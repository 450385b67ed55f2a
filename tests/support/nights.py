"""Made-up nights, as events."""

import json

from support.events import event

HOUR = 3600
MIDNIGHT = 1_800_057_600
"""In UTC."""


def epochs(start, *runs, subject="ann", stream=None, **fields):
    """The `mode` and `stage` of each epoch of these runs, each a stage and its minutes. A stage of None is a hole."""
    events, time = [], start
    for stage, minutes in runs:
        mode = {"W": "wake", "unknown": "unknown"}.get(stage, "sleep")
        for _ in range(round(2 * minutes)):
            time += 30
            place = {"subject": subject, "stream": stream, "channel": stream and "C3", "time": float(time)}
            for kind, value in (("mode", mode), ("stage", stage)) if stage else ():
                events.append(event(kind=kind, value=value, valid_until=time + 90.0, **place, **fields))
    return events


def readings(start, numbers, subject="ann", kind="heart_rate", hop=10, **fields):
    times = (start + hop * (1.0 + place) for place in range(len(numbers)))
    return [
        event(kind=kind, subject=subject, time=time, value=str(round(number)), detail={"number": number}, **fields)
        for time, number in zip(times, numbers, strict=True)
    ]


def episode(value, start, end=None, subject="ann", reason="ceased"):
    """Its events: the second only if it has an end."""
    details = [{"state": "started", "start": start}]
    details += [{"state": "ended", "start": start, "end": end, "reason": reason}] if end else []
    place = {"subject": subject, "stream": None, "channel": None, "valid_until": None}
    return [
        event(kind="episode", value=value, time=one.get("end", start) + 60.0, detail=one, **place) for one in details
    ]


def nights_of(store, subject="ann"):
    return list(map(json.loads, store.nights(subject)))


def everything(store, subject="ann"):
    """Each answer that a store has about a subject."""
    return {
        "nights": nights_of(store, subject),
        "episodes": store.episodes(subject),
        "scores": {kind: list(map(list, own)) for kind, own in store.scores(subject, 0, 2**40).items()},
        "trends": {kind: store.trend(subject, kind) for kind in ("heart_rate", "hrv", "breathing_rate")},
    }
