"""One person's streams, and what is about them all: fused sleep, and episodes."""

import math
from collections import deque
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from typing import Any

from streamd.events import UNKNOWN, Decision, Event
from streamd.kinds import FUSED_KINDS
from streamd.monitor.emitter import EventEmitter
from streamd.monitor.episodes import FUSED, HYSTERESES, EpisodeTracker
from streamd.monitor.fusion import fuse
from streamd.monitor.pipeline import EPOCH, HOPS_OF_VALIDITY, EpochEnd
from streamd.monitor.runner import Pause
from streamd.monitor.selection import AnalyzerSelector
from streamd.monitor.stream_processor import Output, StreamProcessor
from streamd.state import State
from streamd.stats import StatsCollector


class Subject:
    """One person: the processors of their streams, and the events that are about them all."""

    __slots__ = ("_emitter", "_episode_kinds", "_episodes", "processors", "quiet_until")

    def __init__(self, name: str, key: str, selector: AnalyzerSelector) -> None:
        self.processors: dict[str, StreamProcessor] = {}
        """By device, oldest first."""
        self.quiet_until = -math.inf
        """Before this time a tick would find nothing to do."""
        self._emitter = EventEmitter(name, None, key)
        self._episodes = EpisodeTracker()
        self._episode_kinds = HYSTERESES if selector.settings.wants("episode") else ()

    def follow(self, processor: StreamProcessor, output: Iterable[Output], events: list[Event]) -> Iterator[Pause]:
        """Add a stream's events to `events`, with the subject's fused ones after each epoch, and its episodes."""
        self.quiet_until = -math.inf
        for item in output:
            if isinstance(item, Event):
                events.append(item)
                if item.kind in self._episode_kinds and (episodes := list(self._episodes.hear(item))):
                    events += self._announce(episodes, item.offset, processor)
            elif isinstance(item, EpochEnd):
                events += self._end_epoch(processor, item.offset)
            else:
                yield item

    def collect(self, processor: StreamProcessor, output: Iterable[Output]) -> list[Event]:
        """As `follow`, without a pause."""
        events: list[Event] = []
        deque(self.follow(processor, output, events), maxlen=0)
        return events

    def finish(self, processor: StreamProcessor) -> list[Event]:
        """The last events of a stream that has ended."""
        events = self.collect(processor, processor.finish())
        return events + self._end_episodes(processor, "finished", processor.timeline.offset)

    def tick(self, now: float, forget_after: float, waiting: Container[tuple[str, str]]) -> list[Event]:
        events = []
        for device, processor in list(self.processors.items()):
            if now < processor.quiet_until or (processor.stream.subject, device) in waiting:
                continue
            news = self.collect(processor, processor.tick(now))
            if news and processor.status == "offline":
                news += self._withdraw(news[-1]) + self._end_episodes(processor, "offline", news[-1].offset)
            if processor.status == "offline" and processor.silence(now) >= forget_after:
                del self.processors[device]
            events += news
        self.quiet_until = min([processor.quiet_until for processor in self.processors.values()], default=-math.inf)
        return events

    def reports(self) -> list[dict[str, Any]]:
        episodes = {"episodes": ongoing} if (ongoing := self._episodes.ongoing()) else {}
        return [processor.report() | episodes for processor in self.processors.values()]

    def state(self) -> State:
        return {
            "ledger": self._emitter.state(),
            "episodes": self._episodes.state(),
            "streams": [processor.state() for processor in self.processors.values()],
        }

    @classmethod
    def restored(cls, name: str, state: State, selector: AnalyzerSelector, collector: StatsCollector) -> "Subject":
        subject = cls(name, "", selector)
        subject._emitter.restore(state["ledger"])
        if "episodes" in state:  # Earlier snapshots have none.
            subject._episodes.restore(state["episodes"])
        processors = (StreamProcessor.restored(saved, selector, collector) for saved in state["streams"])
        subject.processors = {processor.stream.device: processor for processor in processors}
        return subject

    def _end_epoch(self, processor: StreamProcessor, offset: float) -> list[Event]:
        zero = processor.timeline.zero
        events, episodes = [], list(self._episodes.advance(processor.stream.name, zero + offset))
        if self._sets_the_pace(processor):
            events = self._fuse(offset, zero)
            episodes += self._episodes.advance(FUSED, zero + offset)
            for event in events:
                if event.kind in self._episode_kinds:
                    episodes += self._episodes.hear(event)
        return events + self._announce(episodes, offset, processor)

    def _end_episodes(self, processor: StreamProcessor, reason: str, offset: float) -> list[Event]:
        episodes = list(self._episodes.end(processor.stream.name, reason))
        going_on = (other for other in self.processors.values() if other.status != "offline" and not other.finished)
        if not any(other.pipeline.judges("mode") for other in going_on):
            episodes += self._episodes.end(FUSED, reason)
        return self._announce(episodes, offset, processor)

    def _announce(self, episodes: Iterable[Decision], offset: float, processor: StreamProcessor) -> list[Event]:
        # The end of an episode has the value of its start, and is a change all the same.
        zero = processor.timeline.zero
        return [replace(self._emitter.record("episode", one, offset, zero), changed=True) for one in episodes]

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
