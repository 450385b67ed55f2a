"""One person's streams, and the mode that is fused from them."""

from collections.abc import Container, Iterable

from streamd.analyzers.base import Decision
from streamd.events import UNKNOWN, Event
from streamd.monitor.emitter import Ledger
from streamd.monitor.fusion import fuse
from streamd.monitor.pipeline import EPOCH, HOPS_OF_VALIDITY
from streamd.monitor.selection import Router
from streamd.monitor.stream_processor import Follower
from streamd.state import State
from streamd.stats import Meter


class Subject:
    def __init__(self, name: str, key: str) -> None:
        self.followers: dict[str, Follower] = {}
        """By device, oldest first."""
        self._ledger = Ledger(name, None, key)

    def collect(self, follower: Follower, output: Iterable[Event | float]) -> list[Event]:
        """A follower's events, with the fused mode in place of each end of an epoch."""
        events = []
        for item in output:
            if isinstance(item, Event):
                events.append(item)
            elif self._sets_the_pace(follower) and self._has_mode():
                zero = follower.timeline.zero
                decision = fuse((other.ballots for other in self.followers.values()), zero + item)
                events.append(self._ledger.record("mode", decision, item, zero, lifetime=HOPS_OF_VALIDITY * EPOCH))
        return events

    def tick(self, now: float, forget_after: float, waiting: Container[tuple[str, str]]) -> list[Event]:
        events = []
        for device, follower in list(self.followers.items()):
            if (follower.stream.subject, device) in waiting:
                continue
            news = self.collect(follower, follower.tick(now))
            if news and follower.status == "offline":
                news += self._withdraw_mode(news[-1])
            if follower.status == "offline" and follower.silence(now) >= forget_after:
                del self.followers[device]
            events += news
        return events

    def state(self) -> State:
        return {"ledger": self._ledger.state(), "streams": [follower.state() for follower in self.followers.values()]}

    @classmethod
    def restored(cls, name: str, state: State, router: Router, meter: Meter) -> "Subject":
        subject = cls(name, "")
        subject._ledger.restore(state["ledger"])
        followers = (Follower.restored(saved, router, meter) for saved in state["streams"])
        subject.followers = {follower.stream.device: follower for follower in followers}
        return subject

    def _sets_the_pace(self, follower: Follower) -> bool:
        live = (other for other in self.followers.values() if other.live and other.pipeline.keeps_epochs)
        return next(live, follower) is follower

    def _has_mode(self) -> bool:
        last = self._ledger.last("mode")
        standing = last is not None and last.value != UNKNOWN
        return standing or any(follower.pipeline.judges_sleep for follower in self.followers.values())

    def _withdraw_mode(self, cause: Event) -> list[Event]:
        last = self._ledger.last("mode")
        if last is None or last.value == UNKNOWN or any(other.status != "offline" for other in self.followers.values()):
            return []
        decision = Decision(UNKNOWN, detail={"reason": "offline"})
        return [self._ledger.record("mode", decision, cause.offset, cause.time - cause.offset)]
