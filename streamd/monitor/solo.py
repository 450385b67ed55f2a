"""One analyser on one channel, exactly as it would run live. Training and evaluation are built on this."""

from collections.abc import Iterable, Iterator

from streamd.analyzers.base import Analyzer, Decision
from streamd.analyzers.quality import Quality, block_seconds
from streamd.monitor.runner import Grid, Slot
from streamd.monitor.sample_buffer import Tape
from streamd.signals import Chunk
from streamd.stats import Meter
from streamd.timeline.timeline import Gap, Samples, Start, Step, Timeline


def run_alone(chunks: Iterable[Chunk], analyzer: Analyzer) -> Iterator[tuple[float, Decision]]:
    """Each decision with its offset. Unlike a Monitor, this lets the analyser's exceptions through."""
    for timeline, rate, step in _steps(chunks):
        if isinstance(step, Start):
            tape, quality = Tape(rate, 1), Quality(rate)
            blocks, slot = Grid(block_seconds(rate), timeline.offset), Slot(analyzer, 0, timeline.offset)
            tape.restart(timeline.offset)
        elif isinstance(step, Gap):
            tape.restart(step.end)
            blocks.move_to(step.end)
            quality.interrupt()
            slot.interrupt(step.end)
        elif isinstance(step, Samples):
            tape.append(step, timeline.offset)
            while tape.reaches(due := min(blocks.due, slot.grid.due)):
                if blocks.due == due:
                    start, end = blocks.step()
                    quality.judge(tape.values(start, end, 0), int(tape.absent(start, end, 0).sum()), start, end, False)
                else:
                    yield from ((due, decision) for decision in slot.run(tape, [quality]))
            tape.forget_before(min(blocks.position, slot.grid.position))


def _steps(chunks: Iterable[Chunk]) -> Iterator[tuple[Timeline, float | None, Step]]:
    timeline, rate = None, None
    for chunk in chunks:
        if timeline is None:
            timeline, rate = Timeline(chunk.stream, Meter()), chunk.stream.rate
        if len(chunk.samples):
            yield from ((timeline, rate, step) for step in timeline.admit(chunk, None))
    if timeline is not None:
        yield from ((timeline, rate, step) for step in timeline.release())
