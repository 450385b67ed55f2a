"""The analysers that `emit` switches on."""

import subprocess
import sys

import numpy as np
import pytest
from support.dynamics import autoregression, henon, resonance
from support.feeding import decisions
from support.monitoring import bare_monitor, chunks, feed, of_kind, values, wave

from streamd import Stream
from streamd.analyzers.features import FeaturesAnalyzer
from streamd.analyzers.nonlinearity import NonlinearityAnalyzer
from streamd.analyzers.regime import RegimeAnalyzer
from streamd.analyzers.trend import TrendAnalyzer
from streamd.kinds import KINDS, OPTIONAL_KINDS


def events_of(kind, x, rate):
    events = feed(bare_monitor(emit=[kind]), chunks(Stream("bed", "sensor", rate), x, 1000))
    assert not of_kind(events, "notice")
    return of_kind(events, kind)


@pytest.mark.parametrize("rate", [2, 173.61])
@pytest.mark.parametrize(
    ("analyzer", "hops"), [(FeaturesAnalyzer, 10), (NonlinearityAnalyzer, 2), (RegimeAnalyzer, 32), (TrendAnalyzer, 6)]
)
def test_neither_chunking_nor_restoring_changes_a_decision(analyzer, hops, rate):
    half = round(hops * analyzer(rate).hop * rate / 2) + 1
    x = np.append(resonance(0.01, half) / 20, resonance(0.2, half))
    whole = decisions(lambda: analyzer(rate), x, rate)
    assert len(whole) >= 2
    assert "unknown" not in [decision.value for _, decision in whole]
    assert decisions(lambda: analyzer(rate), x, rate, seed=1) == whole


def test_nothing_is_imported_unless_it_is_switched_on():
    script = "import sys, streamd; streamd.Monitor(streamd.Settings(bundled=False)); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {f"streamd.analyzers.{kind}" for kind in (*OPTIONAL_KINDS, "cluster")} & set(loaded)


@pytest.mark.parametrize("kind", [kind for kind in OPTIONAL_KINDS if not KINDS[kind].task])
def test_a_dead_sensor_is_unknown_and_then_recovers(kind):
    x = np.concatenate((resonance(0.05, 2000), np.zeros(1000), resonance(0.05, 2500, seed=1)))
    found = [event.value for event in events_of(kind, x, 50)]
    assert "unknown" in found
    assert "unknown" not in (found[0], found[-1])


def test_features_count_every_segment_of_the_window():
    detail = events_of("features", resonance(0.05, 2000), 100)[-1].detail
    assert (len(detail["histogram"]), sum(detail["histogram"])) == (64, (1000 - 32) // 2 + 1)
    assert detail["dvv"][-1] == pytest.approx(1, abs=0.1)


def test_regimes_change_within_two_windows_and_return():
    x = np.concatenate([resonance(pitch, 12_000, seed) for seed, pitch in enumerate((0.03, 0.12, 0.03))])
    x[24_000:] = 1000 * (x[24_000:] - x[24_000])
    first, changed, returned = (event for event in events_of("regime", x, 100) if event.value != "unknown")
    assert [event.value for event in (first, changed, returned)] == ["1", "2", "1"]
    assert 120 < changed.offset <= 180 and not changed.detail["returning"]
    assert 240 < returned.offset <= 300 and returned.detail["returning"]
    assert returned.valid_until is None


def test_a_stationary_hour_has_one_regime():
    assert [event.value for event in events_of("regime", autoregression([1.5, -0.75], 3600 * 8), 8)] == ["1"]


def test_each_400_samples_are_tested_for_nonlinearity():
    events = events_of("nonlinearity", henon(1200), 173.61)
    assert [round(event.offset * 173.61) for event in events] == [400, 800, 1200]
    assert values(events, "nonlinearity") == ["nonlinear"] * 3
    assert events[0].detail["dvv"]["p"] == 0.05


def test_a_stream_shares_one_budget_of_tests():
    samples = resonance(0.05, 4 * 4000).reshape(4, -1).T
    assert len(events_of("nonlinearity", samples, 1000)) == 2 * 4


def test_trend_symbols_tile_the_signal_and_turn_where_it_does():
    x = wave(60, 100)
    found = [(e.offset - one["ago"], one) for e in events_of("trend", x, 100) for one in e.detail["symbols"]]
    ends = np.array([end for end, _ in found])
    np.testing.assert_allclose(np.diff(ends, prepend=0), [symbol["seconds"] for _, symbol in found], atol=1e-6)
    assert {"up", "down"} <= {symbol["trend"] for _, symbol in found}
    for end, symbol in found:
        if end > 10 and symbol["seconds"] > 0.5:
            rise = x[round(end * 100) - 1] - x[round((end - symbol["seconds"]) * 100)]
            assert symbol["trend"] == ("up" if rise > 0 else "down") or not symbol["level"]
