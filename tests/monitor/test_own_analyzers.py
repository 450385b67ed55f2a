import inspect
import os
import subprocess
import sys

import pytest
from support.monitoring import chunks, feed, of_kind, values, wave

from streamd import Analyzer, Chunk, Decision, Event, Monitor, Settings, Stream, StreamdError

BARE = Settings(bundled=False)


class Count(Analyzer):
    kind = "count"
    hop, window = 10.0, 20.0
    remembers = ("seen",)

    def __init__(self, rate):
        self.seen = 0

    def push(self, samples):
        self.seen += len(samples)

    def decide(self):
        return [Decision(str(self.seen))]

    def interrupt(self):
        self.seen = 0


def variant(**members):
    return type("Variant", (Count,), members)


@pytest.mark.parametrize("analyzer", [Count, variant(remembers=["seen"])])
def test_it_keeps_its_state_across_a_snapshot(analyzer):
    pieces = chunks(Stream("bed1", "belt", 10), wave(40, 10), 7)
    before, after = (Monitor(BARE, analyzers=[analyzer]) for _ in range(2))
    events = feed(before, pieces[:33])
    after.restore(before.snapshot())
    assert values(events + feed(after, pieces[33:]), "count") == ["200", "300", "400"]


def test_it_runs_on_its_types_alone():
    monitor = Monitor(BARE, analyzers=[variant(types=("rr",))])
    assert not values(monitor.push(Chunk(Stream("bed1", "belt", 10, ["Resp"]), wave(20, 10))), "count")
    assert values(monitor.push(Chunk(Stream("bed1", "strap", None, ["rr"]), [990, 1010] * 10)), "count") == ["20"]


@pytest.mark.parametrize("analyzer", [Count(1), Analyzer, variant(kind="mode"), variant(types="ecg"), variant(hop=0)])
def test_a_mistake_is_named(analyzer):
    with pytest.raises(StreamdError, match=r"Give|must be|needs a hop"):
        Monitor(BARE, analyzers=[analyzer]).push(Chunk(Stream("bed1", "belt", 10), wave(1, 10)))


def restored_into(analyzers, saved_by=Count):
    """The events after a restore at 23 s, and those of a Monitor that was never stopped."""
    pieces = chunks(Stream("bed1", "belt", 10), wave(50, 10), 10)
    other = variant(kind="other")
    before, after = Monitor(BARE, analyzers=[saved_by, other]), Monitor(BARE, analyzers=[*analyzers, other])
    feed(before, pieces[:23])
    after.restore(before.snapshot())
    return feed(after, pieces[23:]), feed(before, pieces[23:])


def with_more(**members):
    def start(self, rate):
        self.seen = self.more = 0

    return variant(__init__=start, remembers=("seen", "more"), **members)


@pytest.mark.parametrize(
    "later",
    [
        with_more(added=("more",)),
        with_more(renamed={"more": "seen"}),
        with_more(state_version=2, migrate=lambda self, state, version: state | {"more": 0}),
    ],
)
def test_state_is_carried_over_to_a_later_version(later):
    events, unbroken = restored_into([later])
    assert events == unbroken


@pytest.mark.parametrize(
    ("earlier", "later"), [(Count, with_more()), (Count, variant(state_version=2)), (variant(state_version=2), Count)]
)
def test_state_that_cannot_be_carried_over_restarts_that_analyser_alone(earlier, later):
    events, unbroken = restored_into([later], earlier)
    assert [(event.value, event.detail["kind"]) for event in of_kind(events, "notice")] == [("analyzer_reset", "count")]
    assert values(events, "count") == ["270"]
    assert values(events, "other") == values(unbroken, "other") == ["300", "400", "500"]
    assert not values(events, "status")


def test_it_may_have_a_name_that_a_later_release_took():
    ours = variant(kind="stage")
    events = Monitor(BARE, analyzers=[ours]).push(Chunk(Stream("bed1", "belt", 10), wave(30, 10)))
    assert values(events, "stage") == ["200", "300"]


def test_an_installed_package_adds_an_analyser_to_the_commands(tmp_path):
    info = tmp_path / "counting-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: counting\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[streamd.analyzers]\ncount = counting:Count\nbroken = absent:Count\n")
    (tmp_path / "counting.py").write_text("from streamd import Analyzer, Decision\n" + inspect.getsource(Count))
    (tmp_path / "belt.csv").write_text("Resp\n" + "\n".join(map(str, wave(30, 10))))
    paths = os.pathsep.join([str(tmp_path), *sys.path])

    def analyze(*flags):
        command = [sys.executable, "-m", "streamd", "analyze", tmp_path / "belt.csv", "--rate", "10", "--json", *flags]
        return subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True)

    events = map(Event.from_json, analyze("--emit", "count", "--disable", "mode").stdout.splitlines())
    assert [event.value for event in events if event.kind in ("count", "mode")] == ["200", "300"]
    assert "Cannot load the broken analyser" in analyze("--emit", "broken").stderr
