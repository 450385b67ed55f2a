"""The sources' parts of the configuration."""

import re
from typing import Annotated, Literal

import msgspec

from streamd.errors import ArgumentError, suggestion
from streamd.kinds import known_kinds
from streamd.signals import SIGNAL_TYPES, Stream
from streamd.transport.broker import Broker
from streamd.transport.topics import INPUT_PREFIX, SHARED_PREFIXES, check_filter

PLACEHOLDER = re.compile(r"\{([^{}/]+)\}")
DTYPES = tuple(order + kind for order in "<>" for kind in ("i1", "u1", "i2", "u2", "i3", "i4", "u4", "f4", "f8"))

UNITS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}

Labels = str | tuple[str, ...] | None

# The keys that mean something for some formats only.
_FORMAT_KEYS = {
    "values": ("json", "senml"),
    "time": ("json",),
    "index": ("json",),
    "dtype": ("bytes", "native"),
    "header_bytes": ("bytes",),
}


class Route(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Maps the messages on some topics to streams. docs/devices.md describes the keys."""

    topic: str
    format: Literal["native", "json", "text", "bytes", "senml"] = "native"
    subject: str = "{subject}"
    device: str | None = None
    subjects: dict[str, str] = {}
    values: Labels = None
    index: str | None = None
    time: str | None = None
    time_unit: Literal["s", "ms", "us", "ns"] = "s"
    epoch: Annotated[int, msgspec.Meta(ge=1, le=9999)] = 1970
    dtype: str | None = None
    header_bytes: Annotated[int, msgspec.Meta(ge=0)] = 0
    rate: float | None = None
    channels: Labels = None
    types: Labels = None
    units: Labels = None
    scale: float | tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        check_filter(self.topic_filter)
        if self.topic.startswith(SHARED_PREFIXES):
            raise self._error(
                "a shared subscription would deal one stream's messages out among several daemons. "
                "Give the plain topic, and divide subjects as docs/scaling.md describes."
            )
        for key, formats in _FORMAT_KEYS.items():
            if getattr(self, key) and self.format not in formats:
                raise self._error(f'{key} has no meaning for the format "{self.format}". Set format = "{formats[0]}".')
        if self.format == "json" and not self.values:
            raise self._error('nothing says where the samples are. Set values to their path, such as "ecg.value".')
        if self.format == "senml" and not self.values:
            raise self._error('nothing says which records to take. Set values to their name, such as "ecg".')
        if (self.format == "bytes" or self.dtype) and self.dtype not in DTYPES:
            raise self._error(f"the dtype is {self.dtype or 'not set'}. {suggestion('', DTYPES)}")
        self._check_names()
        self._check_stream()

    @property
    def topic_filter(self) -> str:
        return "/".join("+" if PLACEHOLDER.fullmatch(level) else level for level in self.topic.split("/"))

    @property
    def value_paths(self) -> tuple[str, ...]:
        return (self.values,) if isinstance(self.values, str) else self.values or ()

    @property
    def payload_fields(self) -> list[str]:
        """The placeholders in the subject and device that the topic does not fill."""
        captured = PLACEHOLDER.findall(self.topic)
        return [name for name in PLACEHOLDER.findall(f"{self.subject}/{self.device}") if name not in captured]

    @property
    def is_irregular(self) -> bool:
        return self._example_stream().is_irregular

    def _check_names(self) -> None:
        if re.search("[{}]", self.topic_filter):
            raise self._error("a {name} must be a whole level of the topic, as in ward/{subject}/ecg.")
        for name in self.payload_fields:
            if (self.format, name) != ("senml", "bn") and (self.format != "json" or name == "subject"):
                raise self._error(
                    f"nothing gives {{{name}}}. Make it a level of the topic, or name the stream without it, "
                    'as in subject = "bed1".'
                )

    def _check_stream(self) -> None:
        """Fail now on what would fail with every message."""
        listed = [given for given in (self.channels, self.types, self.units, self.scale) if isinstance(given, tuple)]
        if len({len(given) for given in listed}) > 1:
            raise self._error("channels, types, units and scale differ in length. Give one entry for each channel.")
        try:
            self._example_stream()
        except ArgumentError as error:
            raise self._error(str(error).removeprefix("subject/device: ")) from None

    def _example_stream(self) -> Stream:
        # A native message may bring its own rate, and SenML's records name their channels.
        rate = 1.0 if self.format == "native" and self.rate is None else self.rate
        channels = self.channels or (self.value_paths if self.format == "senml" else None)
        return Stream("subject", "device", rate, types=self.types, channels=None if self.types else channels)

    def _error(self, problem: str) -> ArgumentError:
        return ArgumentError(f'The route "{self.topic}": {problem}')


class MqttSettings(Broker, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[mqtt]` table of the configuration."""

    topics: tuple[str, ...] = (f"{INPUT_PREFIX}#",)
    """Which of the native topics to take."""
    routes: tuple[Route, ...] = ()
    home_assistant: bool = False
    """Describe sensors to Home Assistant, under `discovery_prefix`."""
    discovery_prefix: str = "homeassistant"

    __repr__ = Broker.__repr__

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"[\w.-]{1,100}(/[\w.-]{1,100}){0,9}", self.discovery_prefix):
            raise ArgumentError('discovery_prefix is not a topic without wildcards, such as "homeassistant".')
        for topic in self.topics:
            check_filter(topic)
            if not topic.startswith(INPUT_PREFIX):
                raise ArgumentError(f"The topic {topic!r} is not under {INPUT_PREFIX}. Add a route for it instead.")


class OutletRule(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What to do with the LSL outlets that match every pattern given."""

    name: str = "*"
    type: str = "*"
    source_id: str = "*"
    hostname: str = "*"
    ignore: bool = False
    subject: str | None = None
    device: str | None = None
    channels: Labels = None
    types: Labels = None

    def __post_init__(self) -> None:
        for given in (self.types,) if isinstance(self.types, str) else self.types or ():
            if given and given.lower() not in SIGNAL_TYPES:
                raise ArgumentError(f"An LSL rule has the unknown type {given!r}. {suggestion(given, SIGNAL_TYPES)}")


class LslSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[lsl]` table of the configuration."""

    outlets: tuple[OutletRule, ...] = ()
    """The first rule that matches an outlet applies."""
    others: bool = True
    """Whether to follow the outlets that match no rule."""
    loopback: bool = False
    """Look on this machine only, and send no multicast."""
    markers: bool = False
    """Send the events as a marker stream."""
    marker_kinds: tuple[str, ...] = ()
    """Send only these kinds of event as markers."""

    def __post_init__(self) -> None:
        for kind in self.marker_kinds:
            if kind not in (kinds := known_kinds()):
                raise ArgumentError(f"marker_kinds has {kind!r}, which is no kind of event. {suggestion(kind, kinds)}")
