"""Reads a state folder back as the calls that bring an empty shard to where the last run ended."""

import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from streamd.checkpoint.frames import read_frames
from streamd.checkpoint.state_folder import StateFolder
from streamd.errors import ConfigError, SnapshotError
from streamd.shards.calls import Call, Lose, Push, Restore, Work, decode, stream_key, subject_of

log = logging.getLogger(__name__)

DAMAGE = (SnapshotError, OSError, KeyError, TypeError, ValueError)


@dataclass
class ShardProgress:
    """How far a shard has come through its input."""

    step: int = 0
    serial: int = 0
    pending: dict[int, Work] = field(default_factory=dict)
    """Received but not yet analysed, by serial."""
    clean: bool = False
    """The daemon stopped in good order just here."""


class Recovery:
    """Rebuilds a shard from the snapshot and the write-ahead log.

    Analysis goes on while a snapshot is taken, so each slice of subjects dates from a step of its own.

    A subject is restored after that step, and until then its calls are left out.
    """

    def __init__(self, folder: StateFolder) -> None:
        self.progress = ShardProgress()
        """Moves along with `steps`."""
        self.lacks_steps = False
        """Whether the log turned out to end before the snapshot does."""
        self._folder = folder
        self._logs = folder.logs()
        self._generation: int | None = None
        self._slices: deque[tuple[int, dict[str, bytes | None]]] = deque()
        try:
            self._load()
        except FileNotFoundError:
            pass
        except PermissionError as error:
            raise ConfigError(f"Cannot read {folder.snapshot}: {error.strerror}. Check its owner and rights.") from None
        except DAMAGE as error:
            self._slices.clear()
            folder.set_aside_snapshot(error)
        self._awaited = {subject for _, states in self._slices for subject in states}
        self.next_generation = max([self._generation or 0, *self._logs]) + 1

    def steps(self) -> Iterator[list[Call]]:
        progress = self.progress
        yield from self._restores()
        for calls in self._logged_steps():
            if self._generation is not None:  # Without its snapshot, a step would not repeat as it was.
                yield [call for call in calls if subject_of(call) not in self._awaited]
                yield from self._restores()
        if self._slices:
            # The log ends too early to tell which waiting chunks these subjects have had. Better a gap than a repeat.
            progress.pending = {n: w for n, w in progress.pending.items() if w.stream.subject not in self._awaited}
            progress.step, self.lacks_steps = self._slices[-1][0], True
            yield from self._restores()

    def _load(self) -> None:
        frames = list(read_frames(self._folder.snapshot))
        if len(frames) < 2 or not frames[-1].get("end"):
            raise SnapshotError("It is cut short.")
        header, *body, _ = frames
        progress = ShardProgress(header["step"], header["serial"], {}, header["clean"])
        for part in body:
            if "subjects" in part:
                self._slices.append((part["step"], part["subjects"]))
            else:
                progress.pending |= {w.serial: w for w in map(decode, part["pending"]) if isinstance(w, Work)}
        self._generation, self.progress = header["generation"], progress

    def _restores(self) -> Iterator[list[Call]]:
        while self._slices and self._slices[0][0] <= self.progress.step:
            _, states = self._slices.popleft()
            self._awaited -= states.keys()
            yield [Restore(subject, state) for subject, state in states.items() if state is not None]

    def _logged_steps(self) -> Iterator[list[Call]]:
        progress, first = self.progress, self._generation
        for path in (path for generation, path in self._logs.items() if generation >= (first or 0)):
            try:
                for frame in read_frames(path):
                    if first and frame["steps"] and frame["steps"][0][0] != progress.step + 1:
                        raise SnapshotError("Some steps are missing.")
                    progress.clean = False
                    for push in map(decode, frame["received"]):
                        if isinstance(push, Push) and push.serial > progress.serial:
                            progress.pending[push.serial], progress.serial = push, push.serial
                    for number, stored in frame["steps"]:
                        progress.step = number
                        yield list(_calls(stored, progress.pending))
            except DAMAGE:
                log.warning("%s is damaged. The samples after the damage are lost, and will show as gaps.", path)
                return


def _calls(stored: list[int | bytes], pending: dict[int, Work]) -> Iterator[Call]:
    for item in stored:
        if isinstance(item, int):
            if item in pending:  # Its chunk may have gone with a damaged snapshot.
                yield pending.pop(item)
            continue
        call = decode(item)
        if isinstance(call, Lose):
            key = stream_key(call.stream)
            for serial in [n for n, work in pending.items() if n <= call.serial and stream_key(work.stream) == key]:
                del pending[serial]
        yield call
