"""Sleep stages. The channel's `mode` says whether the wearer is awake, and a model chooses the stage within sleep."""

from streamd.analyzers.base import Decision
from streamd.analyzers.model import ModelAnalyzer
from streamd.analyzers.query import Query
from streamd.events import UNKNOWN
from streamd.features.context import ChannelContext
from streamd.models.model import Model

# Keeps the shares within sleep defined where a model is certain of wake.
_LEAST_SHARE = 1e-300
# On EEG alone, falling asleep looks like REM sleep, which in most people comes an hour or more later. So after five
# minutes awake, what looks like it in the next ten minutes of sleep is N1. Both are in epochs.
_LONG_WAKE, _SLEEP_ONSET = 10, 20


class StageAnalyzer(ModelAnalyzer):
    """Gives `W` with `wake`, `unknown` with `unknown`, and the likeliest other stage with `sleep`.

    Where the channel has no `mode`, the model judges wake too.
    """

    kind = "stage"
    remembers = (*ModelAnalyzer.remembers, "_awake_for", "_onset_left")
    added = ("_awake_for", "_onset_left")

    def __init__(self, model: Model, rate: float | None, context: ChannelContext | None = None) -> None:
        super().__init__(model, rate, context)
        self._context = context
        self._is_wake = [label == "W" for label in model.labels]
        self._awake_for = self._onset_left = 0

    def conclude(self, query: Query | None) -> list[Decision]:
        # The model sees every epoch, asleep or not, so that its baselines and its belief keep up.
        believed = self._believe(query)
        modes = self._context.decided("mode") if self._context else []
        if not modes:
            return [self._decision(*believed) if believed else self._unrecognised()]
        mode = modes[-1]
        if mode.value == UNKNOWN:
            return [Decision(UNKNOWN, detail=dict(mode.detail))]
        if believed is None and mode.value != "wake":
            return [self._unrecognised()]
        shares = self._given(mode, believed[1] if believed else [1.0] * len(self._is_wake))
        if self._is_onset(mode) and {"N1", "REM"} <= set(labels := self._model.labels):
            light, rem = labels.index("N1"), labels.index("REM")
            shares[light], shares[rem] = shares[light] + shares[rem], 0.0
        allowed = [place for place, is_wake in enumerate(self._is_wake) if is_wake == (mode.value == "wake")]
        return [self._decision(max(allowed, key=shares.__getitem__, default=0), shares)]

    def _is_onset(self, mode: Decision) -> bool:
        """Counts this epoch, and says whether it is one of the first of sleep after a long wake."""
        if mode.value == "wake":
            self._awake_for += 1
            if self._awake_for >= _LONG_WAKE:
                self._onset_left = _SLEEP_ONSET
            return False
        left, self._awake_for, self._onset_left = self._onset_left, 0, max(0, self._onset_left - 1)
        return left > 0

    def _given(self, mode: Decision, belief: list[float]) -> list[float]:
        """`W` gets the mode's probability of wake, and the other stages share the rest as the model would have them."""
        sureness = 1.0 if mode.confidence is None else mode.confidence
        awake = sureness if mode.value == "wake" else 1 - sureness
        pairs = list(zip(self._is_wake, belief, strict=True))
        asleep = sum(share + _LEAST_SHARE for is_wake, share in pairs if not is_wake)
        return [awake if is_wake else (1 - awake) * (share + _LEAST_SHARE) / asleep for is_wake, share in pairs]
