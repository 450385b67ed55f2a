"""One person's streams, and the sleep that is fused from them."""

from collections.abc import Container, Iterable

from streamd.events import UNKNOWN, Decision, Event
from streamd.kinds import FUSED_KINDS
from streamd.monitor.emitter import EventEmitter
from streamd.monitor.fusion import fuse
from streamd.monitor.pipeline import EPOCH, HOPS_OF_VALIDITY, EpochEnd
from streamd.monitor.selection import AnalyzerSelector
from streamd.monitor.stream_processor import StreamProcessor
from streamd.state import State
from streamd.stats import StatsCollector


class Subject:
    """One person: the processors of their streams, and the events that are about them all."""

    def __init__(self, name: str, key: str) -> None:
        self.processors: dict[str, StreamProcessor] = {}
        """By device, oldest first."""
        self._emitter = EventEmitter(name, None, key)

    def collect(self, processor: StreamProcessor, output: Iterable[Event | EpochEnd]) -> list[Event]:
        """A stream's events, with the subject's fused ones in place of each end of an epoch."""
        events = []
        for item in output:
            if isinstance(item, Event):
                events.append(item)
            elif self._sets_the_pace(processor):
                events += self._fuse(item.offset, processor.timeline.zero)
        return events

    def tick(self, now: float, forget_after: float, waiting: Container[tuple[str, str]]) -> list[Event]:
        events = []
        for device, processor in list(self.processors.items()):
            if (processor.stream.subject, device) in waiting:
                continue
            news = self.collect(processor, processor.tick(now))
            if news and processor.status == "offline":
                news += self._withdraw(news[-1])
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

    def _fuse(self, offset: float, zero: float) -> list[Event]:
        fused = fuse([processor.votes for processor in self.processors.values()], zero + offset)
        return [
            self._emitter.record(kind, fused[kind], offset, zero, lifetime=HOPS_OF_VALIDITY * EPOCH)
            for kind in FUSED_KINDS
            if self._stands(kind) or any(processor.pipeline.judges(kind) for processor in self.processors.values())
        ]

    def _stands(self, kind: str) -> bool:
        last = self._emitter.last(kind)
        return last is not None and last.value != UNKNOWN

    def _withdraw(self, cause: Event) -> list[Event]:
        """Once every stream is offline, the fused decisions become `unknown`."""
        if any(processor.status != "offline" for processor in self.processors.values()):
            return []
        decision, zero = Decision(UNKNOWN, detail={"reason": "offline"}), cause.time - cause.offset
        return [self._emitter.record(kind, decision, cause.offset, zero) for kind in FUSED_KINDS if self._stands(kind)]
