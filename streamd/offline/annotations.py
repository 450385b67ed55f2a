"""A recording's stages, episodes and beats, as an EDF+ file that holds annotations and no signal."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from streamd.errors import ArgumentError
from streamd.events import UNKNOWN
from streamd.recorder.edf_format import annotation, annotations_header
from streamd.reports.night import Night
from streamd.terminal import printable

# The standard texts of EDF+ have these in place of ours.
_STAGE_TEXTS = {"REM": "R", UNKNOWN: "?"}
# EDFlib refuses very large records, so a day's beats cannot share one.
_RECORD_SECONDS = 30


class _Annotation(NamedTuple):
    """In seconds from the start of the recording. A beat has no duration."""

    onset: float
    duration: float | None
    text: str


def write_annotations(path: Path, night: Night) -> None:
    """The file starts when the recording does and is as long, so a viewer lays one over the other."""
    count, fraction = max(1, math.ceil(night.duration / _RECORD_SECONDS)), night.start % 1
    records = [bytearray(annotation(fraction + number * _RECORD_SECONDS, None, "")) for number in range(count)]
    for onset, duration, text in sorted(_annotations(night), key=lambda one: one.onset):
        records[min(int(onset // _RECORD_SECONDS), count - 1)] += annotation(fraction + onset, duration, text)
    size = 2 * math.ceil(max(map(len, records)) / 2)
    header = annotations_header(night.start, count, _RECORD_SECONDS, size)
    try:
        path.write_bytes(header + b"".join(record.ljust(size, b"\0") for record in records))
    except OSError as error:
        raise ArgumentError(f"Cannot write {path}: {error.strerror}. Choose another place for it.") from None


def _annotations(night: Night) -> Iterator[_Annotation]:
    for series in night.series("stage"):
        for start, end, stage in () if series.stream else series.spans:
            yield _Annotation(start, end - start, f"Sleep stage {_STAGE_TEXTS.get(stage, stage)}")
    for start, end, value in night.episodes():
        yield _Annotation(start, end - start, f"Episode {value}")
    beats = night.occurrences("beat")
    for one in beats:
        # How EDF+ ties an annotation to one signal.
        link = f"@@{printable(night.label(one.stream, one.channel))}" if len(beats) > 1 else ""
        for value, times in one.times.items():
            text = f"Beat {'?' if value == UNKNOWN else value}{link}"
            yield from (_Annotation(max(0.0, time), None, text) for time in times)
