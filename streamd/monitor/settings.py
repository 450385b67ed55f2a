"""What a Monitor is asked to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from os import PathLike

from streamd.errors import ArgumentError, suggestion
from streamd.kinds import KINDS, known_kinds

_ESSENTIAL = ("status", "notice", "quality")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The models and analysers that a Monitor runs: the `[analysis]` table of the configuration."""

    models: Sequence[str] = ()
    """Model files or bundled models' names, for every subject."""
    subject_models: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Further models, by subject."""
    bundled: bool = True
    """Whether the bundled models run without being named."""
    emit: Sequence[str] = ()
    """Optional kinds of event to switch on, those of installed analysers included."""
    disable: Sequence[str] = ()
    """Kinds of event to switch off."""
    blind: bool = False
    """Ignore channel names and declared types."""
    sleep_channels: int = 3
    """The most channels of one type, in one stream, that sleep is judged from."""
    stalled_after: float = 5.0
    offline_after: float = 30.0
    forget_after: float = 3600.0
    """Seconds of silence before a stream is stalled, is offline, and is dropped from memory."""

    def __post_init__(self) -> None:
        for key in ("models", "emit", "disable"):
            object.__setattr__(self, key, _listed(getattr(self, key)))
        object.__setattr__(self, "subject_models", {name: _listed(own) for name, own in self.subject_models.items()})
        for kind in self.emit:
            if kind not in KINDS and kind not in known_kinds():
                raise ArgumentError(f"Cannot emit {kind!r}: no such kind of event. {suggestion(kind, known_kinds())}")
        switchable = [kind.name for kind in KINDS.values() if kind.name not in _ESSENTIAL]
        for kind in self.disable:
            if kind in self.emit:
                raise ArgumentError(f"{kind!r} is in both emit and disable. Take it out of one.")
            if kind not in switchable:
                raise ArgumentError(f"Cannot disable {kind!r}. {suggestion(kind, switchable)}")
        if not isinstance(self.sleep_channels, Integral) or self.sleep_channels < 1:
            raise ArgumentError(f"sleep_channels is {self.sleep_channels!r}. Make it a whole number, 1 or more.")
        if not 0 < self.stalled_after <= self.offline_after <= self.forget_after:
            raise ArgumentError(
                "stalled_after, offline_after and forget_after must be positive seconds, in rising order."
            )

    def wants(self, kind: str) -> bool:
        return kind in self.emit or (KINDS[kind].default and kind not in self.disable)


def _listed(given: Sequence[str] | PathLike[str] | None) -> list[str]:
    """A lone name stands for a list of one."""
    return list(map(str, [given] if isinstance(given, str | PathLike) else given or ()))
