"""Simulated nights, as events: the history that the demo starts with. No signal and no model lies behind them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamd.events import Event
from streamd.monitor.episodes import FUSED, HYSTERESES, EpisodeTracker
from streamd.monitor.pipeline import EPOCH, HOPS_OF_VALIDITY

# Textbook levels in each stage, and the spread from one reading to the next, by kind.
_VITALS: dict[str, tuple[int, float, dict[str, float]]] = {
    "heart_rate": (10, 2.0, {"W": 70, "N1": 62, "N2": 57, "N3": 54, "REM": 63}),
    "breathing_rate": (30, 0.5, {"W": 16, "N1": 14.5, "N2": 13.5, "N3": 13, "REM": 15.5}),
    "hrv": (60, 4.0, {"W": 28, "N1": 36, "N2": 44, "N3": 52, "REM": 33}),
}
_CYCLES = 5


def night_stages(random: np.random.Generator) -> list[str]:
    """A stage for each epoch: deep sleep early, REM late, and brief awakenings throughout."""
    minutes = [("W", 14.0)]
    for cycle in range(_CYCLES - (random.random() < 0.25)):
        deep, rem = max(0, 34 - 11 * cycle), 9 + 6 * cycle
        for stage, length in (("N1", 4), ("N2", 24), ("N3", deep), ("N2", 16 + 2 * cycle), ("REM", rem)):
            minutes.append((stage, length))
            if random.random() < 0.3:
                minutes += [("W", 12 if random.random() < 0.12 else 1.2), ("N1", 1.5)]
    minutes.append(("W", 8))
    return [stage for stage, length in minutes for _ in range(round(2 * length * random.lognormal(0, 0.25)))]


def night_events(
    subject: str, start: float, stages: list[str], random: np.random.Generator, shortest_hop: int = 10
) -> list[Event]:
    """What a Monitor might say of these epochs from `start` on, with some apnoea and now and then AF."""
    events, tracker = [], EpisodeTracker()

    def add(kind: str, offset: float, value: str, hop: float | None, detail: dict[str, Any]) -> None:
        time, fused = start + offset, kind in ("mode", "stage", "episode")
        event = Event(
            id="",
            kind=kind,
            subject=subject,
            stream=None if fused else f"{subject}/simulation",
            channel=None,
            time=time,
            offset=offset,
            valid_until=hop and time + HOPS_OF_VALIDITY * hop,
            value=value,
            confidence=None,
            changed=False,
            model=None,
            detail=detail,
        )
        events.append(event)
        for episode in tracker.hear(event) if kind in HYSTERESES else ():
            add("episode", offset, episode.value, None, episode.detail)

    for decision in _decisions(stages, random, shortest_hop):
        add(*decision)
    for source in (FUSED, f"{subject}/simulation"):
        for episode in tracker.end(source, "offline"):
            add("episode", EPOCH * len(stages), episode.value, None, episode.detail)
    return events


def past_nights(subject: str, now: float, utc_offset: float, count: int, seed: int) -> Iterator[list[Event]]:
    """The events of each of the nights before today, which begin at about 23:00 local time. A few are missing."""
    random, day = np.random.default_rng(seed), 86_400
    today = (now + utc_offset - day / 2) // day * day - utc_offset
    for days_ago in reversed(range(count)):
        bedtime = round(today - days_ago * day + 3600 * random.normal(-1, 0.6))
        if days_ago < 3 or random.random() > 0.08:
            yield night_events(subject, bedtime, night_stages(random), random, shortest_hop=60)


def _decisions(
    stages: list[str], random: np.random.Generator, shortest_hop: int
) -> Iterator[tuple[str, float, str, float, dict[str, Any]]]:
    """Each one's kind, offset, value, hop and detail."""
    af_start = random.integers(len(stages)) if random.random() < 0.2 else -len(stages)
    af = range(af_start, af_start + random.integers(10, 90))
    level, proneness, apnoea = random.normal(1, 0.03), random.uniform(0.002, 0.03), False
    for epoch, stage in enumerate(stages):
        end = round(EPOCH * (epoch + 1))
        yield "mode", end, "wake" if stage == "W" else "sleep", EPOCH, {}
        yield "stage", end, stage, EPOCH, {}
        if epoch % 2:
            apnoea = stage != "W" and random.random() < (0.8 if apnoea else proneness * (1 + 2 * (stage == "REM")))
            yield "apnoea", end, "apnoea" if apnoea else "normal", 2 * EPOCH, {}
            yield "class", end, "af" if epoch in af else "normal", 2 * EPOCH, {}
        for kind, (hop, spread, levels) in _VITALS.items():
            hop = max(hop, shortest_hop)
            for offset in range(end // hop * hop, round(end - EPOCH), -hop):
                number = round(level * levels[stage] + spread * random.standard_normal(), 1)
                if epoch in af and kind == "heart_rate":
                    number += 45 + round(random.normal(0, 7))
                if epoch not in af or kind != "hrv":
                    yield kind, offset, str(round(number)), hop, {"number": number}
