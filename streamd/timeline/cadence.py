"""How long a sender may be silent before its next message is overdue."""

from streamd.state import Stateful

# All in seconds, and chosen by judgement, not fitted.
SHORTEST_HOLD = 60.0
"""A heart-rate reading stands for at least this long: optical sensors skip readings while the arm moves."""
LONGEST_PAUSE = 600.0
"""No sender is excused for longer. Watches at rest report about every five minutes."""
# A first message with more signal than this is a backlog, and says nothing of when the next will come.
_LONGEST_FIRST_MESSAGE, _AFTER_A_BACKLOG = 120.0, 10.0
# Messages that come this soon after a pause are one batch, as from a gateway that empties its buffer.
_BATCH = 5.0

# A sender's timer may run late by a quarter of its period.
_SLACK = 1.25
_PAUSES_KEPT, _FEWEST_PAUSES = 16, 4


class Pauses(Stateful):
    """The recent pauses between a sender's readings or batches."""

    remembers = ("_recent", "repeated")

    def __init__(self) -> None:
        self._recent: list[float] = []
        self.repeated = 0.0
        """The longest pause that has come twice. One alone may have been an outage."""

    def note(self, seconds: float) -> None:
        if seconds <= LONGEST_PAUSE:
            self._recent = [*self._recent[1 - _PAUSES_KEPT :], seconds]
            self.repeated = sorted([0.0, *self._recent])[-2]

    @property
    def longest_expected(self) -> float:
        """For heart-rate readings, which keep no steady pace."""
        if len(self._recent) < _FEWEST_PAUSES:
            return LONGEST_PAUSE
        return min(max(SHORTEST_HOLD, 2 * max(self._recent)), LONGEST_PAUSE)


class Cadence(Stateful):
    """Learns a sender's pace from when its messages arrive, and from how much signal they bring."""

    remembers = ("_pauses", "_began", "_pause", "_signal")

    def __init__(self) -> None:
        self._pauses = Pauses()
        # Of the latest batch: when it began, the pause before it, and its seconds of signal.
        self._began: float | None = None
        self._pause = self._signal = 0.0

    def note(self, signal: float, arrival: float | None, previous: float | None) -> None:
        """Note a message with these seconds of signal."""
        if arrival is None or previous is None:
            self._began = arrival
            return
        waited = arrival - previous if arrival > previous else 0.0
        if self._began is None or not 0 <= arrival - self._began < _BATCH:
            self._began, self._pause, self._signal = arrival, waited, 0.0
            self._pauses.note(waited)
        if waited > self._pause:
            self._pause = waited
        self._signal += signal

    def excused(self, signal: float, arrival: float | None, previous: float | None, heart_rate: bool) -> float:
        """As `note`, and give the seconds until the next message is due."""
        self.note(signal, arrival, previous)
        if arrival is None or previous is None:
            due = signal if signal <= _LONGEST_FIRST_MESSAGE else _AFTER_A_BACKLOG
        else:
            due = _SLACK * max(min(self._signal, _SLACK * self._pause), self._pauses.repeated)
        return max(due, self._pauses.longest_expected) if heart_rate else due
