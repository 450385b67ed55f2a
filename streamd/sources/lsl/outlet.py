"""What an LSL outlet says about itself, and the stream that we take it for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, Self

from streamd.errors import ArgumentError
from streamd.recordings.recording import is_marker
from streamd.signals import Stream, type_from_name
from streamd.sources.settings import Labels, LslSettings, OutletRule

_STRING_FORMAT = 3


class OutletChannel(NamedTuple):
    """One channel, as an outlet's metadata describes it."""

    label: str | None = None
    type: str | None = None
    unit: str | None = None


class NotASignalError(Exception):
    """The outlet is sound, but carries nothing that we analyse."""


@dataclass(frozen=True, order=True)
class Outlet:
    """An LSL outlet's description. Ordered so that outlets with one name are numbered alike at each start."""

    name: str
    source_id: str
    type: str
    hostname: str
    created_at: float
    uid: str
    rate: float
    width: int
    numeric: bool

    @classmethod
    def of(cls, info: Any) -> Self:
        identity = info.name(), info.source_id(), info.type(), info.hostname(), info.created_at(), info.uid()
        return cls(*identity, info.nominal_srate(), info.channel_count(), info.channel_format() != _STRING_FORMAT)

    def __str__(self) -> str:
        return f'LSL outlet "{self.name[:100]}" ({self.type[:50] or "no type"}, on {self.hostname[:100]})'

    def rule(self, settings: LslSettings) -> OutletRule:
        keys = ("name", "type", "source_id", "hostname")
        for rule in settings.outlets:
            if all(fnmatchcase(getattr(self, key).lower(), getattr(rule, key).lower()) for key in keys):
                return rule
        return OutletRule(ignore=not settings.others)

    def check_wanted(self, rule: OutletRule) -> None:
        if rule.ignore:
            raise NotASignalError("the configuration leaves it out")
        if not self.numeric:
            raise NotASignalError("it sends strings")

    def stream(self, described: Sequence[OutletChannel], rule: OutletRule) -> tuple[Stream, slice]:
        """The stream, and the outlet's columns that belong to it. Raises NotASignalError or ArgumentError."""
        channels = [*described[: self.width], *[OutletChannel()] * (self.width - len(described))]
        labels = self._for_each(rule.channels, "channels") or [channel.label for channel in channels]
        channels = [channel._replace(label=label) for channel, label in zip(channels, labels, strict=True)]
        types = self._for_each(rule.types, "types") or self._types(channels)
        columns = slice(None)
        if not self.rate or types == ["rr"]:
            # A strap may send its heart rate beside the intervals, which say more.
            column = next((types.index(wanted) for wanted in ("rr", "hr") if wanted in types), None)
            if column is None:
                raise NotASignalError("it has no regular rate")
            columns = slice(column, column + 1)
        subject = rule.subject or self.name
        device = rule.device or (self.name if rule.subject else self.type or "lsl")
        units = [channel.unit for channel in channels]
        return Stream(subject, device, self.rate, labels[columns], types[columns], units[columns]), columns

    def _types(self, channels: Sequence[OutletChannel]) -> list[str | None]:
        overall = _implied(self.type)
        types = []
        for channel in channels:
            stated, named = _implied(channel.type), _implied(channel.label)
            # Many programs copy the outlet's type to every channel, the ECG lead of an EEG cap included.
            types.append(named or stated if stated in (None, overall) else stated)
        if not any(found not in (None, "other", "hr") for found in types):
            # Straps of the type "HR" send intervals and the like beside the one rate.
            types = [found or (None if overall == "hr" and self.width > 1 else overall) for found in types]
        if not self.rate:
            last_word = self.name.replace("_", " ").rpartition(" ")[2]
            by_name = (_implied(self.name), _implied(last_word)) if self.width == 1 else ()
            if "rr" in by_name:
                return ["rr"]
            return ["hr"] if types == [None] and "hr" in by_name else types
        # At a regular rate, a channel that is merely called "RR" is a breathing rate.
        intervals = self.width == 1 and "rr" in (overall, _implied(channels[0].type))
        return [None if found == "rr" and not intervals else found for found in types]

    def _for_each(self, given: Labels, key: str) -> list[str | None]:
        if isinstance(given, str):
            return [given] * self.width
        if given and len(given) != self.width:
            raise ArgumentError(f"it has {self.width} channels, but its rule lists {len(given)} {key}. List them all.")
        return list(given or ())


def described_channels(full_info: Any) -> Iterator[OutletChannel]:
    """The channels of an inlet's full info. The short info that a resolver gives has none."""
    node = full_info.desc().child("channels").child("channel")
    while not node.empty():
        label, signal_type, unit = (node.child_value(key).strip() or None for key in OutletChannel._fields)
        yield OutletChannel(label or node.child_value("name").strip() or None, signal_type, unit)
        node = node.next_sibling("channel")


def _implied(word: str | None) -> str | None:
    if not word:
        return None
    return "other" if word.lower() == "other" or is_marker(word) else type_from_name(word)
