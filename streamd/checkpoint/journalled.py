"""Compares what recovery decides again with what the journal already holds.

The same release and settings repeat every event exactly. After an upgrade they need not: a new kind of event shifts the
ids of the rest, and a new model changes values. So events are matched by what they are about.
"""

from collections import Counter
from collections.abc import Sequence

from streamd.events import Event, model_name
from streamd.journal.journal import RECENT, Journal
from streamd.kinds import PER_MODEL_KINDS

# A place has one decision at each offset, but several of these things can happen there.
_TOLD_APART_BY_VALUE = ("status", "notice", "episode")
_PAGE = 2000

_Key = tuple[object, ...]


class JournalledEvents:
    """The end of the journal, set against the events of replayed steps that it should already hold."""

    def __init__(self, journal: Journal, replayed: Sequence[Event], unfinished: Sequence[Event] = ()) -> None:
        """`unfinished` are the events of later steps, of which some worker may not have finished its share."""
        held: list[tuple[_Key, int]] = []
        earliest: dict[tuple[str, str | None], float] = {}
        after = max(0, journal.head - 2 * (len(replayed) + len(unfinished)) - RECENT)
        while after < journal.head:
            page = journal.read(after, _PAGE)
            for event in (entry.event for entry in page.entries):
                held.append((_key(event), round(event.time)))
                earliest.setdefault((event.subject, event.stream), event.time)
            after = page.next
        unmatched = Counter(key for key, _ in held)
        self.missing: list[Event] = []
        """Those of the replayed events that the earlier run did not make."""
        for place, event in enumerate([*replayed, *unfinished]):
            key = _key(event)
            unmatched[key] -= 1
            # An event from before all that the journal has of its stream may have been pruned.
            covered = earliest.get((event.subject, event.stream), event.time) < event.time
            if unmatched[key] < 0 and (covered or place >= len(replayed) or event.value == "analyzer_reset"):
                self.missing.append(event)
        self._unmatched = {(key, time) for key, time in held if unmatched[key] > 0}

    def holds(self, event: Event) -> bool:
        """Whether a later event repeats one that was not replayed, since a power cut took its step from the log."""
        return (_key(event), round(event.time)) in self._unmatched


def _key(event: Event) -> _Key:
    place = event.subject, event.stream, event.channel, event.kind, event.offset
    if event.kind in _TOLD_APART_BY_VALUE:
        return *place, event.value
    return *place, model_name(event.model) if event.kind in PER_MODEL_KINDS else None
