"""Streams, chunks of samples, and signal types."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamd.errors import ArgumentError, suggestion

SAMPLED_TYPES = ("ecg", "eeg", "emg", "eog", "resp", "pulse", "other")
"""The types that can be told from a waveform."""
SIGNAL_TYPES = (*SAMPLED_TYPES, "rr", "hr")

MIN_RATE, MAX_RATE = 0.01, 100_000.0

_ELECTRODE = r"(fp|af|f|fc|ft|c|cp|t|tp|p|po|o)(z|[1-9]|10)|iz"
_REFERENCE = rf"{_ELECTRODE}|[am][12]|ref|le|avg|cle"
# Beside "hr" or "bpm", these words name something else: breaths a minute, hours, or a figure about the heart rate.
_NOT_HEART_RATE = (
    r"resp\w*|breath\w*|rr|br|rsp|steps?|cadence|time|elapsed|hrv|variability|confidence|quality|accuracy|status"
    r"|contact|zone|resting|recovery|fetal|foetal"
)

_BAND = r"delta|theta|alpha|beta|gamma"
# What devices log about themselves or work out from a signal, often under that signal's name: Emotiv's EEG.RawCq
# (contact quality), Muse's HSI_TP9 (headband fit) and Alpha_TP9 (band power), Shimmer's ECG_EMG_Status1.
_HOUSEKEEPING = re.compile(
    r"\b(raw ?cq|cq|hsi|sqi|status|markers?|triggers?|counter|time ?stamps?|battery|rssi|impedances?|checksum|flags?"
    r"|head ?band ?on|lead ?off|loff|fw (buffer|clock))\d*\b"
    r"|\b(quality|contact|confidence|valid|sync|gain|events?|packet|sequence)\d*$"
    rf"|\b(quality|contact) ({_ELECTRODE}|e[ecmo]g)$|^(e[ecmo]g )?interpolated$|^(eq|pow|pm) "
    rf"|\b({_BAND}) ({_ELECTRODE}|absolute|relative|power)\b|^({_ELECTRODE}) ({_BAND})\b"
)

# Tried in order on the lower-case words of a name: a stated type wins over a lead or electrode.
_NAME_PATTERNS = [
    (signal_type, re.compile(pattern))
    for signal_type, pattern in (
        ("rr", r"^(rr|r r|nn|ibi)( ?intervals?)?( (ms|msec|s|sec))$|^(rr|r r|nn) ?intervals?$|^(rri?|ibi)$"),
        ("hr", rf"^(?!.*\b({_NOT_HEART_RATE})\b).*(\b(hr|bpm)|(heart|pulse) ?rate)\b"),
        ("other", r"\b(hr|bpm|rate|spo2|sao2|eda|gsr|temp|temperature|acc|accel|gyro|battery)\b"),
        ("other", r"\b(acc|accel|accelerometer|gyro|gyroscope|mag|magnetometer) ?[xyz]\b|^mot "),
        ("eog", r"\b[hv]?eog[lrhv]?\d*\b|^(loc|roc)\b"),
        ("emg", r"\bs?emg\d*\b|\bchin\d?\b"),
        ("ecg", r"\be[ck]g\d*\b"),
        ("eeg", r"\beeg\d*\b"),
        (
            "resp",
            r"\b(resp\d*|respiration|respiratory|rsp|breath\w*|thor|thorax|abdo?|abdomen|airflow|flow)\b",
        ),
        ("pulse", r"\b(ppg\d*|pleth\w*|bvp|abp|art|pap|pulse)\b"),
        ("ecg", r"^(lead )?(i|ii|iii|avr|avl|avf|v[1-6]?|ml ?i{1,3}|mcl[1-6])$"),
        ("eeg", rf"^(raw )?({_ELECTRODE})( ?({_REFERENCE}))?$"),
    )
]


@lru_cache(maxsize=4096)
def type_from_name(name: str) -> str | None:
    """The type that a channel name or a device's type label implies, such as `eeg` for "Fc5."."""
    if is_housekeeping(name):
        return "other"
    words = " ".join(re.findall(r"[a-z0-9]+", name[:200].lower()))
    return next((signal_type for signal_type, pattern in _NAME_PATTERNS if pattern.search(words)), None)


def is_housekeeping(name: str) -> bool:
    """Whether a channel's name is that of a device's own bookkeeping, such as "EEG.Interpolated", and of no signal."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name[:200])
    return bool(_HOUSEKEEPING.search(" ".join(re.findall(r"[a-z0-9]+", spaced.lower()))))


def plain_text(text: str) -> str:
    """Text that JSON can hold, as NumPy's strings and file names in a foreign encoding cannot."""
    return text.encode(errors="replace").decode()


def distinct_names(names: Iterable[str | None]) -> tuple[str, ...]:
    """Fill empty names with ch1, ch2, … and number the repeated ones."""
    taken: dict[str, None] = {}
    repeats: dict[str, int] = {}
    for position, given in enumerate(names, start=1):
        name = base = (given or "").strip() or f"ch{position}"
        while name in taken:
            repeats[base] = repeats.get(base, 1) + 1
            name = f"{base}-{repeats[base]}"
        taken[name] = None
    return tuple(taken)


@dataclass(frozen=True)
class Stream:
    """One device's channels at one rate.

    A stream with no rate has one channel: beat intervals (`rr`), or heart-rate readings at irregular times (`hr`).
    """

    subject: str
    device: str
    rate: float | None
    channels: Sequence[str | None] | None = None
    types: Sequence[str | None] | None = None
    units: Sequence[str | None] | None = None

    def __post_init__(self) -> None:
        if not all(isinstance(part, str) and part for part in (self.subject, self.device)):
            raise ArgumentError('A stream needs a subject and a device, as in Stream("bed1", "chest", 250).')
        for key in ("subject", "device"):
            object.__setattr__(self, key, plain_text(getattr(self, key)))
        for key in ("channels", "types", "units"):
            object.__setattr__(self, key, self._labels(key))
        if len({len(labels) for labels in (self.channels, self.types, self.units) if labels}) > 1:
            raise ArgumentError(
                f"{self.name}: channels, types and units differ in length. Give one entry for each channel."
            )
        if self.types:
            object.__setattr__(self, "types", tuple(self._known_type(given) for given in self.types))
        object.__setattr__(self, "rate", self._checked_rate())

    @cached_property
    def name(self) -> str:
        return f"{self.subject}/{self.device}"

    @cached_property
    def width(self) -> int | None:
        """The number of channels, where the description gives it."""
        labels = self.channels or self.types or self.units
        return len(labels) if labels else None

    @cached_property
    def is_heart_rate(self) -> bool:
        """Whether every channel is of type `hr`."""
        return set(self.channel_types(self.width or 1)) == {"hr"}

    @property
    def is_intervals(self) -> bool:
        return self.rate is None and not self.is_heart_rate

    @cached_property
    def is_irregular(self) -> bool:
        """Whether it is a heart rate with no fixed rate, whose chunks each hold one reading."""
        return self.rate is None and self.is_heart_rate

    @property
    def grid_rate(self) -> float | None:
        """The rate that analysers see. A slow or irregular heart rate is held from second to second."""
        return max(self.rate or 1.0, 1.0) if self.is_heart_rate else self.rate

    def channel_names(self, width: int) -> tuple[str, ...]:
        return distinct_names(self.channels or [None] * width)

    def channel_types(self, width: int) -> tuple[str | None, ...]:
        """Each channel's declared type, or else the one that its name implies."""
        if self.rate is None:
            return (self._lone_type(),)
        declared = self.types or [None] * width
        named = [type_from_name(name or "") for name in self.channels or [None] * width]
        # A sampled channel called "RR" is a breathing rate or a tachogram, not a series of beats.
        return tuple(
            given or (implied if implied != "rr" else None) for given, implied in zip(declared, named, strict=True)
        )

    def _lone_type(self) -> str | None:
        """The declared or implied type of the only channel."""
        if self.width != 1:
            return None
        return (self.types or [None])[0] or type_from_name((self.channels or [None])[0] or "")

    def _labels(self, key: str) -> tuple[str | None, ...] | None:
        given = getattr(self, key)
        if given is None:
            return None
        labels = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
        if not all(label is None or isinstance(label, str) for label in labels):
            raise ArgumentError(f"{self.name}: {key} must be a list of strings, one for each channel.")
        return tuple(None if label is None else plain_text(label) for label in labels) or None

    def _known_type(self, given: str | None) -> str | None:
        if not given:
            return None
        known = given.lower() if given.lower() in SIGNAL_TYPES else type_from_name(given)
        if known is None:
            raise ArgumentError(f"{self.name}: unknown type {given[:50]!r}. {suggestion(given, SIGNAL_TYPES)}")
        return known

    def _checked_rate(self) -> float | None:
        declared_rr = "rr" in (self.types or ())
        if declared_rr and self.width != 1:
            raise ArgumentError(f"{self.name}: an rr stream has one channel. Send the others as another device.")
        if declared_rr or (not self.rate and self._lone_type() in ("rr", "hr")):
            return None
        if self.rate is None:
            raise ArgumentError(
                f'{self.name}: no sampling rate. Give the rate in Hz, or one channel of the type "rr" or "hr".'
            )
        if isinstance(self.rate, bool) or not (_is_number(self.rate) and MIN_RATE <= self.rate <= MAX_RATE):
            raise ArgumentError(
                f"{self.name}: the rate is {self.rate!r:.50}. Give it in Hz, from {MIN_RATE:g} to {MAX_RATE:g}."
            )
        return float(self.rate)


@dataclass(frozen=True, eq=False, init=False)
class Chunk:
    """Consecutive samples of one stream, as [instants, channels]; NaN is a missing sample.

    `index` is the first sample's number in the stream and `time` its Unix time. The samples of an `rr`
    stream are intervals in milliseconds or seconds, each placed at the beat that ends it; there, `offset`
    may give that first beat's distance in seconds from the recording's zero. An `hr` stream with no rate has
    one reading in each chunk, placed by `offset`, or else by `time`, or else by its arrival.
    """

    stream: Stream
    samples: NDArray[np.float64] = field(repr=False)
    index: int | None
    time: float | None
    offset: float | None

    def __init__(
        self,
        stream: Stream,
        samples: ArrayLike,
        index: int | None = None,
        time: float | None = None,
        *,
        offset: float | None = None,
    ) -> None:
        if not isinstance(stream, Stream):
            raise ArgumentError('A chunk needs its Stream first, as in Chunk(Stream("bed1", "chest", 250), samples).')
        if index is not None and not (isinstance(index, (int, Integral)) and 0 <= index < 2**63):
            raise ArgumentError(f"{stream.name}: index is {index!r:.50}. Count samples in whole numbers from 0.")
        self.__dict__.update(
            stream=stream,
            samples=_as_table(stream, samples),
            index=None if index is None else int(index),
            time=None if time is None else _seconds(stream, "time", time),
            offset=None if offset is None else _seconds(stream, "offset", offset),
        )


def unchecked_chunk(stream: Stream, table: NDArray[np.float64], index: int | None, time: float | None) -> Chunk:
    """For a caller that has made the checks of `Chunk` itself, and gives the table away."""
    chunk = object.__new__(Chunk)
    chunk.__dict__.update(stream=stream, samples=table, index=index, time=time, offset=None)
    return chunk


def readings(
    stream: Stream, values: ArrayLike, times: ArrayLike | None = None, offsets: ArrayLike | None = None
) -> Iterator[Chunk]:
    """Irregular heart-rate readings, as a chunk for each."""
    flat = np.ravel(values).tolist()
    places = ([None] * len(flat) if given is None else np.ravel(given).tolist() for given in (times, offsets))
    for value, time, offset in zip(flat, *places, strict=True):
        yield Chunk(stream, [value], time=time, offset=offset)


def unix_seconds(now: float) -> float:
    """A caller's time as a plain float, since it ends up in events and snapshots."""
    if not _is_number(now):
        raise ArgumentError(f"now is {now!r:.50}. Give Unix seconds, as time.time() does.")
    return float(now)


def _seconds(stream: Stream, key: str, seconds: float) -> float:
    if not _is_number(seconds):
        raise ArgumentError(f"{stream.name}: {key} is {seconds!r:.50}. Give a finite number of seconds.")
    return float(seconds)


def _is_number(value: object) -> bool:
    try:
        return isinstance(value, (float, Real)) and math.isfinite(value)
    except OverflowError:
        return False


def _as_table(stream: Stream, samples: ArrayLike) -> NDArray[np.float64]:
    try:
        # Always a copy: callers reuse their buffers.
        table = np.array(samples, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ArgumentError(f"{stream.name}: samples must be numbers, in rows of equal length.") from None
    if isinstance(samples, np.ma.MaskedArray):
        table[np.ma.getmaskarray(samples)] = np.nan
    if table.ndim == 1:
        table = table.reshape(-1, 1) if table.size else np.empty((0, stream.width or 1))
    if table.ndim != 2 or not table.shape[1]:
        raise ArgumentError(f"{stream.name}: samples have the shape {table.shape}. Give [instants, channels].")
    if stream.width not in (None, table.shape[1]):
        raise ArgumentError(
            f"{stream.name}: {stream.width} channels are described but the samples have {table.shape[1]}. "
            "Give one row for each instant, with one value for each channel."
        )
    if len(table) > 1 and stream.is_irregular:
        raise ArgumentError(
            f"{stream.name}: {len(table)} heart-rate readings came together, with nothing to say how far apart they "
            "are. Give the rate in Hz, or give each reading its own time."
        )
    return table
