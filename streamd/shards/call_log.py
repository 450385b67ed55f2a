"""What a worker has been told, as far as a successor would have to hear it again."""

from collections import OrderedDict
from collections.abc import Iterator
from itertools import count

from streamd.shards.calls import Restore, encode

_BATCH_BYTES = 256 << 10


class CallLog:
    """Encoded calls, in order. A subject's snapshot takes the place of all its earlier calls."""

    def __init__(self) -> None:
        self.subjects: dict[str, list[int]] = {}
        """The numbers of each subject's calls."""
        self._calls: OrderedDict[int, tuple[str | None, bytes]] = OrderedDict()
        self._numbers = count()

    def add(self, subject: str | None, call: bytes) -> None:
        number = next(self._numbers)
        self._calls[number] = subject, call
        if subject is not None:
            self.subjects.setdefault(subject, []).append(number)
        elif not self.subjects:
            self._calls.clear()

    def condense(self, subject: str, snapshot: bytes | None) -> None:
        for number in self.subjects.pop(subject, ()):
            del self._calls[number]
        if snapshot is not None:
            self.add(subject, encode(Restore(subject, snapshot)))
        # A tick before the first subject reaches nobody.
        while self._calls and next(iter(self._calls.values()))[0] is None:
            self._calls.popitem(last=False)

    def batches(self) -> Iterator[list[bytes]]:
        batch, size = [], 0
        for _, call in self._calls.values():
            batch.append(call)
            size += len(call)
            if size > _BATCH_BYTES:
                yield batch
                batch, size = [], 0
        yield batch
