"""The small files in a state folder by which an erase is asked for, answered, and finished later.

Only the folder's owner can write there, so they need no port and no password, and work on every system. A request stays
until it has been answered, so an erase that is interrupted is taken up again.
"""

import hashlib
import secrets
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Self, TypeVar

import msgspec

from streamd.checkpoint.state_folder import AtomicFile
from streamd.config.config import Config
from streamd.recorder.folder import file_name_part
from streamd.sinks.retained_erasure import RetainedPlace
from streamd.system import hand_to_owner, is_own, sync_folder

REQUESTS, ANSWERS, POSTPONED = "erase-*.request", "erase-*.answer", "erase-*.postponed"
OUTPUT_PLACES = "outputs.json"

VERSION = 1


class _Note(msgspec.Struct, kw_only=True):
    """The content of one of the files, which is JSON."""

    version: int = VERSION

    def write(self, path: Path) -> None:
        with closing(AtomicFile(path)) as file:
            file.write(msgspec.json.encode(self))
            file.commit()
        hand_to_owner(path, path.parent)

    @classmethod
    def read(cls, path: Path) -> Self | None:
        with suppress(OSError, ValueError):
            if (note := msgspec.json.decode(path.read_bytes(), type=cls)).version == VERSION:
                return note
        return None


N = TypeVar("N", bound=_Note)


class Request(_Note):
    """Asks whoever holds the folder's lock to erase a subject."""

    subject: str


class EraseResult(_Note):
    """What an erase found and removed. It names nobody."""

    followed: bool = False
    """Analysis remembered them."""
    sending: bool = False
    events: int = 0
    history: bool = False
    recordings: int = 0
    retained: int = 0
    set_aside: list[str] = []
    """The damaged files that were deleted."""
    postponed: str | None = None
    """What is left to the daemon, and why."""
    error: str | None = None

    @property
    def found(self) -> bool:
        return any((self.followed, self.events, self.history, self.recordings, self.retained, self.set_aside))


class Postponed(_Note):
    """What could not be reached outside the folder. It knows the subject only by salted digests."""

    salt: str
    digests: list[str]
    recordings: bool
    """Whether those are still to be deleted, as well as what the broker retains."""
    broker: bool = False
    """Whether a broker is known to hold something, so that a run without one must keep this note."""

    @classmethod
    def of(cls, subject: str, *, recordings: bool, broker: bool) -> Self:
        note = cls(salt=secrets.token_hex(16), digests=[], recordings=recordings, broker=broker)
        note.digests += map(note._digest, (subject, file_name_part(subject)))
        return note

    def is_subject(self, name: str) -> bool:
        return self._digest(name) == self.digests[0]

    def is_file_name_part(self, part: str) -> bool:
        return self._digest(part) == self.digests[1]

    def _digest(self, name: str) -> str:
        return hashlib.sha256(f"{self.salt}{name}".encode(errors="surrogatepass")).hexdigest()


class OutputPlaces(_Note):
    """Where the daemon has put data outside its folder, for an erase that has no configuration to go by."""

    folder: str
    """A copy of the folder is somewhere else, and erasing from it must not touch the original's outputs."""
    recordings: list[str] = []
    """Every folder that it has recorded to."""
    broker: RetainedPlace | None = None

    @classmethod
    def stored(cls, folder: Path) -> "OutputPlaces | None":
        # The note names folders, password files and a host. Root does not take those from what another user can write.
        places = cls.read(folder / OUTPUT_PLACES) if is_own(folder) else None
        return places if places and places.folder == str(folder.resolve()) else None

    @classmethod
    def of(cls, config: Config, folder: Path) -> "OutputPlaces":
        earlier = cls.stored(folder)
        recordings = [*(earlier.recordings if earlier else ()), *([config.record.directory] if config.record else ())]
        mqtt = config.mqtt
        broker = RetainedPlace(mqtt.at(mqtt.url), mqtt.discovery_prefix, mqtt.home_assistant) if mqtt else None
        return cls(folder=str(folder.resolve()), recordings=list(dict.fromkeys(recordings)), broker=broker)

    def store(self) -> None:
        """Without any password."""
        place = self.broker and msgspec.structs.replace(self.broker, broker=self.broker.broker.without_password())
        if (note := msgspec.structs.replace(self, broker=place)) != self.stored(Path(self.folder)):
            note.write(Path(self.folder) / OUTPUT_PLACES)


def new_path(folder: Path, pattern: str) -> Path:
    return folder / pattern.replace("*", secrets.token_hex(6))


def notes(folder: Path, pattern: str, kind: type[N]) -> Iterator[tuple[Path, N]]:
    for path in sorted(folder.glob(pattern)):
        if note := kind.read(path):
            yield path, note


def answer_path(request: Path) -> Path:
    return request.with_suffix(".answer")


def settle(request: Path, answer: EraseResult) -> None:
    """The request goes first, since it has the name: whoever sees the answer finds the folder clean."""
    request.unlink(missing_ok=True)
    sync_folder(request.parent)
    answer.write(answer_path(request))
