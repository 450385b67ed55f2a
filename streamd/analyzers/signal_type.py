"""Names the kind of signal on a channel, and checks it again from time to time."""

import numpy as np

from streamd.analyzers.base import Analyzer, Decision
from streamd.events import UNKNOWN
from streamd.features.context import ChannelContext
from streamd.features.signal_type.b2sc import finer_label
from streamd.features.signal_type.window import typing_window
from streamd.methods.kernels import Floats
from streamd.models.model import Model

RECHECK_SECONDS = 60.0
# A new check counts for a quarter at most: one odd window changes nothing, and four clear ones name a new type.
_MEMORY = 4
# How far the likeliest type must lead the next to be named: after one check, and after more.
_FIRST_LEAD, _LEAD = 0.4, 0.3
# With less of a lead than this, a type is checked at every hop until the memory is full.
_SURE_LEAD = 0.6
# A named type stands while it keeps this share, so that a close rival does not make it flicker.
_LEAST_SHARE = 0.3


class TypeAnalyzer(Analyzer):
    """Averages the model's probabilities over the latest checks. Hops between checks give no decision."""

    kind = "signal_type"
    remembers = ("_extractor", "_evidence", "_checks", "_value", "_hops_to_check")

    def __init__(self, model: Model, rate: float, context: ChannelContext | None = None) -> None:
        self.hop, self.window, self.model_id = model.hop, typing_window(rate), model.id
        self._model = model
        self._windows_overlap = self.window > self.hop
        self._extractor = model.extractor(rate)
        self._evidence: Floats = np.zeros(len(model.labels))
        self._checks = 0
        self._value = UNKNOWN
        self._hops_to_check = 0

    def push(self, samples: Floats) -> None:
        if self._windows_overlap or self._hops_to_check <= 1:
            self._extractor.push(samples)

    def decide(self) -> list[Decision]:
        self._hops_to_check -= 1
        if self._hops_to_check > 0:
            return []
        vector = self._extractor.vector()
        self._drop_window()
        probabilities = self._model.probabilities(vector[None])[0]
        self._weigh(probabilities)
        settled = self._checks == _MEMORY and self._model.labels[int(probabilities.argmax())] == self._value
        self._hops_to_check = round(RECHECK_SECONDS / self.hop) if settled else 0
        return [self._decision(vector)]

    def skip(self) -> None:
        self._drop_window()
        self._hops_to_check = 0

    def interrupt(self) -> None:
        self._extractor.interrupt()
        self._hops_to_check = 0
        # The sensor may have been moved meanwhile, so the next check weighs as much as all the earlier ones.
        self._checks = min(self._checks, 1)

    def _drop_window(self) -> None:
        """Where the next hop brings a whole window, snapshots need hold no samples."""
        if not self._windows_overlap:
            self._extractor.interrupt()

    def _weigh(self, probabilities: Floats) -> None:
        self._checks = min(self._checks + 1, _MEMORY)
        # A window full of artefacts resembles no type clearly, and should do little against a settled one.
        weight = probabilities.max() if self._checks == _MEMORY else 1.0
        self._evidence += (probabilities - self._evidence) * weight / self._checks
        second, first = np.sort(np.append(self._evidence, 0))[-2:]
        likeliest = self._model.labels[int(self._evidence.argmax())]
        if first - second >= (_FIRST_LEAD if self._checks == 1 else _LEAD):
            self._value = likeliest
        elif likeliest != self._value and self._shares().get(self._value, 0) < _LEAST_SHARE:
            self._value = UNKNOWN
        if first - second >= _SURE_LEAD:
            self._checks = _MEMORY

    def _shares(self) -> dict[str, float]:
        return dict(zip(self._model.labels, self._evidence.tolist(), strict=True))

    def _decision(self, vector: Floats) -> Decision:
        shares = self._shares()
        detail: dict[str, object] = {"probabilities": {label: round(share, 4) for label, share in shares.items()}}
        if finer := finer_label(self._model.features, vector, self._value):
            detail["sublabel"] = finer
        return Decision(self._value, shares.get(self._value), detail)
