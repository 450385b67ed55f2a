"""When one recording's subject was awake or asleep."""

from pathlib import Path
from typing import NamedTuple

from streamd import text
from streamd.errors import LabelsError
from streamd.recordings import edf
from streamd.recordings.recording import Recording
from streamd.training.data.hypnograms import read_hypnogram, sleep_state
from streamd.training.data.labels import LabelRow, read_labels

STATES = ("wake", "sleep")


class StateSpan(NamedTuple):
    """A stretch of wake or of sleep, in seconds from the recording's start."""

    start: float
    end: float
    state: str | None
    channel: str | None = None

    def covers(self, name: str) -> bool:
        return self.channel is None or self.channel.casefold() == name.casefold()


def read_states(labels: Path, recording: Recording) -> list[StateSpan]:
    """From a hypnogram, or from this recording's rows of a labels file. Neighbours of one state are joined."""
    duration = max(track.duration for track in recording.tracks)
    if _is_hypnogram(labels):
        stages = read_hypnogram(labels, recording.start, duration)
        stretches = [StateSpan(stage.start, stage.end, sleep_state(stage.label)) for stage in stages]
    else:
        rows = [row for row in read_labels(labels) if _record(row.path) == _record(recording.path)]
        if not rows:
            raise LabelsError(f"{labels} has no row for {recording.path}. Its paths are relative to its own folder.")
        stretches = [StateSpan(row.start or 0.0, row.end or duration, _state(row), row.channel) for row in rows]
    joined: list[StateSpan] = []
    for stretch in sorted(filter(lambda one: one.state, stretches), key=lambda one: (one.channel or "", one.start)):
        last = joined[-1] if joined else None
        if last and (last.state, last.channel) == (stretch.state, stretch.channel) and stretch.start < last.end + 1e-3:
            joined[-1] = last._replace(end=max(last.end, stretch.end))
        else:
            joined.append(stretch)
    return joined


def _is_hypnogram(path: Path) -> bool:
    try:
        return (path.is_file() and edf.is_edf(path)) or text.find_header(text.read_rows(path), ["path"]) is None
    except OSError as error:
        raise LabelsError(f"{path}: {error.strerror}. Check the path and its permissions.") from None


def _record(path: Path) -> Path:
    """A WFDB record goes by either of its files, or by neither's extension."""
    return (path.with_suffix("") if path.suffix.lower() in (".hea", ".dat") else path).resolve()


def _state(row: LabelRow) -> str | None:
    try:
        return sleep_state(row.label)
    except ValueError as cause:
        raise row.error(cause) from None
