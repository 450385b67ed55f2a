"""One mode and one stage for a subject, from the decisions of all their channels."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean
from typing import Any, ClassVar

from streamd.events import UNKNOWN, Decision, Event
from streamd.state import Stateful

Vote = dict[str, Any]

# Set by judgement, in the order of how well each signal tells sleep from wake: a sure EEG outweighs all the rest.
_WEIGHTS = {"eeg": 1.0, "ecg": 0.35}
_OTHER_WEIGHT, _EXPERIMENTAL_WEIGHT = 0.2, 0.1
# These all watch the same heart as an ECG does.
_HEART_TYPES = ("rr", "pulse", "hr")
_DEPTHS = ("N1", "N2", "N3")
# A stream may run this many epochs ahead of the one that sets the pace, and still be heard.
_EPOCHS_KEPT = 8
_ROUNDING = 1e-3


class SleepVotes(Stateful):
    """The recent `mode` and `stage` decisions of one stream, by channel."""

    remembers = ("_modes", "_stages")
    added = ("_stages",)
    renamed: ClassVar = {"_modes": "_by_channel"}

    def __init__(self) -> None:
        self._modes: dict[str, list[Vote]] = {}
        self._stages: dict[str, list[Vote]] = {}

    def clear(self) -> None:
        self._modes.clear()
        self._stages.clear()

    def cast(self, event: Event, signal_type: str | None) -> None:
        # Hysteresis can hold a state at a confidence just below a half; it still votes for that state.
        sureness = max(event.confidence or 0.0, 0.501)
        vote: Vote = {
            "source": f"{event.stream}/{event.channel}",
            "type": "ecg" if signal_type in _HEART_TYPES else signal_type,
            "time": event.time,
            "valid_until": event.valid_until,
            "experimental": bool(event.detail.get("experimental")),
        }
        if event.kind == "mode":
            kept, vote["asleep"] = self._modes, {"sleep": sureness, "wake": 1 - sureness}.get(event.value)
        else:
            kept, vote["stage"], vote["confidence"] = self._stages, event.value, event.confidence or sureness
        channel = event.channel or ""
        kept[channel] = [*kept.get(channel, [])[1 - _EPOCHS_KEPT :], vote]

    def modes_at(self, time: float) -> list[Vote]:
        return [vote for vote in _valid_at(self._modes, time) if vote["asleep"] is not None]

    def stages_at(self, time: float) -> list[Vote]:
        return [vote for vote in _valid_at(self._stages, time) if vote["stage"] != UNKNOWN]


def fuse(streams: Sequence[SleepVotes], time: float) -> dict[str, Decision]:
    """The subject's decisions by kind. As for a channel, `wake` goes with `W`, and `sleep` never does."""
    modes = [vote for stream in streams for vote in stream.modes_at(time)]
    stages = [vote for stream in streams for vote in stream.stages_at(time)]
    mode = Decision(UNKNOWN, detail=_credits([]))
    if modes:
        asleep = _weighted_mean(modes, lambda vote: vote["asleep"])
        mode = Decision("sleep" if asleep > 0.5 else "wake", max(asleep, 1 - asleep), _credits(modes))
    if mode.value == "wake":
        return {"mode": mode, "stage": Decision("W", mode.confidence, _credits(modes))}
    if mode.value == "sleep":
        stages = [vote for vote in stages if vote["stage"] != "W"]
    return {"mode": mode, "stage": _stage(stages) if stages else Decision(UNKNOWN, detail=_credits([]))}


def _stage(votes: list[Vote]) -> Decision:
    """The heart's `NREM` counts for whichever depth of it the EEG finds."""

    def support(*stages: str) -> float:
        return _weighted_mean(votes, lambda vote: vote["confidence"] * (vote["stage"] in stages))

    named = {vote["stage"] for vote in votes}
    depth = max((stage for stage in _DEPTHS if stage in named), key=support, default="NREM")
    backing = {depth: support(*_DEPTHS, "NREM")} | {stage: support(stage) for stage in ("REM", "W")}
    best = max(backing, key=backing.__getitem__)
    return Decision(best, support(best, "NREM") if best == depth else backing[best], _credits(votes))


def _weighted_mean(votes: list[Vote], value: Callable[[Vote], float]) -> float:
    """Channels of one type share a vote, since they err together."""
    by_weight: dict[tuple[str, float], list[float]] = defaultdict(list)
    for vote in votes:
        weight = _EXPERIMENTAL_WEIGHT if vote["experimental"] else _WEIGHTS.get(vote["type"], _OTHER_WEIGHT)
        by_weight[vote["type"], weight].append(value(vote))
    return fmean([fmean(values) for values in by_weight.values()], [weight for _, weight in by_weight])


def _credits(votes: list[Vote]) -> dict[str, Any]:
    detail: dict[str, Any] = {"sources": [vote["source"] for vote in votes]}
    if votes and all(vote["experimental"] for vote in votes):
        detail["experimental"] = True
    return detail


def _valid_at(by_channel: dict[str, list[Vote]], time: float) -> Iterable[Vote]:
    for votes in by_channel.values():
        latest = next((vote for vote in reversed(votes) if vote["time"] <= time + _ROUNDING), None)
        if latest and time <= latest["valid_until"]:
            yield latest
