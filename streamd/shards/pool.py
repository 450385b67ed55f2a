"""Shares the subjects out among workers, each of which runs at its own pace."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from streamd.monitor.settings import Settings
from streamd.shards.calls import Call, StreamKey, encode_all, subject_of
from streamd.shards.link import START_SECONDS, Link
from streamd.shards.shard import Outcome, Shard
from streamd.shards.worker import outcome_from, start_request, streams_from
from streamd.shards.worker_handle import WorkerHandle


@dataclass(eq=False)
class _Member:
    """A worker, with the steps that it owes and what it last said of its streams."""

    handle: WorkerHandle
    steps: deque[tuple[int, Future[Any]]] = field(default_factory=deque)
    statuses: dict[StreamKey, str] = field(default_factory=dict)
    streams: list[dict[str, Any]] = field(default_factory=list)
    streams_answer: Future[Any] | None = None


class Pool(Shard):
    """A Shard that is made of several workers, which start at first use.

    Each makes its share of the steps in order, and none waits for another.
    """

    def __init__(self, settings: Settings, workers: int, new_link: Callable[[], Link]) -> None:
        self.workers = workers
        self._new_link = new_link
        self._start_request = start_request(settings)
        self._members: list[_Member] = []
        self._homes: dict[str, _Member] = {}
        self._loads: Counter[_Member] = Counter()
        self._step = self._replaced = 0

    @property
    def open_steps(self) -> int:
        return max((self._step + 1 - member.steps[0][0] for member in self._members if member.steps), default=0)

    def warm_up(self) -> None:
        for answer in [member.handle.ask("warm_up", timeout=START_SECONDS) for member in self._started()]:
            answer.result()

    def apply(self, calls: Sequence[Call]) -> Outcome:
        self._hand_out(calls)
        return self.collect(wait=True) or Outcome()

    def begin(self, calls: Sequence[Call]) -> Outcome | None:
        self._hand_out(calls)
        return self.collect()

    def collect(self, *, wait: bool = False) -> Outcome | None:
        total, changed = None, False
        for member in self._members:
            while member.steps and (wait or member.steps[0][1].done()):
                total, part = total or Outcome(), outcome_from(member.steps.popleft()[1].result())
                _add(total, part)
                if part.statuses is not None:
                    member.statuses, changed = part.statuses, True
        if total:
            replaced = sum(member.handle.replaced for member in self._members)
            total.replaced_workers, self._replaced = replaced - self._replaced, replaced
            if changed:
                total.statuses = {key: status for member in self._members for key, status in member.statuses.items()}
        return total

    def is_busy(self, subject: str) -> bool:
        member = self._homes.get(subject)
        return member is not None and (bool(member.steps) or member.handle.is_busy)

    def subjects(self) -> list[str]:
        return list(self._homes)

    def snapshot(self, subjects: Sequence[str], *, promptly: bool = False) -> dict[str, bytes | None]:
        states: dict[str, bytes | None] = {subject: None for subject in subjects if subject not in self._homes}
        shares: dict[_Member, list[str]] = {}
        for subject in filter(self._homes.__contains__, subjects):
            shares.setdefault(self._homes[subject], []).append(subject)
        for member, answer in [(member, member.handle.snapshot(share)) for member, share in shares.items()]:
            if not promptly or member.handle.answers_promptly(answer):
                states |= answer.result()
        for subject, state in states.items():
            if state is None and subject in self._homes:
                self._loads[self._homes.pop(subject)] -= 1
        return states

    def streams(self) -> list[dict[str, Any]]:
        """Those of a worker that is being replaced are as it last gave them."""
        asked = [member for member in self._started() if not member.streams_answer or member.streams_answer.done()]
        answers = [member.handle.ask("streams") for member in asked]
        for member, answer in zip(asked, answers, strict=True):
            member.streams_answer = answer
            if member.handle.answers_promptly(answer):
                member.streams = streams_from(answer.result())
        places = {subject: place for place, subject in enumerate(self._homes)}
        streams = (stream for member in self._members for stream in member.streams if stream["subject"] in places)
        return sorted(streams, key=lambda stream: places[stream["subject"]])

    def close(self) -> None:
        for member in self._members:
            member.handle.close()

    def _started(self) -> list[_Member]:
        if not self._members:
            for number in range(1, self.workers + 1):
                handle = WorkerHandle(number, self._new_link(), self._start_request, lambda: self.on_progress())
                self._members.append(_Member(handle))
            for member in self._members:
                member.handle.started.result()
        return self._members

    def _hand_out(self, calls: Sequence[Call]) -> None:
        self._step += 1
        shares: dict[_Member, list[tuple[str | None, bytes]]] = {member: [] for member in self._started()}
        for call, encoded in zip(calls, encode_all(calls), strict=True):
            subject = subject_of(call)
            entry = subject, encoded
            for member in shares if subject is None else (self._home(subject),):
                shares[member].append(entry)
        for member, share in shares.items():
            if share:
                member.steps.append((self._step, answer := member.handle.apply(share)))
                answer.add_done_callback(lambda _: self.on_answer())

    def _home(self, subject: str) -> _Member:
        """Snapshots are by subject, so nothing ties a subject to the same worker in the next run."""
        if subject not in self._homes:
            self._homes[subject] = member = min(self._members, key=self._loads.__getitem__)
            self._loads[member] += 1
        return self._homes[subject]


def _add(total: Outcome, part: Outcome) -> None:
    total.events += part.events
    total.samples += part.samples
    total.bridged += part.bridged
    total.dropped.update(part.dropped)
    total.seconds.update(part.seconds)
    total.failures += part.failures
