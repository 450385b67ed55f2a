"""One mode for a subject, from the decisions of all their channels."""

from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean
from typing import Any

from streamd.analyzers.base import Decision
from streamd.events import UNKNOWN, Event
from streamd.state import Stateful

# In the order of how well each signal tells sleep from wake: a sure EEG outweighs all the rest.
_WEIGHTS = {"eeg": 1.0, "ecg": 0.35}
_OTHER_WEIGHT, _EXPERIMENTAL_WEIGHT = 0.2, 0.1
# A stream may run this many epochs ahead of the one that sets the pace, and still be heard.
_EPOCHS_KEPT = 8
_ROUNDING = 1e-3


class SleepVotes(Stateful):
    """The recent mode decisions of one stream's channels."""

    remembers = ("_by_channel",)

    def __init__(self) -> None:
        self._by_channel: dict[str, list[dict[str, Any]]] = {}

    def clear(self) -> None:
        self._by_channel.clear()

    def cast(self, event: Event, signal_type: str | None) -> None:
        # Hysteresis can hold a state at a confidence just below a half; it still votes for that state.
        sureness = max(event.confidence or 0.0, 0.501)
        vote = {
            "source": f"{event.stream}/{event.channel}",
            "type": "ecg" if signal_type == "rr" else signal_type,
            "time": event.time,
            "valid_until": event.valid_until,
            "asleep": {"sleep": sureness, "wake": 1 - sureness}.get(event.value),
            "experimental": bool(event.detail.get("experimental")),
        }
        channel = event.channel or ""
        self._by_channel[channel] = [*self._by_channel.get(channel, [])[1 - _EPOCHS_KEPT :], vote]

    def valid_at(self, time: float) -> Iterable[dict[str, Any]]:
        for votes in self._by_channel.values():
            latest = next((vote for vote in reversed(votes) if vote["time"] <= time + _ROUNDING), None)
            if latest and latest["asleep"] is not None and time <= latest["valid_until"]:
                yield latest


def fuse(streams: Iterable[SleepVotes], time: float) -> Decision:
    votes = [vote for stream in streams for vote in stream.valid_at(time)]
    if not votes:
        return Decision(UNKNOWN, detail={"sources": []})
    # Channels of one type share a vote, since they err together.
    by_weight: dict[tuple[str, float], list[float]] = defaultdict(list)
    for vote in votes:
        weight = _EXPERIMENTAL_WEIGHT if vote["experimental"] else _WEIGHTS.get(vote["type"], _OTHER_WEIGHT)
        by_weight[vote["type"], weight].append(vote["asleep"])
    asleep = fmean([fmean(votes) for votes in by_weight.values()], [weight for _, weight in by_weight])
    detail: dict[str, Any] = {"sources": [vote["source"] for vote in votes]}
    if all(vote["experimental"] for vote in votes):
        detail["experimental"] = True
    return Decision("sleep" if asleep > 0.5 else "wake", max(asleep, 1 - asleep), detail)
