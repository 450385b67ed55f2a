"""A Monitor's snapshot that the first release took 95 s into made-up signals, and the events that then followed."""

import numpy as np
from support.frozen import BUNDLED_THEN, FROZEN, assert_same_answers, stored_events

from streamd import Chunk, Monitor, Settings, Stream

BODY, STRAP = Stream("bed1", "body", 128), Stream("bed1", "strap", None, ["rr"])
SETTINGS = Settings(bundled=False, models=BUNDLED_THEN, emit=("features", "regime", "nonlinearity", "trend"))


def test_stored_models_go_on_from_a_stored_snapshot_with_the_same_decisions():
    monitor = Monitor(SETTINGS)
    monitor.restore((FROZEN / "monitor/snapshot").read_bytes())
    with np.load(FROZEN / "monitor/following.npz") as signals:
        found = monitor.push(Chunk(STRAP, signals["strap"])) + monitor.push(Chunk(BODY, signals["body"], 95 * 128))
    expected = stored_events(FROZEN / "monitor/events.jsonl")
    assert len({event.model for event in expected} - {None}) == 5
    assert_same_answers([event for event in found if event.kind != "quality"], expected)
    assert [(e.offset, e.value) for e in found if e.kind == "mode" and not e.stream] == [
        (e.offset, e.value) for e in expected if e.kind == "mode" and not e.stream
    ]
