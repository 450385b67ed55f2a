"""The pool's side of one worker. A thread talks to it, and replaces it if it is lost, so that nobody else waits."""

import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from streamd.errors import WorkerError
from streamd.shards.call_log import CallLog
from streamd.shards.link import ANSWER_SECONDS, START_SECONDS, Link, LinkError
from streamd.shards.worker import from_wire, to_wire

log = logging.getLogger(__name__)

ATTEMPTS = 5
"""Successors tried for one request, before the daemon gives up."""

# A healthy worker answers a question within milliseconds, even on a busy machine.
_PROMPT_SECONDS = 2.0


class WorkerHandle:
    """Queues requests for one worker, which answers them in order. An answer may be a WorkerError."""

    def __init__(self, number: int, link: Link, start_request: bytes, on_progress: Callable[[], None]) -> None:
        self.number, self.link = number, link
        self.replaced = 0
        self._start_request, self._on_progress = start_request, on_progress
        self._history = CallLog()
        self._thread = ThreadPoolExecutor(1, f"worker {number}")
        self._lost: Future[None] = Future()  # Done while the worker is being replaced.
        self._closed = False
        self._latest = self.started = self._thread.submit(self._start)

    @property
    def is_busy(self) -> bool:
        return not self._latest.done()

    def ask(self, *request: object, timeout: float | None = None) -> Future[Any]:
        return self._queue(lambda: self._ask(to_wire(request), timeout or ANSWER_SECONDS))

    def apply(self, calls: Sequence[tuple[str | None, bytes]]) -> Future[Any]:
        """`calls` are encoded, each with its subject."""

        def make() -> Any:
            answer = self._ask(to_wire(["apply", [call for _, call in calls]]), ANSWER_SECONDS)
            for entry in calls:
                self._history.add(*entry)
            return answer

        return self._queue(make)

    def snapshot(self, subjects: Sequence[str]) -> Future[dict[str, bytes | None]]:
        def take() -> Any:
            states = self._ask(to_wire(["snapshot", subjects]), ANSWER_SECONDS)
            for subject, state in states.items():
                self._history.condense(subject, state)
            return states

        return self._queue(take)

    def answers_promptly(self, answer: Future[Any]) -> bool:
        """Waits for an answer, but not through the replacement of the worker."""
        wait([answer, self._lost], _PROMPT_SECONDS, FIRST_COMPLETED)
        return answer.done()

    def close(self) -> None:
        self._closed = True
        self.link.close()
        self._thread.shutdown(cancel_futures=True)

    def _queue(self, job: Callable[[], Any]) -> Future[Any]:
        self._latest = self._thread.submit(job)
        return self._latest

    def _start(self) -> None:
        self._confirm_start(self._ask(self._start_request, START_SECONDS))

    def _ask(self, request: bytes, timeout: float) -> Any:
        try:
            return self._exchange(request, timeout)
        except LinkError as cause:
            self._lost.set_result(None)
            try:
                return self._ask_a_successor(request, timeout, cause)
            finally:
                self._lost = Future()

    def _exchange(self, request: bytes, timeout: float) -> Any:
        self.link.send(request)
        return from_wire(self.link.receive(timeout))

    def _ask_a_successor(self, request: bytes, timeout: float, cause: LinkError) -> Any:
        for attempt in range(ATTEMPTS):
            self._refuse_if_closed()
            log.warning("Worker %d (%s) is lost: %s. Replacing it.", self.number, self.link.place, cause)
            self.link.close()
            time.sleep(attempt / 2)
            try:
                self._on_progress()
                self.link = self.link.successor()
                self._refuse_if_closed()
                self.replaced += 1
                self._confirm_start(self._exchange(self._start_request, START_SECONDS))
                self._exchange(to_wire(["warm_up"]), START_SECONDS)
                for batch in self._history.batches():
                    self._on_progress()
                    self._exchange(to_wire(["replay", batch]), ANSWER_SECONDS)
                return self._exchange(request, timeout)
            except LinkError as error:
                cause = error
        self._closed = True  # The requests behind this one must not try all that again.
        raise WorkerError(
            f"Worker {self.number} was lost {ATTEMPTS + 1} times running, last because {cause}. "
            "Check that its machine has memory to spare and streamd installed."
        )

    def _refuse_if_closed(self) -> None:
        if self._closed:
            self.link.close()
            raise WorkerError(f"Worker {self.number} has been stopped.")

    def _confirm_start(self, refusal: str | None) -> None:
        if refusal:
            raise WorkerError(f"Worker {self.number} ({self.link.place}) cannot start. {refusal}")
        log.info("Worker %d is %s.", self.number, self.link.place)
