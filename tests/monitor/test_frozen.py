"""Models and a snapshot of format 1, taken 95 s into made-up signals, and the events that then followed.

Never write them again: they stand for what users have stored, which every later release must open whole.
"""

from pathlib import Path

import numpy as np
import pytest

from streamd import Chunk, Event, Monitor, Settings, Stream

FROZEN = Path(__file__).parent / "frozen" / "1"
BODY, STRAP = Stream("bed1", "body", 128), Stream("bed1", "strap", None, ["rr"])
SETTINGS = Settings(
    bundled=False,
    models=sorted(map(str, FROZEN.glob("*.model"))),
    emit=("features", "regime", "nonlinearity", "trend"),
)


def following(monitor):
    with np.load(FROZEN / "following.npz") as signals:
        events = monitor.push(Chunk(STRAP, signals["strap"])) + monitor.push(Chunk(BODY, signals["body"], 95 * 128))
    return [event for event in events if event.kind in ("status", "notice", "signal_type", "mode", "class")]


def test_stored_models_go_on_from_a_stored_snapshot_with_the_same_decisions():
    monitor = Monitor(SETTINGS)
    monitor.restore((FROZEN / "snapshot").read_bytes())
    found = following(monitor)
    expected = [Event.from_json(line) for line in (FROZEN / "events.jsonl").read_text().splitlines()]
    for events in (found, expected):  # Kinds that fall due together may come in any order.
        events.sort(key=lambda event: (event.stream or "", event.offset, event.kind))
    assert len({event.model for event in expected} - {None}) == 5
    keys = ("kind", "stream", "channel", "offset", "value", "changed", "model")
    assert [[getattr(e, key) for key in keys] for e in found] == [[getattr(e, key) for key in keys] for e in expected]
    assert [event.confidence for event in found] == pytest.approx([event.confidence for event in expected], abs=1e-3)
