"""Follows each stream's timeline, as the Monitor does, and hands its samples to a take."""

import logging
from collections.abc import Callable, Container, Iterable
from pathlib import Path

import numpy as np

from streamd.recorder.edf_format import VALID_TIMES
from streamd.recorder.folder import RecordingFolder
from streamd.recorder.segments import BeatSegmentWriter, EdfSegmentWriter, SegmentWriter
from streamd.recorder.settings import RecorderSettings
from streamd.signals import Chunk, Stream
from streamd.stats import StatsCollector
from streamd.timeline.cadence import LONGEST_PAUSE
from streamd.timeline.timeline import Gap, Samples, Start, Step, Timeline

log = logging.getLogger(__name__)

# A longer gap ends the file; a shorter one is written as missing samples.
_LONGEST_FILLED_SECONDS, _LONGEST_FILLED_VALUES = 30.0, 4_000_000
_IDLE_SECONDS = 60.0
# Samples are written at each tick, or once this many seconds of them wait.
_BUFFER_SECONDS = 10.0
# A take's first samples wait this long, so that its range is not chosen from a moment.
_SETTLING_SECONDS = 2.0


class _RecordedStream:
    """One stream's timeline, and the segment that is being written of it."""

    def __init__(self, chunk: Chunk, now: float) -> None:
        self.stream = chunk.stream
        self.width = chunk.samples.shape[1]
        self.timeline = Timeline(chunk.stream, StatsCollector(), now, as_sent=True)
        self.rate = chunk.stream.rate or chunk.stream.grid_rate
        self.patience = _IDLE_SECONDS + (LONGEST_PAUSE if chunk.stream.is_heart_rate else 0.0)
        self.last_seen = now
        self.take: SegmentWriter | None = None
        self.take_began = now
        self.take_offset = 0.0

    def continues_with(self, chunk: Chunk) -> bool:
        """Senders often describe their channels in the first message only."""
        old, new = self.stream, chunk.stream
        alike = all(getattr(new, key) in (None, getattr(old, key)) for key in ("channels", "types", "units"))
        return alike and (new.rate, chunk.samples.shape[1]) == (old.rate, self.width)


class Recorder:
    """Writes every stream's samples to files.

    For one thread. A failure to write is logged and shown in `problem`, never raised.
    """

    def __init__(self, settings: RecorderSettings, count_unsaved: Callable[[int], None]) -> None:
        self._count_unsaved = count_unsaved
        self._settings = settings
        self._folder = RecordingFolder(Path(settings.directory), int(settings.max_megabytes * 1e6))
        self._streams: dict[tuple[str, str], _RecordedStream] = {}
        self.problem: str | None = None

    def write(self, chunk: Chunk, now: float) -> None:
        if not len(chunk.samples):
            return
        key = (chunk.stream.subject, chunk.stream.device)
        recorded = self._streams.get(key)
        if recorded and not recorded.continues_with(chunk):
            self._finish(recorded)
            recorded = None
        recorded = self._streams[key] = recorded or _RecordedStream(chunk, now)
        recorded.last_seen = now
        self._follow(recorded, recorded.timeline.admit(chunk, now))

    def lose(self, stream: Stream, instants: int) -> None:
        """Leave room for samples that came but will never be passed to `write`."""
        if recorded := self._streams.get((stream.subject, stream.device)):
            self._follow(recorded, recorded.timeline.lose(instants))

    def tick(self, now: float, waiting: Container[tuple[str, str]] = ()) -> None:
        """Streams with chunks `waiting` are not silent, however long ago their last one was written."""
        for key, recorded in list(self._streams.items()):
            if key in waiting:
                continue
            self._follow(recorded, recorded.timeline.tick(now))
            if now - recorded.last_seen > recorded.patience:
                self._finish(self._streams.pop(key))
            elif abs(now - recorded.take_began) >= _SETTLING_SECONDS:
                self._flush(recorded)

    def erase(self, subject: str) -> int:
        """Drop a subject's unwritten samples and delete their files. Gives the number of those, or raises OSError."""
        self._streams = {key: recorded for key, recorded in self._streams.items() if key[0] != subject}
        return self._folder.erase(subject)

    def close(self) -> None:
        while self._streams:
            self._finish(self._streams.popitem()[1])

    def _follow(self, recorded: _RecordedStream, steps: Iterable[Step]) -> None:
        for step in steps:
            if isinstance(step, Samples):
                self._add(recorded, step)
            elif isinstance(step, Gap) and _is_short(step, recorded.width):
                if recorded.take and recorded.rate:
                    recorded.take.add(np.full((step.instants, recorded.width), np.nan))
            elif isinstance(step, Gap | Start):
                self._flush(recorded, final=True)

    def _add(self, recorded: _RecordedStream, samples: Samples) -> None:
        rate, rows = recorded.rate, samples.values
        if not recorded.take:
            recorded.take_began = recorded.last_seen
            recorded.take_offset = recorded.timeline.offset - (len(rows) / rate if rate else float(np.nansum(rows)))
            start = recorded.timeline.zero + recorded.take_offset
            # A device that counts from its last reboot gives no date.
            start = (
                start if VALID_TIMES[0] <= start < VALID_TIMES[1] else float(np.clip(recorded.last_seen, *VALID_TIMES))
            )
            recorded.take = (EdfSegmentWriter if rate else BeatSegmentWriter)(
                recorded.stream, start, self._settings, self._folder
            )
        recorded.take.add(
            rows if samples.ends is None else np.column_stack([samples.ends - recorded.take_offset, rows])
        )
        if recorded.take.waiting_rows >= _BUFFER_SECONDS * (rate or 1.0):
            self._flush(recorded)

    def _finish(self, recorded: _RecordedStream) -> None:
        self._follow(recorded, recorded.timeline.release())
        self._flush(recorded, final=True)

    def _flush(self, recorded: _RecordedStream, final: bool = False) -> None:
        take, recorded.take = recorded.take, None
        values = take.waiting_rows * recorded.width if take else 0
        try:
            if take and take.flush(final) and self.problem:
                log.info("Recording works again.")
                self.problem = None
        except OSError as error:
            problem = f"Cannot record to {self._settings.directory}: {error.strerror}. Samples are not being saved."
            if not self.problem:
                log.error("%s", problem)
            self.problem = problem
            self._count_unsaved(values)
        else:
            recorded.take = None if final else take


def _is_short(gap: Gap, width: int) -> bool:
    return gap.end - gap.start <= _LONGEST_FILLED_SECONDS and gap.instants * width <= _LONGEST_FILLED_VALUES
