"""What a Monitor makes of a channel of type hr."""

import numpy as np
import pytest
from support.monitoring import START, chunks, feed, of_kind, values

from streamd import Analyzer, Decision, Monitor, Settings, Stream
from streamd.signals import readings

WATCH = Stream("ann", "watch", None, types=["hr"])


class Latest(Analyzer):
    kind, types, hop, window = "latest", ("hr",), 10.0, 10.0
    remembers = ("_value",)

    def __init__(self, rate):
        self._value = None

    def push(self, samples):
        self._value = float(samples[-1])

    def decide(self):
        return [Decision(f"{self._value:g}")]

    def interrupt(self):
        self._value = None


def sent(rate, rates):
    """`rates` are 5 s apart."""
    if rate is None:
        return list(readings(WATCH, rates, START + 5 * np.arange(len(rates))))
    return chunks(Stream("ann", "watch", rate, ["bpm"]), np.repeat(rates, round(5 * rate)), 7, time=START)


@pytest.mark.parametrize(("rate", "blind"), [(None, False), (None, True), (0.2, False), (1, True), (100, False)])
def test_a_steady_rate_is_good_and_never_identified(rate, blind):
    events = feed(Monitor(Settings(blind=blind), analyzers=[Latest]), sent(rate, [60.0] * 25))
    assert [values(events, kind) for kind in ("signal_type", "quality", "notice")] == [["hr"], ["good"], []]
    assert [(e.offset, e.value) for e in of_kind(events, "latest")] == [(at, "60") for at in range(10, 121, 10)]


@pytest.mark.parametrize("rate", [None, 0.2, 2])
@pytest.mark.parametrize("impossible", [0, 999, np.nan])
def test_impossible_values_are_missing(rate, impossible):
    events = feed(Monitor(Settings(bundled=False), analyzers=[Latest]), sent(rate, [impossible, 70, 70, 70] * 2 + [70]))
    assert values(events, "quality") == ["missing", "good"] * 2
    assert values(events, "latest") == ["unknown", "70"] * 2


def test_a_watch_goes_on_from_a_snapshot():
    pieces, whole, resumed = sent(None, 60.0 + np.arange(40)), Monitor(analyzers=[Latest]), Monitor(analyzers=[Latest])
    feed(whole, pieces[:15])
    resumed.restore(whole.snapshot())
    assert feed(resumed, pieces[15:]) == feed(whole, pieces[15:]) != []
