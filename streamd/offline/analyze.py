"""Drives a Monitor from recordings, at full speed and shedding nothing."""

import logging
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from threadpoolctl import threadpool_limits

from streamd.errors import ArgumentError
from streamd.events import Event
from streamd.kinds import PLOTTED_KINDS
from streamd.monitor.monitor import Monitor
from streamd.monitor.settings import Settings
from streamd.offline.annotations import write_annotations
from streamd.recordings.reading import interleave
from streamd.recordings.recording import Recording
from streamd.reports.analysis import write_report
from streamd.reports.digest import digest, too_short
from streamd.reports.event_table import event_table
from streamd.reports.night import Night
from streamd.reports.page import check_report_path, check_writable
from streamd.system import discard_output, is_closed_pipe
from streamd.terminal import printable

log = logging.getLogger(__name__)

# Well within an epoch, so that the fused mode hears from every stream in time.
_CHUNK_SECONDS = 10.0


def analyze(
    recordings: Sequence[Recording],
    settings: Settings,
    *,
    as_json: bool,
    report: Path | None,
    table: Path | None,
    annotations: Path | None = None,
) -> None:
    """Print each recording's events or its summary, and write the files that are wanted."""
    _check_outputs(recordings, settings, report, table, annotations)
    nights: list[tuple[Night, list[Event]]] = []
    show = _print_while_read if report or table or annotations else print
    with ExitStack() as stack:
        tabulate = stack.enter_context(event_table(table)) if table else None
        for recording in recordings:
            night, plotted, last = Night(recording), [], {}
            for event in _with_progress(recording, settings):
                night.add(event)
                if as_json:
                    show(event.to_json())
                if tabulate:
                    tabulate(event)
                if report and event.kind in PLOTTED_KINDS:
                    plotted.append(event)
                elif report:
                    last[event.stream] = event
            if not as_json:
                show("\n" * bool(nights) + digest(night), flush=True)
            elif shortness := too_short(night):
                log.warning("%s: %s", night.name, shortness)
            nights.append((night, [*plotted, *last.values()] if plotted else []))
    if report:
        write_report(report, nights)
    if annotations:
        write_annotations(annotations, nights[0][0])


def recording_events(recording: Recording, settings: Settings, advance: Callable[[int], None]) -> Iterator[Event]:
    monitor = Monitor(settings)
    left = Counter({track.stream.name: track.instants for track in recording.tracks})
    for chunk in interleave(recording.tracks, _CHUNK_SECONDS):
        # The file's own time stands in for arrival, which makes the ids repeatable too.
        yield from monitor.push(chunk, chunk.time)
        advance(len(chunk.samples))
        left[chunk.stream.name] -= len(chunk.samples)
        if not left[chunk.stream.name]:
            yield from monitor.flush(chunk.stream)
    yield from monitor.flush()


def _print_while_read(text: str, *, flush: bool = False) -> None:
    """A reader may leave early, as `head` does, and the files that were asked for must still be written."""
    try:
        print(text, flush=flush)
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        discard_output()


def _check_outputs(
    recordings: Sequence[Recording],
    settings: Settings,
    report: Path | None,
    table: Path | None,
    annotations: Path | None,
) -> None:
    if annotations and len(recordings) > 1:
        raise ArgumentError(f"--annotations is for one recording, but there are {len(recordings)}. Analyse each alone.")
    taken = {recording.path.resolve() for recording in recordings}
    for path in filter(None, (report, table, annotations)):
        check_writable(path)
        if path.resolve() in taken:
            raise ArgumentError(f"{path} is already an input or an output. Give each output a name of its own.")
        taken.add(path.resolve())
    if report and set(settings.emit) & set(PLOTTED_KINDS):
        check_report_path(report)


def _with_progress(recording: Recording, settings: Settings) -> Iterator[Event]:
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    progress = Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=sys.stdout.isatty()
    )
    # The matrices are small: more BLAS threads only wait for each other.
    with progress, threadpool_limits(1):
        bar = progress.add_task(printable(recording.path.name), total=sum(t.instants for t in recording.tracks))
        yield from recording_events(recording, settings, lambda instants: progress.advance(bar, instants))
