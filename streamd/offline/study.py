"""What every study looks like to its command."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from streamd.errors import RecordingError
from streamd.recordings.recording import Recording, Track
from streamd.reports.page import Html
from streamd.signals import distinct_names


@dataclass(frozen=True, eq=False)
class Study(ABC):
    """The result of a study of recordings, which can be printed, given as JSON or drawn."""

    title: str

    @abstractmethod
    def data(self) -> dict[str, Any]:
        """For `--json`, which writes NaN as null."""

    @abstractmethod
    def text(self) -> str: ...

    @abstractmethod
    def page(self) -> Iterator[Html]: ...


class StudiedSignal(NamedTuple):
    """One channel of a recording that a study reads."""

    name: str
    rate: float
    track: Track
    """Of this channel alone."""


def sampled_signals(recording: Recording) -> list[StudiedSignal]:
    """Every channel but beat intervals, each under a name of its own."""
    found = [
        StudiedSignal(name, track.stream.rate, replace(track, columns=(column,)))
        for track in recording.tracks
        if track.stream.rate
        for name, column in zip(track.stream.channel_names(len(track.columns)), track.columns, strict=True)
    ]
    if not found:
        raise RecordingError(f"{recording.path}: it holds only beat intervals. Give a signal with a sampling rate.")
    names = distinct_names(signal.name for signal in found)
    return [signal._replace(name=name) for signal, name in zip(found, names, strict=True)]
