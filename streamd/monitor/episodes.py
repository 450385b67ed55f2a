"""Episodes of sleep, AF and apnoea: one start and one end for the subject, out of many decisions."""

from collections.abc import Iterator
from statistics import fmean
from typing import Any, NamedTuple

from streamd.events import UNKNOWN, Decision, Event, model_name
from streamd.monitor.pipeline import HOPS_OF_VALIDITY
from streamd.state import State, Stateful


class Hysteresis(NamedTuple):
    """Seconds by which decisions for an episode must outweigh those against to start it, and the reverse to end it."""

    value: str
    onset: float
    release: float


# Five minutes of sleep or wake is more than a doze or a turn in bed. Apnoea is judged by the minute, and comes in runs
# with normal minutes among them. Those two are fitted to nothing. For AF, on half of the records that
# tools/accuracy/episodes.py reads, 80 s was the longest onset that lost no episode of two minutes, and a release of
# 120 s gave half the false episodes that 60 s did in people with AF.
HYSTERESES = {
    "mode": Hysteresis("sleep", onset=300, release=300),
    "class": Hysteresis("af", onset=80, release=120),
    "apnoea": Hysteresis("apnoea", onset=180, release=300),
}
PATIENCE = 300.0
"""Seconds for which an episode outlasts a signal that cannot be judged."""
FUSED = ""
"""Stands for a stream's name where the decisions are the subject's own."""

_NO_VERDICT = (UNKNOWN, "noisy")
_ROUNDING = 1e-3


class EpisodeDetector(Stateful):
    """Follows one kind of decision on one stream, whose channels vote, with a cumulative sum (Page 1954)."""

    remembers = ("active", "start", "end", "judged", "experimental", "_lead", "_votes")

    def __init__(self, kind: str) -> None:
        self._hysteresis = HYSTERESES[kind]
        self.active = False
        self.start = self.end = 0.0
        """Of the episode, or of what may become one."""
        self.judged: float | None = None
        """The time of the latest verdict."""
        self.experimental = False
        self._lead = 0.0  # Seconds by which the verdicts against the present state outweigh those for it.
        self._votes: dict[str, list[Any]] = {}

    def hear(self, event: Event, valid_until: float) -> None:
        voter = f"{event.channel} {model_name(event.model)}"
        if event.value in _NO_VERDICT:
            self._votes.pop(voter, None)
            return
        # A model's own smoothing can hold a value at a confidence below a half; it still votes for that value.
        sureness = max(event.confidence or 1.0, 0.501)
        share = sureness if event.value == self._hysteresis.value else 1 - sureness
        self._votes[voter] = [share, valid_until, bool(event.detail.get("experimental"))]
        hop = (valid_until - event.time) / HOPS_OF_VALIDITY
        seconds = hop if self.judged is None else min(hop, event.time - self.judged)
        if seconds > hop / 2:  # Otherwise another channel has counted this hop, and this vote counts from the next.
            self._count(event.time, hop)

    def _count(self, time: float, hop: float) -> None:
        self._votes = {voter: vote for voter, vote in self._votes.items() if vote[1] >= time}
        established = [share for share, _, experimental in self._votes.values() if not experimental]
        present = fmean(established or [vote[0] for vote in self._votes.values()]) > 0.5
        if present and not self.active and not self._lead:
            self.start, self.experimental = time - hop, not established
        self._lead = max(0.0, round(self._lead + (hop if present != self.active else -hop), 3))
        if self._lead >= (self._hysteresis.release if self.active else self._hysteresis.onset):
            self.active, self._lead = not self.active, 0.0
        if present and not self._lead:
            self.end = time
        self.judged = time


class EpisodeTracker:
    """One subject's episodes. One lasts for as long as any stream shows it, so several devices give one between them.

    Times are those of the signal, not of its arrival: a backlog's episodes are kept apart from those of a live stream.
    Each method gives the `episode` decisions that it causes.
    """

    def __init__(self) -> None:
        self._detectors: dict[str, dict[str, EpisodeDetector]] = {}
        """By stream and kind."""
        self._open: list[dict[str, Any]] = []

    def ongoing(self) -> list[dict[str, Any]]:
        return [{"value": HYSTERESES[episode["kind"]].value, "start": episode["start"]} for episode in self._open]

    def hear(self, event: Event) -> Iterator[Decision]:
        """Take a decision of one of the kinds in HYSTERESES. Of `mode`, only the fused one counts."""
        kind, source = event.kind, event.stream or FUSED
        if event.valid_until is None or (kind == "mode" and source != FUSED) or _is_another_topic(event):
            return
        yield from self.advance(source, event.time)
        detectors = self._detectors.setdefault(source, {})
        detector = detectors.get(kind) or detectors.setdefault(kind, EpisodeDetector(kind))
        was_active = detector.active
        detector.hear(event, event.valid_until)
        if detector.active and not was_active:
            yield from self._join(kind, source, detector)
        elif was_active and not detector.active:
            yield from self._leave(kind, source, detector, "ceased")

    def advance(self, source: str, time: float) -> Iterator[Decision]:
        """Say how far a stream has come, which ends what has gone unjudged for too long."""
        for kind, detector in list(self._detectors.get(source, {}).items()):
            if detector.judged is not None and abs(time - detector.judged) > PATIENCE + _ROUNDING:
                yield from self._drop(kind, source, "unjudged" if time > detector.judged else "restarted")

    def end(self, source: str, reason: str) -> Iterator[Decision]:
        """Say that a stream has ended."""
        for kind in list(self._detectors.get(source, ())):
            yield from self._drop(kind, source, reason)
        self._detectors.pop(source, None)

    def state(self) -> State:
        detectors = [
            [source, kind, one.state()] for source, own in self._detectors.items() for kind, one in own.items()
        ]
        return {"detectors": detectors, "open": [one | {"sources": list(one["sources"])} for one in self._open]}

    def restore(self, state: State) -> None:
        for source, kind, saved in state["detectors"]:
            self._detectors.setdefault(source, {}).setdefault(kind, EpisodeDetector(kind)).restore(saved)
        self._open = state["open"]

    def _drop(self, kind: str, source: str, reason: str) -> Iterator[Decision]:
        detector = self._detectors[source].pop(kind)
        if detector.active:
            yield from self._leave(kind, source, detector, reason)

    def _join(self, kind: str, source: str, detector: EpisodeDetector) -> Iterator[Decision]:
        for episode in self._open:
            if episode["kind"] == kind:
                reached = max(self._detectors[other][kind].judged or 0.0 for other in episode["sources"])
                if episode["start"] - PATIENCE <= detector.end and detector.start <= reached + PATIENCE:
                    episode["sources"].append(source)
                    return
        start = round(detector.start, 3)
        episode = {"kind": kind, "start": start, "end": start, "sources": [source]}
        self._open.append(episode | {"experimental": detector.experimental})
        yield _decision(self._open[-1], state="started", start=start)

    def _leave(self, kind: str, source: str, detector: EpisodeDetector, reason: str) -> Iterator[Decision]:
        episode = next(one for one in self._open if one["kind"] == kind and source in one["sources"])
        episode["sources"].remove(source)
        episode["end"] = max(episode["end"], round(detector.end, 3))
        if not episode["sources"]:
            self._open.remove(episode)
            yield _decision(episode, state="ended", start=episode["start"], end=episode["end"], reason=reason)


def _is_another_topic(event: Event) -> bool:
    """Whether it comes from a model of classes that knows nothing of AF, and so has no say."""
    labels = event.detail.get("probabilities")
    return event.kind == "class" and labels is not None and HYSTERESES["class"].value not in labels


def _decision(episode: dict[str, Any], **detail: float | str) -> Decision:
    footing = {"experimental": True} if episode["experimental"] else {}
    return Decision(HYSTERESES[episode["kind"]].value, detail=detail | footing)
