"""The `[record]` table of the configuration."""

import math
import os
from pathlib import Path
from typing import Literal

import msgspec

from streamd.errors import ArgumentError, ConfigError


class RecorderSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Where and how signals are recorded."""

    directory: str
    format: Literal["bdf", "edf"] = "bdf"
    rotate_minutes: float = 60
    max_megabytes: float = 1024
    """For all recordings together; the oldest are deleted."""

    def __post_init__(self) -> None:
        if not self.directory:
            raise ArgumentError("directory is empty. Name the folder for the recordings.")
        if not 0 < self.rotate_minutes <= 1440:
            raise ArgumentError(f"rotate_minutes is {self.rotate_minutes:g}. Make it above 0 and at most 1440.")
        if not 0 < self.max_megabytes < math.inf:
            raise ArgumentError(f"max_megabytes is {self.max_megabytes:g}. Make it a number greater than 0.")

    def check(self) -> None:
        """Refuse a folder that could not be made or written. Writes nothing."""
        folder = Path(self.directory).absolute()
        nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
        if not (os.access(nearest, os.W_OK | os.X_OK) and nearest.is_dir()):
            raise ConfigError(
                f"Cannot record to {folder}: {nearest} is not a folder that can be written. Change record.directory."
            )
