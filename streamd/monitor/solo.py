"""One analyser on one channel, exactly as it would run live. Training and evaluation are built on this."""

from collections.abc import Iterable, Iterator

from streamd.analyzers.base import Analyzer, Decision
from streamd.analyzers.quality import Quality, block_seconds
from streamd.monitor.runner import AnalyzerRunner, HopSchedule
from streamd.monitor.sample_buffer import SampleBuffer
from streamd.signals import Chunk
from streamd.stats import StatsCollector
from streamd.timeline.timeline import Gap, Samples, Start, Step, Timeline


def run_alone(chunks: Iterable[Chunk], analyzer: Analyzer) -> Iterator[tuple[float, Decision]]:
    """Each decision with its offset. Unlike a Monitor, this lets the analyser's exceptions through."""
    for timeline, rate, step in _steps(chunks):
        if isinstance(step, Start):
            buffer, quality = SampleBuffer(rate, 1), Quality(rate)
            blocks, runner = (
                HopSchedule(block_seconds(rate), timeline.offset),
                AnalyzerRunner(analyzer, 0, timeline.offset),
            )
            buffer.restart(timeline.offset)
        elif isinstance(step, Gap):
            buffer.restart(step.end)
            blocks.move_to(step.end)
            quality.interrupt()
            runner.interrupt(step.end)
        elif isinstance(step, Samples):
            buffer.append(step, timeline.offset)
            while buffer.reaches(due := min(blocks.due, runner.schedule.due)):
                if blocks.due == due:
                    start, end = blocks.step()
                    quality.judge(
                        buffer.values(start, end, 0), int(buffer.absent(start, end, 0).sum()), start, end, False
                    )
                else:
                    yield from ((due, decision) for decision in runner.run(buffer, [quality]))
            buffer.forget_before(min(blocks.position, runner.schedule.position))


def _steps(chunks: Iterable[Chunk]) -> Iterator[tuple[Timeline, float | None, Step]]:
    timeline, rate = None, None
    for chunk in chunks:
        if timeline is None:
            timeline, rate = Timeline(chunk.stream, StatsCollector()), chunk.stream.rate
        if len(chunk.samples):
            yield from ((timeline, rate, step) for step in timeline.admit(chunk, None))
    if timeline is not None:
        yield from ((timeline, rate, step) for step in timeline.release())
