"""The thread that analyses: from the inbox, through the shard, into the journal."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import closing, suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from streamd.checkpoint.journalled import JournalledEvents
from streamd.checkpoint.recovery import Recovery, ShardProgress
from streamd.checkpoint.scheduler import CheckpointScheduler
from streamd.checkpoint.state_folder import StateFolder
from streamd.checkpoint.writer import CheckpointWriter
from streamd.config.config import Config
from streamd.daemon.inbox import BATCH_BYTES, Inbox
from streamd.daemon.metrics import Metrics
from streamd.errors import StreamdError
from streamd.events import Event
from streamd.journal.journal import Journal
from streamd.shards.calls import Call, Flush, Forget, Lose, Restore, Resume, StreamKey, Tick, keep_encoded
from streamd.shards.shard import Outcome, Shard

log = logging.getLogger(__name__)

T = TypeVar("T")

TICK_SECONDS = 0.5
GATHER_SECONDS = 0.04
"""From one step to the next, so that one write and one commit serve many messages. Few streams wait less."""
DRAIN_SECONDS = 10.0
"""How long a stop goes on analysing before it leaves the rest in the state folder."""
CLOCK_STEP_SECONDS = 3.0
MEMORY_JOURNAL_BYTES = 32 << 20

_MANY_STREAMS = 200
# Time for a source to hand in the rest of what it has read. Threads that take turns cost far less than ones that vie.
_READING_SECONDS = 0.002
_REPLAYED_AT_ONCE = 200
_MOVED_AT_ONCE = 32


class Engine:
    """The analysis loop: takes chunks from the inbox, runs them through the shard, and journals the events.

    One thread calls `recover`, `warm_up` and `run`. Other threads reach the shard through `submit` only.

    A step is a batch of calls. It is logged, then made, and then its events are journalled with its number. So after
    a crash the log can repeat every step, and the journal knows which of them it already holds. Workers finish their
    shares of a step at different times, so it also notes the step up to which it holds everything.
    """

    def __init__(self, config: Config, shard: Shard, metrics: Metrics, folder: StateFolder | None) -> None:
        self._recovery = Recovery(folder) if folder else None
        generation = self._recovery.next_generation if self._recovery else 0
        self.journal = Journal(folder.journal if folder else None)
        self.checkpoints = CheckpointWriter(folder, generation, self.journal) if folder else None
        on_received = self.checkpoints.note_received if self.checkpoints else None
        # Serials start past any that the old logs can hold, so that samples may be received while those are replayed.
        self.inbox = Inbox(config.limits, on_received, generation << 40)
        self.on_events: Callable[[], None] | None = None
        self.statuses: dict[StreamKey, str] = {}
        self.warm = False
        self.advanced = time.monotonic()
        """When a step last ended. Ticks are steps too, so this moves on while no samples come."""
        self._metrics = metrics
        self._answered = threading.Event()
        self._adopt(config, shard)
        self._scheduler = CheckpointScheduler(
            self.checkpoints, lambda clean: ShardProgress(self._step, *self.inbox.contents(), clean)
        )
        metrics.queue_depth.labels("samples").set_function(lambda: self.inbox.values)
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
        self._step, self._batch_began = 0, 0.0
        self._ahead: JournalledEvents | None = None
        """Set if a power cut has left the journal with steps that the log lacks."""
        self._stopping = self._ended = False
        self._clock_offset = time.time() - time.monotonic()

    def recover(self) -> None:
        """Go back to where the last run ended."""
        recovery, self._recovery = self._recovery, None
        if not recovery:
            return
        progress, journalled = recovery.progress, self.journal.marks.get("step", 0)
        complete = min(journalled, self.journal.marks.get("complete_step", journalled))
        calls: list[Call] = []
        replayed: list[Event] = []
        unfinished: list[Event] = []
        later: list[Event] = []
        for step in recovery.steps():
            calls += step
            if progress.step < complete and len(calls) < _REPLAYED_AT_ONCE:
                continue  # Steps can share a trip to the workers, if the journal has them all.
            outcome, calls = self._apply(calls), []
            events = later if progress.step > journalled else unfinished if progress.step > complete else replayed
            events += (event for event, _ in outcome.events)
        replayed += (event for event, _ in self._apply(calls).events)
        is_ahead = progress.step < journalled or recovery.lacks_steps
        if replayed or unfinished or is_ahead:
            held = JournalledEvents(self.journal, replayed, unfinished)
            later[:0], self._ahead = held.missing, held if is_ahead else None
        self._step = max(progress.step, journalled)
        self._mark_steps()
        self.journal.append((event, None) for event in later)
        self._metrics.received.inc(self.inbox.refill(progress.pending))
        self.step([Resume(time.time(), lossy=not progress.clean)])
        if self.statuses:
            cause = "a clean stop" if progress.clean else "a crash"
            log.info("Streams continued after %s: %d", cause, len(self.statuses))
        self.checkpoint()

    def warm_up(self) -> None:
        self.shard.warm_up()
        self.advanced, self.warm = time.monotonic(), True

    def run(self) -> None:
        try:
            self._work_until_stopped()
            self._finish()
        finally:
            self._ended = True
            self._do_jobs()

    def stop(self) -> None:
        """Have `run` return once it has dealt with all that was received."""
        self._stopping = True
        self.inbox.wake_up.set()

    def submit(self, job: Callable[[], T]) -> Future[T]:
        """Run a job in the engine's thread, between two steps. Once `run` has ended, it fails."""
        result: Future[T] = Future()
        self._jobs.put((job, result))
        self.inbox.wake_up.set()
        if self._ended:
            self._do_jobs()
        return result

    def reconfigure(self, config: Config, shard: Shard) -> None:
        """Move every subject to a new shard. Whichever of the two is not in use afterwards is closed."""
        self.settle()
        old, subjects = self.shard, self.shard.subjects()
        try:
            for start in range(0, len(subjects), _MOVED_AT_ONCE):
                states = old.snapshot(subjects[start : start + _MOVED_AT_ONCE]).items()
                _log_failures(shard.apply([Restore(name, state) for name, state in states if state is not None]))
                self._note_progress()
        except Exception:
            shard.close()
            raise
        with closing(old):
            self._adopt(config, shard)
        self.checkpoint()  # The steps logged so far would not repeat under the new settings.

    def forget(self, subject: str) -> None:
        """Drop a subject without an event. A new snapshot takes the place of every log that knew of it."""
        self.inbox.discard(subject)
        self.step([])  # What was noted of it goes into the old log.
        self.settle()
        self._apply([Forget(subject)])
        self.checkpoint()

    def work(self) -> bool:
        """Analyse one batch, or hand it to the workers that are free. Says whether there may be more to do at once."""
        self._journal(self.shard.collect())
        self._scheduler.advance(self.shard, self._step, busy=self.inbox.bytes > BATCH_BYTES)
        if batch := self.inbox.take(self.shard.is_busy if self.shard.workers else None):
            self._batch_began = time.monotonic()
            self.step(batch)
        return bool(batch) and self.inbox.has_work

    def settle(self) -> bool:
        """Wait for the workers to finish the open steps. Says whether chunks are still waiting."""
        self._journal(self.shard.collect(wait=True))
        return self.inbox.has_work

    def tick(self, now: float) -> None:
        """Let time pass, and do the housekeeping."""
        self.step([Tick(now, self.inbox.waiting())])
        retention = self._retention
        most_bytes = retention.max_bytes if self.checkpoints else min(retention.max_bytes, MEMORY_JOURNAL_BYTES)
        self.journal.prune(retention.max_days, most_bytes)
        self.journal.save()

    def step(self, calls: Sequence[Call]) -> None:
        self._step += 1
        if self.checkpoints:
            if self.shard.workers:
                keep_encoded(calls)
            self.checkpoints.note_step(self._step, calls)
        for lost in [call for call in calls if type(call) is Lose]:
            log.warning("%s: overload; %d samples were shed unanalysed.", lost.stream.name, lost.instants)
        self._scheduler.note_step(calls)
        self._journal(self.shard.begin(calls))
        self._note_progress()

    def checkpoint(self, *, clean: bool = False) -> None:
        self.settle()
        self._scheduler.complete(self.shard, self._step, clean=clean)

    def close(self) -> None:
        self.shard.close()
        self.journal.close()
        if self.checkpoints:
            self.checkpoints.close()

    def _work_until_stopped(self) -> None:
        next_tick = 0.0
        while not self._stopping:
            self.inbox.wake_up.clear()
            self._answered.clear()
            self._do_jobs()
            if time.monotonic() >= next_tick:
                self._allow_for_clock_step()
                self.tick(time.time())
                next_tick = time.monotonic() + TICK_SECONDS
            if not self.work() and not self._stopping:
                idle = min(next_tick, self._scheduler.next_slice) - time.monotonic()
                if self.inbox.wake_up.wait(idle):
                    pace = min(1.0, (20 + len(self.statuses)) / _MANY_STREAMS)
                    gathered = self._batch_began + pace * GATHER_SECONDS - time.monotonic()
                    self._answered.wait(max(gathered, pace * _READING_SECONDS))

    def _apply(self, calls: Sequence[Call]) -> Outcome:
        """Make calls that are not a step: they are not logged, nor their events journalled."""
        self._note(outcome := self.shard.apply(calls))
        return outcome

    def _journal(self, outcome: Outcome | None) -> None:
        if outcome is None:
            return
        self._note(outcome)
        if self._ahead:
            outcome.events = [pair for pair in outcome.events if not self._ahead.holds(pair[0])]
        self._metrics.note_outcome(outcome)
        if outcome.events:
            self._mark_steps()
            self.journal.append(outcome.events)
            if self.on_events:
                self.on_events()

    def _mark_steps(self) -> None:
        self.journal.marks.update(step=self._step, complete_step=self._step - self.shard.open_steps)

    def _note(self, outcome: Outcome) -> None:
        _log_failures(outcome)
        if outcome.statuses is not None:
            self.statuses = outcome.statuses
            self._metrics.note_streams(self.statuses)
            self.inbox.follow_only(self.statuses)

    def _note_progress(self) -> None:
        self.advanced = time.monotonic()

    def _note_answer(self) -> None:
        self._answered.set()
        self.inbox.wake_up.set()

    def _adopt(self, config: Config, shard: Shard) -> None:
        self.shard, shard.on_progress, shard.on_answer = shard, self._note_progress, self._note_answer
        self._retention, self.inbox.limits = config.journal, config.limits
        if self.checkpoints:
            self.checkpoints.sync_every(config.journal.sync_seconds)
        self._metrics.subjects.most = config.limits.metric_subjects if config.metrics.per_subject else 0

    def _do_jobs(self) -> None:
        with suppress(Empty):
            for _ in range(self._jobs.qsize()):
                job, result = self._jobs.get_nowait()
                if result.set_running_or_notify_cancel():
                    try:
                        if self._ended:
                            raise StreamdError("The daemon is stopping. Try again once it has started.")
                        result.set_result(job())
                    except Exception as error:
                        result.set_exception(error)

    def _allow_for_clock_step(self) -> None:
        """A gateway with no battery sets its clock after booting. That must not look like silence."""
        offset = time.time() - time.monotonic()
        if abs(offset - self._clock_offset) > CLOCK_STEP_SECONDS:
            log.warning("The system clock moved by %+.0f s.", offset - self._clock_offset)
            self.step([Resume(time.time(), lossy=False)])
        self._clock_offset = offset

    def _finish(self) -> None:
        deadline = time.monotonic() + DRAIN_SECONDS
        while self.work() or self.settle():
            if self.checkpoints and not self.checkpoints.problem and time.monotonic() > deadline:
                break
        if not self.checkpoints:
            self.step([Flush(time.time())])
        self.checkpoint(clean=True)


def _log_failures(outcome: Outcome) -> None:
    for failure in outcome.failures:
        log.error("%s", failure)
