"""What a Monitor has done with its samples."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Stats:
    """Counts are of values: instants times channels."""

    samples: int = 0
    bridged: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    failures: list[str] = field(default_factory=list)


class StatsCollector:
    """Collects a Stats until someone takes it."""

    _MAX_FAILURES = 100

    def __init__(self, timer: Callable[[], float] | None = None) -> None:
        self.timer = timer or (lambda: 0.0)
        self.stats = Stats()

    def fail(self, message: str) -> None:
        if len(self.stats.failures) < self._MAX_FAILURES:
            self.stats.failures.append(message)

    def take(self) -> Stats:
        taken, self.stats = self.stats, Stats()
        return taken
