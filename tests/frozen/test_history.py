"""History as it was first stored."""

import json
import shutil
from contextlib import closing
from pathlib import Path

from support.nights import epochs, everything, nights_of

from streamd.history.store import HistoryStore
from streamd.monitor.episodes import EpisodeTracker

SAMPLES = Path(__file__).parent / "2" / "history"


def test_it_opens_whole_and_its_last_night_can_go_on(tmp_path):
    answers = json.loads((SAMPLES / "answers.json").read_text())
    with closing(HistoryStore(Path(shutil.copy(SAMPLES / "history.sqlite", tmp_path)))) as store:
        assert (store.position, everything(store)) == (1234, answers)
        last = answers["nights"][-1]
        store.record(epochs(last["end"], ("N2", 10)))
        assert nights_of(store)[-1]["asleep"] == last["asleep"] + 600


def test_open_episodes_go_on():
    tracker = EpisodeTracker()
    tracker.restore(json.loads((SAMPLES / "tracker.json").read_text()))
    (ended,) = tracker.end("ann/chest", "offline")
    assert (ended.value, ended.detail["end"] - ended.detail["start"]) == ("af", 200)
