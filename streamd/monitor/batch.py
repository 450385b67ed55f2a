"""Analysis of many subjects side by side. It gives the events that one chunk after another would."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Protocol, TypeVar

import numpy as np

from streamd.analyzers.query import Query
from streamd.events import Event
from streamd.kinds import KINDS_BY_TASK
from streamd.models.model import Model
from streamd.monitor.monitor import Monitor
from streamd.monitor.runner import Pause, Turn
from streamd.signals import Chunk
from streamd.stats import StatsCollector

# Subjects. With more, their windows no longer stay in the processor's cache from one analyser to the next.
_SIDE_BY_SIDE = 24


class Arrived(Protocol):
    """A chunk, with the time of its arrival."""

    chunk: Chunk
    now: float


_Arrived = TypeVar("_Arrived", bound=Arrived)
_Job = Iterator[Pause]


class BatchMonitor(Monitor):
    """A Monitor that takes many chunks at once.

    Where hops of several subjects fall due, each analyser runs for them all before the next does, so its code stays in
    the processor's cache, and each model classifies their vectors in one call.
    """

    def knows(self, subject: str) -> bool:
        return subject in self._subjects

    def push_all(
        self, batch: Sequence[_Arrived], on_fault: Callable[[_Arrived, Exception], None]
    ) -> list[tuple[Event, float]]:
        """The events in the order of their chunks, each with its chunk's arrival. A fault costs one chunk's alone."""
        made: dict[int, list[Event]] = {}
        later: dict[str, list[int]] = {}  # For a subject with work begun, the places of its further chunks.

        def finish(first: int, work: _Job, name: str) -> _Job:
            for place in (first, *later[name]):
                try:
                    if place != first:
                        work = self._take(batch[place].chunk, batch[place].now, made.setdefault(place, [])) or iter(())
                    yield from work
                except Exception as error:
                    made[place].clear()
                    on_fault(batch[place], error)

        jobs: list[_Job] = []
        events: list[Event] = []
        for place, arrived in enumerate(batch):
            if (name := arrived.chunk.stream.subject) in later:
                later[name].append(place)
                continue
            try:
                if work := self._take(arrived.chunk, arrived.now, events):
                    made[place], later[name], events = events, [], []
                    jobs.append(finish(place, work, name))
            except Exception as error:
                on_fault(arrived, error)
        for start in range(0, len(jobs), _SIDE_BY_SIDE):
            _interleave(jobs[start : start + _SIDE_BY_SIDE], self._collector)
        return [(event, batch[place].now) for place in sorted(made) for event in made[place]]


def _interleave(jobs: list[_Job], collector: StatsCollector) -> None:
    """Run jobs to their ends. Those that wait for the earliest turn go first, so that the others are caught up with."""
    turns: dict[Turn, list[_Job]] = defaultdict(list)
    while jobs or turns:
        asked: dict[Model, list[Query]] = defaultdict(list)
        going, jobs = jobs or turns.pop(min(turns)), []
        for job in going:
            if isinstance(pause := next(job, None), Turn):
                turns[pause].append(job)
            elif pause:
                asked[pause.model].append(pause)
                jobs.append(job)
        for model, queries in asked.items():
            if len(queries) > 1 and model.rows_are_independent:
                began = collector.timer()
                _answer(model, queries)
                collector.stats.seconds[KINDS_BY_TASK[model.task].name] += collector.timer() - began


def _answer(model: Model, queries: Sequence[Query]) -> None:
    # If this fails, each analyser asks by itself, and the fault is put down to those that have it.
    with suppress(Exception):
        for query, row in zip(queries, model.probabilities(np.array([one.vector for one in queries])), strict=True):
            query.answer = row
