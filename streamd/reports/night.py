"""What a recording's events add up to."""

from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from streamd.analyzers.quality import GOOD, block_seconds
from streamd.events import UNKNOWN, Event, model_name
from streamd.kinds import KINDS, kind_of, measurement
from streamd.monitor.pipeline import HOPS_OF_VALIDITY
from streamd.recordings.recording import Recording, Track
from streamd.reports.readings import Readings
from streamd.reports.sleep import SCORED_KINDS, Score, Sleep, measure_sleep, overlay, score_of
from streamd.signals import plain_text

# Seconds that count as no time: clocks are rounded, and beats do not fall on the edges of blocks.
_SLIVER = 0.01


class Span(NamedTuple):
    """In seconds from the start of the recording."""

    start: float
    end: float
    value: str


@dataclass
class Series:
    """One kind of decision about one channel, one stream or the subject."""

    kind: str
    stream: str | None
    channel: str | None
    model: str | None = None
    spans: list[Span] = field(default_factory=list)
    footings: set[bool] = field(default_factory=set)
    """Whether each decision was experimental."""

    @property
    def experimental(self) -> bool:
        return self.footings == {True}

    def add(self, start: float, end: float, value: str) -> None:
        last = self.spans[-1] if self.spans else None
        if last and start <= last.end + _SLIVER:
            start = self.spans.pop().start if last.value == value else last.end
        if end > start:
            self.spans.append(Span(start, end, value))

    def cut(self, end: float) -> None:
        """End a value that was to hold until the next one."""
        if self.spans and self.spans[-1].end > end:
            last = self.spans.pop()
            self.add(last.start, end, last.value)

    def seconds(self) -> Counter[str]:
        totals: Counter[str] = Counter()
        for start, end, value in self.spans:
            totals.update({value: end - start})
        return totals

    def shares(self) -> list[tuple[str, float]]:
        """Largest first."""
        totals = self.seconds()
        return [(value, seconds / totals.total()) for value, seconds in totals.most_common()]


@dataclass
class Occurrences:
    """The events of one kind and channel that are counted, as beats are."""

    kind: str
    stream: str | None
    channel: str | None
    times: "dict[str, array[float]]" = field(default_factory=dict)
    """By value, in seconds from the start of the recording."""


_Key = tuple[str, str | None, str | None]
"""A kind, a stream and a channel."""
_Part = TypeVar("_Part", Series, Readings, Occurrences)


class Night:
    """Is told a recording's events in order. It keeps their changes of state and their numbers, not the events."""

    def __init__(self, recording: Recording) -> None:
        # A file that had to be renamed shares its name with an earlier one, so its folder is shown too.
        renamed = not plain_text(recording.path.name).strip().startswith(recording.tracks[0].stream.subject)
        self.name = str(recording.path) if renamed else recording.path.name
        self.start = recording.start
        self._tracks = {track.stream.name: track for track in recording.tracks}
        self._namesakes = Counter(name for _, name in self.channels())
        self.duration = max(self._extent(track)[1] for track in recording.tracks)
        self.notices: list[tuple[float, Event]] = []
        self.counts: Counter[str] = Counter()
        self.scores: dict[str, list[Score]] = {kind: [] for kind in SCORED_KINDS}
        """The subject's mode, stage and apnoea, whichever channels they come from."""
        self._series: dict[tuple[str, str | None, str | None, str | None], Series] = {}
        self._readings: dict[_Key, Readings] = {}
        self._occurrences: dict[_Key, Occurrences] = {}
        self._episodes: dict[tuple[str, float], Span] = {}
        self._verdicts: dict[tuple[str, str], list[tuple[float, str]]] = {}
        self._gaps: dict[str, list[Span]] = {name: [] for name in self._tracks}

    def add(self, event: Event) -> None:
        self.counts[event.kind] += 1
        kind, place = kind_of(event.kind), (event.kind, event.stream, event.channel)
        moment = event.time - self.start
        if event.kind in SCORED_KINDS and (score := score_of(event, self.start)):
            overlay(self.scores[event.kind], score)
        if event.kind == "notice":
            self.notices.append((moment, event))
        elif event.stream and event.kind == "status" and event.value == "gap":
            self._gaps[event.stream].append(Span(moment - event.detail["seconds"], moment, "missing"))
        elif event.stream and event.channel and event.kind == "quality":
            began = moment - block_seconds(self._tracks[event.stream].stream.grid_rate)
            self._verdicts.setdefault((event.stream, event.channel), []).append((began, event.value))
        elif event.kind == "episode" and event.stream is None:  # A user's own analyser may have taken the name.
            start, end = event.detail["start"], event.detail.get("end", self.start + self.duration)
            self._episodes[event.value, start] = Span(max(0.0, start - self.start), end - self.start, event.value)
        elif kind.unit or place in self._readings or measurement(event):
            if place not in self._readings:
                # A user's own analyser is taken for a state until its first number.
                self._series.pop((*place, None), None)
                self._readings[place] = Readings(*place)
            self._readings[place].add(moment, event)
        elif kind.counted:
            times = self._occurrences.setdefault(place, Occurrences(*place)).times
            times.setdefault(event.value, array("d")).append(moment)
        elif kind.summed or kind.timeline or event.kind == "signal_type":
            model = model_name(event.model)
            series = self._series.setdefault((*place, model if kind.per_model else None), Series(*place, model))
            self._extend(series, event, moment)

    def _extend(self, series: Series, event: Event, moment: float) -> None:
        if event.value != UNKNOWN:
            series.footings.add(bool(event.detail.get("experimental")))
        if event.valid_until is None:
            series.cut(moment)
            series.add(moment, self.duration, event.value)
        else:
            hop = (event.valid_until - event.time) / HOPS_OF_VALIDITY
            series.add(max(0.0, moment - hop), moment, event.value)

    def channels(self) -> Iterator[tuple[str, str]]:
        for name, track in self._tracks.items():
            yield from ((name, channel) for channel in track.stream.channel_names(len(track.columns)))

    def series(self, *kinds: str) -> list[Series]:
        """Of these kinds, or of all."""
        return self._sorted([series for series in self._series.values() if series.spans], kinds)

    def summed(self) -> list[Series]:
        """Those of single channels and streams whose values a summary gives the shares of."""
        return [series for series in self.series() if series.stream and kind_of(series.kind).summed]

    def readings(self) -> list[Readings]:
        return self._sorted(list(self._readings.values()), ())

    def occurrences(self, *kinds: str) -> list[Occurrences]:
        return self._sorted(list(self._occurrences.values()), kinds)

    def episodes(self) -> list[Span]:
        """Oldest first. One that has not ended lasts to the end of the recording."""
        return sorted(self._episodes.values())

    def _sorted(self, parts: list[_Part], kinds: tuple[str, ...]) -> list[_Part]:
        """By kind; the subject's own first, and then in the order of the file."""
        places = {place: number for number, place in enumerate(self.channels())}
        order = list(dict.fromkeys([*KINDS, *self.counts]))
        return sorted(
            (part for part in parts if part.kind in kinds or not kinds),
            key=lambda part: (order.index(part.kind), places.get((part.stream or "", part.channel or ""), -1)),
        )

    def label(self, stream: str | None, channel: str | None) -> str:
        """A channel's name, with its device only where that is needed to tell it from another."""
        if stream is None:
            return "all channels"
        device = self._tracks[stream].stream.device
        return channel if channel and self._namesakes[channel] == 1 else " ".join(filter(None, (device, channel)))

    def identified(self, stream: str, channel: str) -> str:
        if self._tracks[stream].stream.is_heart_rate:
            return "hr"
        if self._tracks[stream].stream.rate is None:
            return "rr"
        series = self._series.get(("signal_type", stream, channel, None))
        return next((value for value, _ in (series.shares() if series else ()) if value != UNKNOWN), UNKNOWN)

    def quality(self, stream: str, channel: str) -> Series:
        """Covers the whole of the channel's recording, with its gaps as `missing`."""
        first, last = self._extent(self._tracks[stream])
        series = Series("quality", stream, channel)
        verdicts = self._verdicts.get((stream, channel)) or [(first, UNKNOWN)]
        edges = [first, *(began for began, _ in verdicts[1:]), last]
        gaps = self._gaps[stream][::-1]
        for start, end, (_, verdict) in zip(edges, edges[1:], verdicts, strict=False):
            while gaps and gaps[-1].start < end:
                gap = gaps.pop()
                if gap.start > start:
                    series.add(start, gap.start, verdict)
                series.add(*gap)
                start = gap.end
            if end > start:
                series.add(start, end, verdict)
        return series

    def usable(self, stream: str, channel: str) -> float:
        return dict(self.quality(stream, channel).shares()).get(GOOD, 0.0)

    def sleep(self) -> Sleep | None:
        """None if no epoch could be judged."""
        # A stream's clock can put an epoch a few seconds outside the file. It counts whole, as it does in history.
        modes = self.scores["mode"]
        return measure_sleep(self.scores, min(0, modes[0].start), max(self.duration, modes[-1].end)) if modes else None

    def _extent(self, track: Track) -> tuple[float, float]:
        first = track.table.start - self.start
        return first, first + track.duration
