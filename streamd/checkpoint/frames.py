"""The form of the snapshot and of the sample log: a series of frames, each a 4-byte length and a packed map."""

from collections.abc import Iterator
from pathlib import Path

from streamd.errors import ConfigError, SnapshotError
from streamd.state import State, pack, unpack

VERSION = 1


def frame(content: State) -> bytes:
    packed = pack({"version": VERSION, **content})
    return len(packed).to_bytes(4, "big") + packed


def read_frames(path: Path) -> Iterator[State]:
    """Stops quietly at a frame that was cut short by a crash; raises SnapshotError at a damaged one."""
    remaining = path.stat().st_size
    with path.open("rb") as file:
        while remaining >= 4:
            size = int.from_bytes(file.read(4), "big")
            remaining -= 4 + size
            if remaining < 0:
                return
            content = unpack(file.read(size))
            if not isinstance(content.get("version"), int):
                raise SnapshotError("It was not written by streamd.")
            if content["version"] > VERSION:
                raise ConfigError(
                    f"{path} has format {content['version']}, from a newer streamd; this one reads up to {VERSION}. "
                    "Upgrade streamd, or use another state folder."
                )
            yield content
