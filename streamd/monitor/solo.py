"""Runs chosen analysers on one channel, through the live scheduler, for training, evaluation and warm-up."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from streamd.analyzers.base import Analyzer
from streamd.events import Decision, Event
from streamd.features.context import ChannelContext
from streamd.models.model import Model
from streamd.monitor.selection import AnalyzerSelector, AnalyzerSpec, Build, ChannelView, model_analyzer
from streamd.monitor.settings import Settings
from streamd.monitor.stream_processor import StreamProcessor
from streamd.signals import Chunk, Stream
from streamd.stats import StatsCollector

_Given = Model | Analyzer | Build


def run_alone(
    chunks: Iterable[Chunk], *analyzers: _Given, signal_type: str | None = None
) -> Iterator[tuple[float, Decision]]:
    """The last analyser's decisions, each with its offset. Any before it run first, for it to read.

    Each is a model, an analyser, or builds one from a ChannelContext. The channel's type is `signal_type`, or else what
    the stream says, or else the last model's. Unlike a Monitor, this lets an analyser's exceptions through.
    """
    selector, processor = _FixedSelector(analyzers, signal_type), None
    for chunk in chunks:
        processor = processor or StreamProcessor(chunk.stream, 1, selector, StatsCollector(), "", 0.0)
        if len(chunk.samples):
            yield from _decisions(processor.push(chunk, None, None), selector.last_kind)
    if processor:
        yield from _decisions(processor.finish(), selector.last_kind)


def _decisions(output: Iterable[object], kind: str) -> Iterator[tuple[float, Decision]]:
    for event in output:
        if isinstance(event, Event) and event.kind == kind:
            yield event.offset, Decision(event.value, event.confidence, event.detail)


class _FixedSelector(AnalyzerSelector):
    """Selects the same analysers whatever the channel looks like."""

    contains_faults = False

    def __init__(self, analyzers: Sequence[_Given], signal_type: str | None) -> None:
        self.settings = Settings()
        self.last_kind = ""
        self._analyzers, self._signal_type = analyzers, signal_type

    def declared_types(self, stream: Stream, width: int) -> tuple[str | None, ...]:
        fitted_on = getattr(self._analyzers[-1], "signal_type", None)
        return (self._signal_type or stream.channel_types(1)[0] or fitted_on,)

    def specs(self, rate: float | None, channels: Sequence[ChannelView]) -> Iterator[AnalyzerSpec]:
        for number, analyzer in enumerate(self._analyzers):
            yield AnalyzerSpec(str(number), 0, None, partial(self._build, analyzer))

    def _build(self, given: _Given, context: ChannelContext) -> Analyzer:
        if isinstance(given, Model):
            given = model_analyzer(given, context)
        analyzer = given if isinstance(given, Analyzer) else given(context)
        self.last_kind = analyzer.kind
        return analyzer
