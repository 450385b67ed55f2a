"""Shares the subjects out among workers, and replaces a worker that is lost."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from streamd.errors import WorkerError
from streamd.monitor.settings import Settings
from streamd.shards.call_log import CallLog
from streamd.shards.calls import Call, StreamKey, encode, subject_of
from streamd.shards.link import ANSWER_SECONDS, START_SECONDS, Link, LinkError
from streamd.shards.shard import Outcome, Shard
from streamd.shards.worker import from_wire, outcome_from, start_request, streams_from, to_wire

log = logging.getLogger(__name__)

ATTEMPTS = 5
"""Successors tried for one request, before the daemon gives up."""


class _WorkerHandle:
    """The pool's view of one worker: its link, its streams, and the calls that would rebuild it."""

    def __init__(self, number: int, link: Link) -> None:
        self.number, self.link = number, link
        self.history = CallLog()
        self.statuses: dict[StreamKey, str] = {}

    def ask(self, request: bytes, timeout: float) -> Any:
        self.link.send(request)
        return from_wire(self.link.receive(timeout))


class Pool(Shard):
    """A Shard that is made of several workers.

    The workers make each step side by side, and it ends when all have answered. They start at first use.
    """

    def __init__(self, settings: Settings, workers: int, new_link: Callable[[], Link]) -> None:
        self.workers = workers
        self._new_link = new_link
        self._start_request = start_request(settings)
        self._members: list[_WorkerHandle] = []
        self._homes: dict[str, _WorkerHandle] = {}
        self._loads: Counter[_WorkerHandle] = Counter()
        self._replaced = 0

    def warm_up(self) -> None:
        self._ask(dict.fromkeys(self._started(), to_wire(["warm_up"])), starting=True)

    def apply(self, calls: Sequence[Call]) -> Outcome:
        shares: dict[_WorkerHandle, list[tuple[str | None, bytes]]] = {worker: [] for worker in self._started()}
        for call in calls:
            subject = subject_of(call)
            entry = subject, encode(call)
            for worker in shares if subject is None else (self._home(subject),):
                shares[worker].append(entry)
        requests = {
            worker: to_wire(["apply", [call for _, call in share]]) for worker, share in shares.items() if share
        }
        total, changed = Outcome(), False
        for worker, answer in self._ask(requests).items():
            for entry in shares[worker]:
                worker.history.add(*entry)
            part = outcome_from(answer)
            _add(total, part)
            if part.statuses is not None:
                worker.statuses, changed = part.statuses, True
        if changed:
            total.statuses = {key: status for worker in self._members for key, status in worker.statuses.items()}
        total.replaced_workers, self._replaced = self._replaced, 0
        return total

    def subjects(self) -> list[str]:
        return list(self._homes)

    def snapshot(self, subjects: Sequence[str]) -> dict[str, bytes | None]:
        states: dict[str, bytes | None] = dict.fromkeys(subjects)
        shares: dict[_WorkerHandle, list[str]] = {}
        for subject in filter(self._homes.__contains__, subjects):
            shares.setdefault(self._homes[subject], []).append(subject)
        for worker, answer in self._ask({worker: to_wire(["snapshot", s]) for worker, s in shares.items()}).items():
            states |= answer
            for subject, state in answer.items():
                worker.history.condense(subject, state)
                if state is None:
                    self._loads[self._homes.pop(subject)] -= 1
        return states

    def streams(self) -> list[dict[str, Any]]:
        answers = self._ask(dict.fromkeys(self._started(), to_wire(["streams"])))
        places = {subject: place for place, subject in enumerate(self._homes)}
        streams = (stream for answer in answers.values() for stream in streams_from(answer))
        return sorted(streams, key=lambda stream: places[stream["subject"]])

    def close(self) -> None:
        for worker in self._members:
            worker.link.close()

    def _started(self) -> list[_WorkerHandle]:
        if not self._members:
            for number in range(1, self.workers + 1):
                self._members.append(_WorkerHandle(number, self._new_link()))
            for worker, refusal in self._ask(dict.fromkeys(self._members, self._start_request), starting=True).items():
                _confirm_start(worker, refusal)
        return self._members

    def _home(self, subject: str) -> _WorkerHandle:
        """Snapshots are by subject, so nothing ties a subject to the same worker in the next run."""
        if subject not in self._homes:
            self._homes[subject] = worker = min(self._members, key=self._loads.__getitem__)
            self._loads[worker] += 1
        return self._homes[subject]

    def _ask(self, requests: Mapping[_WorkerHandle, bytes], *, starting: bool = False) -> dict[_WorkerHandle, Any]:
        timeout = START_SECONDS if starting else ANSWER_SECONDS
        answers: dict[_WorkerHandle, Any] = {}
        lost: dict[_WorkerHandle, LinkError] = {}
        for worker, request in requests.items():
            try:
                worker.link.send(request)
            except LinkError as error:
                lost[worker] = error
        for worker in requests.keys() - lost.keys():
            try:
                answers[worker] = from_wire(worker.link.receive(timeout))
            except LinkError as error:
                lost[worker] = error
        for worker, cause in lost.items():
            answers[worker] = self._ask_a_successor(worker, requests[worker], timeout, cause)
        return {worker: answers[worker] for worker in requests}

    def _ask_a_successor(self, worker: _WorkerHandle, request: bytes, timeout: float, cause: LinkError) -> Any:
        for attempt in range(ATTEMPTS):
            log.warning("Worker %d (%s) is lost: %s. Replacing it.", worker.number, worker.link.place, cause)
            worker.link.close()
            time.sleep(attempt / 2)
            try:
                self._note_progress()
                worker.link = worker.link.successor()
                self._replaced += 1
                _confirm_start(worker, worker.ask(self._start_request, START_SECONDS))
                worker.ask(to_wire(["warm_up"]), START_SECONDS)
                for batch in worker.history.batches():
                    self._note_progress()
                    worker.ask(to_wire(["replay", batch]), ANSWER_SECONDS)
                return worker.ask(request, timeout)
            except LinkError as error:
                cause = error
        raise WorkerError(
            f"Worker {worker.number} was lost {ATTEMPTS + 1} times running, last because {cause}. "
            "Check that its machine has memory to spare and streamd installed."
        )

    def _note_progress(self) -> None:
        if self.on_progress:
            self.on_progress()


def _confirm_start(worker: _WorkerHandle, refusal: str | None) -> None:
    if refusal:
        raise WorkerError(f"Worker {worker.number} ({worker.link.place}) cannot start. {refusal}")
    log.info("Worker %d is %s.", worker.number, worker.link.place)


def _add(total: Outcome, part: Outcome) -> None:
    total.events += part.events
    total.samples += part.samples
    total.bridged += part.bridged
    total.dropped.update(part.dropped)
    total.seconds.update(part.seconds)
    total.failures += part.failures
