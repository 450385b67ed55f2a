"""When snapshots are taken. A round visits every subject, a few at a time, between the steps of analysis."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence

from streamd.checkpoint.recovery import ShardProgress
from streamd.checkpoint.writer import CheckpointWriter
from streamd.shards.calls import Call, Push
from streamd.shards.shard import Shard

ROUND_SECONDS = 120.0
"""By then the log of a 250 Hz ECG is about as long as its snapshot: more often writes more, less often replays more."""
REPLAY_BYTES = 32 << 20
"""Samples that outweigh both this and three times the snapshot call for a round sooner."""
SUBJECT_BYTES = 80 << 10
"""A snapshot counts as at least this for each subject, so that a fleet that has just started is not saved at once."""
RETRY_SECONDS = 5.0
SLICE_SECONDS, PAUSE_SECONDS = 0.005, 0.04
BUSY_PAUSE_SECONDS = 0.25
"""Between slices while analysis is behind."""


class CheckpointScheduler:
    """Begins a snapshot when one is due, and adds a slice of subjects to it at each step."""

    def __init__(self, checkpoints: CheckpointWriter | None, progress: Callable[[bool], ShardProgress]) -> None:
        """`progress` is told whether the daemon is stopping."""
        self._checkpoints = checkpoints
        self._progress = progress
        self._unvisited: deque[str] = deque()
        self._began = self._next_slice = time.monotonic()
        self._sample_bytes = self._snapshot_bytes = 0

    @property
    def next_slice(self) -> float:
        return self._next_slice if self._unvisited else float("inf")

    def note_step(self, calls: Sequence[Call]) -> None:
        self._sample_bytes += _weight(calls)

    def advance(self, shard: Shard, step: int, busy: bool = False) -> None:
        """Do a few milliseconds of a round, if one is due or under way. `busy` says that analysis is behind."""
        now = time.monotonic()
        if now < self._next_slice or not (self._unvisited or self._due(shard, now)):
            return
        if not (self._checkpoints and self._checkpoints.busy):
            if not self._unvisited:
                self._begin(shard, clean=False)
            self._slice(shard, step, promptly=True)
        self._next_slice = time.monotonic() + (BUSY_PAUSE_SECONDS if busy else PAUSE_SECONDS)

    def complete(self, shard: Shard, step: int, *, clean: bool = False) -> None:
        """Write a whole snapshot of this one step, and return when it is on disk. No step may be open."""
        if not self._checkpoints:
            return
        self._begin(shard, clean=clean)
        while True:
            self._slice(shard, step)
            self._checkpoints.wait()
            if not self._unvisited:
                return

    def _due(self, shard: Shard, now: float) -> bool:
        if not (self._checkpoints or shard.workers):
            return False
        if self._checkpoints and self._checkpoints.problem and now - self._began > RETRY_SECONDS:
            return True
        if now - self._began > ROUND_SECONDS:
            return True
        is_long = self._sample_bytes > max(REPLAY_BYTES, 3 * self._snapshot_bytes)
        return is_long and self._sample_bytes > 3 * SUBJECT_BYTES * len(shard.subjects())

    def _begin(self, shard: Shard, *, clean: bool) -> None:
        self._unvisited = deque(shard.subjects())
        self._began, self._sample_bytes, self._snapshot_bytes = time.monotonic(), 0, 0
        if self._checkpoints:
            # A backlog is stored too, and must not be written out again each time a little of it has been analysed.
            self._snapshot_bytes = _weight(self._checkpoints.begin(lambda: self._progress(clean)))

    def _slice(self, shard: Shard, step: int, promptly: bool = False) -> None:
        """A subject whose worker is busy is left for later: a snapshot must not cover events still to be journalled."""
        # Workers need their snapshots whatever becomes of the file.
        if self._checkpoints and self._checkpoints.abandoned and not shard.workers:
            self._unvisited.clear()
        states: dict[str, bytes | None] = {}
        deadline = time.monotonic() + SLICE_SECONDS
        postponed: list[str] = []
        while self._unvisited and not (states and time.monotonic() > deadline):
            count = min(len(self._unvisited), 4 * shard.workers or 1)
            subjects = [self._unvisited.popleft() for _ in range(count)]
            states |= shard.snapshot([s for s in subjects if not (promptly and shard.is_busy(s))], promptly=promptly)
            postponed += (subject for subject in subjects if subject not in states)
        self._unvisited += postponed
        if postponed and not states:
            return
        self._snapshot_bytes += sum(len(state or b"") for state in states.values())
        if self._checkpoints:
            self._checkpoints.add(step, states)
            if not self._unvisited:
                self._checkpoints.commit()


def _weight(calls: Iterable[Call]) -> int:
    return sum([call.chunk.samples.nbytes for call in calls if type(call) is Push])
