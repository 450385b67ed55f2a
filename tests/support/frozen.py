"""The samples that the first release stored. tests/frozen/README.md describes them."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from streamd import Chunk, Event, Stream

FROZEN = Path(__file__).parents[1] / "frozen" / "1"
RATES = {"ecg": 128, "eeg": 100, "resp": 25, "rr": None}
BUNDLED_THEN = [
    str(FROZEN / "models" / f"{name}.model")
    for name in ("signal-type", "sleep-eeg", "sleep-heart", "sleep-resp", "rhythm")
]
START, END = 1_798_000_000.0, 300
PATIENT = {"stalled_after": 600, "offline_after": 1200, "forget_after": 2400}
RELEASED_KINDS = ("status", "notice", "quality", "signal_type", "mode", "class", "cluster")


@cache
def signals():
    with np.load(FROZEN / "signals.npz") as stored:
        return {name: stored[name].astype(float) for name in RATES}


def rest_of_the_signals(since):
    """As they were sent. The ECG has no name and no type."""
    beats = np.cumsum(signals()["rr"]) / 1000
    for second in range(since, END, 5):
        for name, rate in RATES.items():
            span = np.array([second, second + 5])
            first, stop = map(int, span * rate if rate else np.searchsorted(beats, span))
            stream = Stream("bed1", name, rate, types=None if name == "ecg" else [name])
            yield Chunk(stream, signals()[name][first:stop], first, START + second if rate else None)


def stored_events(path):
    return [Event.from_json(line) for line in path.read_text("utf-8").splitlines()]


def assert_same_answers(found, expected):
    """Leaves out later kinds of event, and the subject's own, which depend on when each stream's samples arrive."""
    found, expected = (
        sorted(
            (e for e in events if e.stream and e.kind in RELEASED_KINDS),
            key=lambda e: (e.stream, e.kind, e.channel or ""),
        )
        for events in (found, expected)
    )
    keys = ("stream", "channel", "kind", "offset", "value", "changed", "model")
    assert expected
    assert [[getattr(e, key) for key in keys] for e in found] == [[getattr(e, key) for key in keys] for e in expected]
    for new, old in zip(found, expected, strict=True):
        assert new.confidence == pytest.approx(old.confidence, abs=1e-3)
        assert new.detail.get("probabilities") == pytest.approx(old.detail.get("probabilities"), abs=1e-3)
