"""Names the kind of signal on a channel, and checks it again from time to time."""

import numpy as np

from streamd.analyzers.base import Decision
from streamd.analyzers.query import Query, QueryingAnalyzer
from streamd.events import UNKNOWN
from streamd.features.context import ChannelContext
from streamd.features.signal_type.b2sc import finer_label
from streamd.features.signal_type.window import TypeWindow, typing_window
from streamd.methods.kernels import Floats
from streamd.models.model import Model
from streamd.state import State

# All the thresholds here were chosen by eye, on the recordings that docs/accuracy.md scores.
RECHECK_SECONDS = 60.0
# A new check counts for a quarter at most: one odd window changes nothing, and four clear ones name a new type.
_MEMORY = 4
# How far the likeliest type must lead the next to be named: after one check, and after more.
_FIRST_LEAD, _LEAD = 0.4, 0.3
# With less of a lead than this, a type is checked at every hop until the memory is full.
_SURE_LEAD = 0.6
# A named type stands while it keeps this share, so that a close rival does not make it flicker.
_LEAST_SHARE = 0.3

# Electrodes that are being put on give noise, which can pass for anything but a clear heartbeat. So a type is
# provisional for these seconds after a start or a gap, and for longer if no biosignal has shown yet.
_PROVISIONAL, _PROVISIONAL_IF_OTHER = 120.0, 300.0
_HEART_TYPES = ("ecg", "pulse")
_CERTAIN = 0.98
# What replaces a provisional type: one window of heartbeats with the first probability, or two of any with the second.
_CLEAR_HEARTBEAT, _CLEAR = 0.95, 0.7
# Enough to fill the windows of a new type's analysers, so that they decide as if they had been running.
_LONGEST_HELD = 60.0

# A declared type is contradicted once so many checks in a row have given it less than this probability.
_PLAUSIBLE = 0.05
_CHECKS_IF_HEART, _CHECKS, _CHECKS_IF_OTHER = 3, 6, 12
# Declared and found. Frontal EEG is full of blinks, the EOG of still eyes is EEG, and a resting muscle gives noise.
_LOOKALIKES = {("eeg", "eog"), ("eog", "eeg"), ("emg", "other")}


class TypeAnalyzer(QueryingAnalyzer):
    """Averages the model's probabilities over the latest checks.

    It checks at every hop while the type is provisional or in doubt, and otherwise once a minute. A settled type is
    reported once a minute.
    """

    kind = "signal_type"
    remembers = (
        *("_extractor", "_evidence", "_checks", "_value", "_hops_to_check"),
        *("_age", "held_seconds", "_last_clear", "_ruled_out", "_contradiction"),
    )
    state_version = 2

    def __init__(self, model: Model, rate: float, context: ChannelContext | None = None) -> None:
        self.hop, self.window, self.model_id = model.hop, typing_window(rate), model.id
        self._model = model
        self._windows_overlap = self.window > self.hop
        self._extractor = model.extractor(rate)
        self._evidence: Floats = np.zeros(len(model.labels))
        self._checks = 0
        self._value = UNKNOWN
        self._hops_to_check = 0
        self._age = 0.0
        self.held_seconds = 0.0
        """How much of the signal so far a new type's analysers should get, if the next check names one."""
        self._last_clear: str | None = None
        self._ruled_out: Floats = np.zeros(len(model.labels))  # For each label, the checks since it was plausible.
        self._contradiction: str | None = None

    def push(self, samples: Floats) -> None:
        if self._windows_overlap or self._hops_to_check <= 1 or self._is_provisional():
            self._extractor.push(samples)

    def query(self) -> Query | None:
        routine = self._hops_to_check == 1
        if self._is_provisional() or self._hops_to_check < 1 or (routine and not self._is_same_heartbeat()):
            return Query(self._model, self._extractor.vector())
        return None

    def conclude(self, query: Query | None) -> list[Decision]:
        provisional = self._is_provisional()
        self._age += self.hop
        self._hops_to_check -= 1
        if self._hops_to_check > 0 and not provisional:
            return []
        agrees = True
        if query:
            probabilities, before = query.probabilities(), self._value
            self._weigh(probabilities, provisional)
            agrees = self._likeliest(probabilities) == self._value
            if self._value != before:
                self._hops_to_check = 0
        self._drop_window()
        may_change = not agrees or (self._is_provisional() and not self._is_heartbeat(_CLEAR_HEARTBEAT))
        self.held_seconds = min(self.held_seconds + self.hop, _LONGEST_HELD) if may_change else 0.0
        settled = agrees and self._checks == _MEMORY
        if settled and self._hops_to_check > 0:
            return []
        self._hops_to_check = round(RECHECK_SECONDS / self.hop) if settled else 0
        return [self._decision(query.vector if query else None)]

    def compare_with(self, declared: str) -> bool:
        """Call after each decision. Says, once, that the type found contradicts the declared one.

        While the evidence for that is gathering, the type is checked at every hop.
        """
        if self._value == declared:
            self._age, self._contradiction = _PROVISIONAL_IF_OTHER, None
        if self._value in (declared, UNKNOWN, self._contradiction) or (declared, self._value) in _LOOKALIKES:
            return False
        needed = _CHECKS_IF_HEART if self._value in _HEART_TYPES else _CHECKS
        needed = _CHECKS_IF_OTHER if self._value == "other" else needed
        # A model cannot speak for or against a type that it was not taught, but its own answer still counts.
        checks = self._by_label(self._ruled_out).get(declared, needed)
        if checks >= needed:
            self._contradiction = self._value
        elif checks:
            self._hops_to_check = 0
        return checks >= needed

    def skip(self) -> None:
        self._drop_window()
        self._hops_to_check, self.held_seconds, self._last_clear = 0, 0.0, None

    def interrupt(self) -> None:
        self._extractor.interrupt()
        self.skip()
        self._age = 0.0
        # The sensor may have been moved meanwhile, so the next check weighs as much as all the earlier ones.
        self._checks = min(self._checks, 1)

    def migrate(self, state: State, version: int) -> State:
        """Version 1 had no provisional types, and reported a contradiction as soon as it named a type."""
        return self.state() | state | {"age": _PROVISIONAL_IF_OTHER, "contradiction": state["value"]}

    def _is_provisional(self) -> bool:
        limit = _PROVISIONAL_IF_OTHER if self._value in ("other", UNKNOWN) else _PROVISIONAL
        return self._age < limit and not self._is_heartbeat(_CERTAIN)

    def _is_heartbeat(self, probability: float) -> bool:
        return self._value in _HEART_TYPES and max(self._evidence.tolist()) >= probability

    def _is_same_heartbeat(self) -> bool:
        """No other signal resembles a clear heartbeat, so a quick comparison may stand in for the model."""
        clear = self._is_heartbeat(_CLEAR_HEARTBEAT)
        return clear and isinstance(self._extractor, TypeWindow) and self._extractor.is_unchanged()

    def _drop_window(self) -> None:
        """Where the next hop brings a whole window, snapshots need hold no samples."""
        if not self._windows_overlap:
            self._extractor.interrupt()

    def _weigh(self, probabilities: Floats, provisional: bool) -> None:
        self._ruled_out = (self._ruled_out + 1) * (probabilities < _PLAUSIBLE)
        if self._is_clear(probabilities) and provisional and self._likeliest(probabilities) != self._value:
            self._checks = 0
        self._checks = min(self._checks + 1, _MEMORY)
        # A window full of artefacts resembles no type clearly, and should do little against a settled one.
        weight = probabilities.max() if self._checks == _MEMORY else 1.0
        self._evidence += (probabilities - self._evidence) * weight / self._checks
        second, first = sorted([0.0, *self._evidence.tolist()])[-2:]
        likeliest = self._likeliest(self._evidence)
        if first - second >= (_FIRST_LEAD if self._checks == 1 else _LEAD):
            self._value = likeliest
        elif likeliest != self._value and self._by_label(self._evidence).get(self._value, 0) < _LEAST_SHARE:
            self._value = UNKNOWN
        if first - second >= _SURE_LEAD:
            self._checks = _MEMORY

    def _is_clear(self, probabilities: Floats) -> bool:
        """Whether this check, alone or with the one before it, is enough to replace a provisional type."""
        likeliest, best = self._likeliest(probabilities), float(probabilities.max())
        before, self._last_clear = self._last_clear, likeliest if best >= _CLEAR else None
        # Windows that overlap are no second opinion.
        twice = before == self._last_clear == likeliest and not self._windows_overlap
        return twice or (likeliest in _HEART_TYPES and best >= _CLEAR_HEARTBEAT)

    def _likeliest(self, shares: Floats) -> str:
        return self._model.labels[int(shares.argmax())]

    def _by_label(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._model.labels, values.tolist(), strict=True))

    def _decision(self, vector: Floats | None) -> Decision:
        shares = self._by_label(self._evidence)
        detail: dict[str, object] = {"probabilities": {label: round(share, 4) for label, share in shares.items()}}
        if vector is not None and (finer := finer_label(self._model.features, vector, self._value)):
            detail["sublabel"] = finer
        return Decision(self._value, shares.get(self._value), detail)
