"""The channels that labels rows refer to."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from streamd.errors import ArgumentError, RecordingError
from streamd.methods.kernels import Floats
from streamd.recordings.reading import open_recording
from streamd.recordings.recording import Track
from streamd.signals import Chunk, Stream
from streamd.training.data.labels import LabelRow

_CHUNK_SECONDS = 600.0
# A scorer's last epoch often runs past the last sample.
_OVERHANG_SECONDS = 30.0
_RATE_ADVICE = "in a rate column of the labels file, or name the channel and use --set type=rr"


@dataclass(frozen=True, eq=False)
class CorpusChannel:
    """One channel of a labelled recording."""

    path: Path
    name: str
    signal_type: str | None
    track: Track
    """Of this channel alone."""
    noise_snr: float | None = None

    @property
    def rate(self) -> float | None:
        return self.track.stream.rate

    @property
    def duration(self) -> float:
        return self.track.duration

    def read(self, start: float | None = None, end: float | None = None) -> Floats:
        samples = self.track.read(start, end)[:, 0]
        if self.noise_snr is None:
            return samples
        return samples + self._generator(start).normal(0, self._noise_level(samples), len(samples))

    def chunks(self) -> Iterator[Chunk]:
        generator = self._generator(None)
        for chunk in self.track.chunks(_CHUNK_SECONDS):
            if self.noise_snr is not None:
                noisy = chunk.samples + generator.normal(0, self._whole_noise_level, chunk.samples.shape)
                chunk = Chunk(chunk.stream, noisy, chunk.index, chunk.time, offset=chunk.offset)
            yield chunk

    @cached_property
    def _whole_noise_level(self) -> float:
        return self._noise_level(self.track.read())

    def _noise_level(self, samples: Floats) -> float:
        known = samples[np.isfinite(samples)]
        return float(known.std() * 10 ** (-(self.noise_snr or 0) / 20)) if len(known) else 0.0

    def _generator(self, start: float | None) -> np.random.Generator:
        """The same stretch always gets the same noise, and no other stretch gets it."""
        described = f"{self.path.parent.resolve().name}/{self.path.name}/{self.name}/{start or 0:.6f}"
        return np.random.default_rng(zlib.crc32(described.encode(errors="replace")))


class Corpus:
    """Opens each recording once, and picks its channels of one type, if a type is given.

    Where no channel's name implies that type, the channels of unknown type are taken to have it. So is a channel
    that a row names, or the only one in its file, unless `strict`: a model is then never scored on the wrong signal.
    """

    def __init__(self, signal_type: str | None = None, noise_snr: float | None = None, *, strict: bool = False) -> None:
        if noise_snr is not None and not -100 <= noise_snr <= 200:
            raise ArgumentError(f"--noise-snr is {noise_snr:g}. Give decibels, from -100 to 200.")
        self._type, self._noise_snr, self._strict = signal_type, noise_snr, strict
        self._chosen: dict[tuple[Path, str | None, float | None], list[CorpusChannel]] = {}
        self._known: dict[tuple[Path, str, str, float | None], CorpusChannel] = {}

    def channels(self, row: LabelRow) -> list[CorpusChannel]:
        key = (row.path, row.channel, row.rate)
        if key not in self._chosen:
            self._chosen[key] = [
                self._known.setdefault((row.path.resolve(), one.track.stream.device, one.name, one.rate), one)
                for one in self._of_type(row, self._open(row))
            ]
        channels = self._chosen[key]
        duration = max(channel.duration for channel in channels)
        if (row.start or 0) >= duration + _OVERHANG_SECONDS or (row.end or 0) > duration + 2 * _OVERHANG_SECONDS:
            raise row.error(
                f"the row runs to {row.end or row.start:g} s, but {row.path.name} ends at {duration:g} s. "
                "Give start and end in seconds from its first sample."
            )
        return channels

    def _open(self, row: LabelRow) -> list[CorpusChannel]:
        try:
            recording = open_recording(
                row.path,
                rate=row.rate,
                channels=[row.channel] if row.channel else (),
                signal_type="rr" if self._type == "rr" and row.channel else None,
            )
        except (RecordingError, ArgumentError) as error:
            raise row.error(str(error).replace("with --rate HZ, or use --type rr", _RATE_ADVICE)) from None
        return [channel for track in recording.tracks for channel in self._split(row.path, track)]

    def _split(self, path: Path, track: Track) -> Iterator[CorpusChannel]:
        stream, width = track.stream, len(track.columns)
        described = zip(track.columns, stream.channel_names(width), stream.channel_types(width), strict=True)
        for column, name, signal_type in described:
            alone = Stream(stream.subject, stream.device, stream.rate, [name], [signal_type])
            yield CorpusChannel(
                path, name, signal_type, replace(track, stream=alone, columns=(column,)), self._noise_snr
            )

    def _of_type(self, row: LabelRow, channels: list[CorpusChannel]) -> list[CorpusChannel]:
        if self._type is None:
            return channels
        # Heartbeats come as an ECG, as intervals or as a pulse wave, and a model of beats serves them all.
        kin = {"ecg": ("rr",), "rr": ("ecg", "pulse")}.get(self._type, ())
        for wanted in (self._type, *kin):
            if matching := [channel for channel in channels if channel.signal_type == wanted]:
                return matching
        overruled = len(channels) == 1 and channels[0].rate and not self._strict
        if declared := [channel for channel in channels if channel.signal_type is None or overruled]:
            return [replace(channel, signal_type=self._type) for channel in declared]
        found = ", ".join(f"{channel.name} ({channel.signal_type})" for channel in channels)
        raise row.error(f"{row.path.name} has no {self._type} channel for this row. It has: {found:.300}.")
