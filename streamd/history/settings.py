"""The `[history]` table of the configuration."""

import msgspec

from streamd.errors import ArgumentError


class HistorySettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    enabled: bool = True
    max_days: float = 400.0
    """For nights, episodes and hourly trends: a year, and a month to compare with the one a year before."""
    minute_days: float = 31.0
    """For trends by the minute."""

    def __post_init__(self) -> None:
        for key in ("max_days", "minute_days"):
            if not getattr(self, key) > 0:
                raise ArgumentError(f"{key} is {getattr(self, key):g}. Make it greater than 0.")
