"""One person's streams, and the mode that is fused from them."""

from collections.abc import Container, Iterable

from streamd.analyzers.base import Decision
from streamd.events import UNKNOWN, Event
from streamd.monitor.emitter import EventEmitter
from streamd.monitor.fusion import fuse
from streamd.monitor.pipeline import EPOCH, HOPS_OF_VALIDITY
from streamd.monitor.selection import AnalyzerSelector
from streamd.monitor.stream_processor import StreamProcessor
from streamd.state import State
from streamd.stats import StatsCollector


class Subject:
    def __init__(self, name: str, key: str) -> None:
        self.processors: dict[str, StreamProcessor] = {}
        """By device, oldest first."""
        self._emitter = EventEmitter(name, None, key)

    def collect(self, processor: StreamProcessor, output: Iterable[Event | float]) -> list[Event]:
        """A follower's events, with the fused mode in place of each end of an epoch."""
        events = []
        for item in output:
            if isinstance(item, Event):
                events.append(item)
            elif self._sets_the_pace(processor) and self._has_mode():
                zero = processor.timeline.zero
                decision = fuse((other.votes for other in self.processors.values()), zero + item)
                events.append(self._emitter.record("mode", decision, item, zero, lifetime=HOPS_OF_VALIDITY * EPOCH))
        return events

    def tick(self, now: float, forget_after: float, waiting: Container[tuple[str, str]]) -> list[Event]:
        events = []
        for device, processor in list(self.processors.items()):
            if (processor.stream.subject, device) in waiting:
                continue
            news = self.collect(processor, processor.tick(now))
            if news and processor.status == "offline":
                news += self._withdraw_mode(news[-1])
            if processor.status == "offline" and processor.silence(now) >= forget_after:
                del self.processors[device]
            events += news
        return events

    def state(self) -> State:
        return {
            "ledger": self._emitter.state(),
            "streams": [processor.state() for processor in self.processors.values()],
        }

    @classmethod
    def restored(cls, name: str, state: State, selector: AnalyzerSelector, collector: StatsCollector) -> "Subject":
        subject = cls(name, "")
        subject._emitter.restore(state["ledger"])
        processors = (StreamProcessor.restored(saved, selector, collector) for saved in state["streams"])
        subject.processors = {processor.stream.device: processor for processor in processors}
        return subject

    def _sets_the_pace(self, processor: StreamProcessor) -> bool:
        live = (other for other in self.processors.values() if other.live and other.pipeline.keeps_epochs)
        return next(live, processor) is processor

    def _has_mode(self) -> bool:
        last = self._emitter.last("mode")
        standing = last is not None and last.value != UNKNOWN
        return standing or any(processor.pipeline.judges_sleep for processor in self.processors.values())

    def _withdraw_mode(self, cause: Event) -> list[Event]:
        last = self._emitter.last("mode")
        if (
            last is None
            or last.value == UNKNOWN
            or any(other.status != "offline" for other in self.processors.values())
        ):
            return []
        decision = Decision(UNKNOWN, detail={"reason": "offline"})
        return [self._emitter.record("mode", decision, cause.offset, cause.time - cause.offset)]
