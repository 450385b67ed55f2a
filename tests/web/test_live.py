"""What the daemon gives the dashboard."""

import json
import time
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlencode

import numpy as np
import pytest
from support.daemons import BARE, DaemonThread
from support.events import event, reading
from support.monitoring import bare_monitor, chunks, feed, of_kind, wave
from support.waiting import wait_until

from streamd import Chunk, Stream
from streamd.daemon import web_backend as view
from streamd.journal.journal import RECENT
from streamd.web.dashboard import MAX_WATCHERS
from streamd.web.live import fanout as fanout
from streamd.web.live import waveform_stream as scope
from streamd.web.live.waveform import Waveform

BELT = Stream("bed1", "belt", 25, ["Resp"])


@pytest.fixture
def daemon(monkeypatch):
    monkeypatch.setattr(scope, "FRAME_SECONDS", 0.02)
    with DaemonThread(analysis=BARE) as running:
        yield running


def watch(daemon, name="bed1", show="0:belt"):
    response = daemon.open(f"/dashboard/signals?{urlencode({'name': name, 'show': show})}")
    response.readline()  # By the first frame, the tap is open.
    return response


def traced(*pieces, first=0):
    trace = Waveform(pieces[0], first)
    for chunk in pieces:
        trace.push(chunk, 0.0)
    return trace, trace.news(60.0)


def test_signals_flow_only_while_watched_and_are_never_journalled(daemon):
    samples = wave(20, 25)
    with watch(daemon) as response:
        daemon.feed(Chunk(Stream("bed2", "belt", 25), -samples))
        daemon.feed(Chunk(Stream("bed1", "unwatched", 25), -samples))
        daemon.feed(Chunk(BELT, samples))
        frames = map(json.loads, response)
        waves = next(frame["waves"] for frame in frames if frame["waves"])
        features = next(frame["features"] for frame in frames if frame["features"])
    assert waves.keys() == features.keys() == {"belt"}
    assert waves["belt"]["values"][0] == pytest.approx(samples, abs=1e-3)
    assert sum(features["belt"][0]["histogram"]) > 100
    wait_until(lambda: not daemon.daemon.receiver.fanout.viewer_queues)
    daemon.wait_analysed(1500)
    assert {one["kind"] for one in daemon.events()} == {"status", "quality"}


def test_watchers_are_limited_and_their_places_freed(daemon):
    path = "/dashboard/signals?name=bed1&show=0:belt"
    with ExitStack() as stack:
        for _ in range(MAX_WATCHERS):
            stack.enter_context(daemon.open(path))
        with daemon.open(path) as refused:
            assert refused.status == 503 and "Close one" in json.load(refused)["error"]
    wait_until(lambda: daemon.status(path) == 200)


def test_bad_queries_are_refused(daemon):
    nine = "&".join(f"show=0:{device}" for device in range(9))
    queries = ["overview?since=x", "subject", "subject?name=a&after=-1", "signals?name=a", f"signals?name=a&{nine}"]
    queries.append("sleep?name=a&from=1")
    assert {daemon.status(f"/dashboard/{query}") for query in queries} == {400}
    assert daemon.json("/dashboard/subject", name="nobody", after=10**25)["summary"] is None
    assert daemon.json("/dashboard/sleep", **{"name": "nobody", "from": 0, "to": 10**25}) == {"sleep": None}


def test_a_viewers_queue_that_nobody_empties_keeps_only_the_newest():
    viewer_queue = fanout.ViewerQueue(["belt"])
    for number in range(30):
        viewer_queue.put(Chunk(BELT, np.full(100_000, number)))
    batch = viewer_queue.take()["belt"]
    assert batch.overflowed and batch.chunks[-1].samples[0, 0] == 29
    assert sum(chunk.samples.size for chunk in batch.chunks) <= fanout.MAX_VALUES
    viewer_queue.put(Chunk(BELT, np.arange(3 * fanout.MAX_VALUES)))
    [tail] = viewer_queue.take()["belt"].chunks
    assert tail.samples.size == fanout.MAX_VALUES and tail.samples[-1, 0] == 3 * fanout.MAX_VALUES - 1


def test_live_features_are_those_of_the_features_event():
    stream, samples = Stream("bed1", "head", 100), wave(30, 100) + np.random.default_rng(0).normal(0, 0.1, 3000)
    published = of_kind(feed(bare_monitor(emit=["features"]), chunks(stream, samples, 100)), "features")[-1]
    trace, _ = traced(*chunks(stream, samples, 70))
    [live] = trace.features()
    assert live["histogram"] == published.detail["histogram"]
    assert live["dvv"] == pytest.approx(published.detail["dvv"], abs=2e-4)


def test_copies_are_dropped_and_a_gap_breaks_the_line_and_the_window():
    first, second, _, fourth = chunks(BELT, wave(20, 25), 125)
    trace, news = traced(first, second, second, fourth)
    assert np.flatnonzero(np.isnan(news["values"][0])).tolist() == [250]
    assert len(news["times"]) == 376 and news["times"][251] == 15.04
    assert trace.features() == traced(fourth)[0].features()


def test_a_fast_backlog_is_cut_to_a_window_and_keeps_its_peaks():
    samples = np.zeros((300_000, 12))
    samples[-777, 9] = 5
    _, news = traced(Chunk(Stream("bed1", "cap", 5000), samples), first=8)
    assert len(news["times"]) <= 3002 and news["times"][0] == pytest.approx(50, abs=0.01)
    assert [max(column) for column in news["values"]] == [0, 5, 0, 0]


@pytest.mark.parametrize("intervals", [[800, 900], [0.8, 0.9]])
def test_beat_intervals_are_in_milliseconds_at_their_beats(intervals):
    trace, news = traced(Chunk(Stream("bed1", "strap", None, ["rr"]), intervals))
    assert (news["times"], news["values"]) == ([0.8, 1.7], [[800, 900]])
    assert trace.features() == [None]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[np.nan], [np.inf, 1], [0], [1e308, -1e308], [1e-320, 0], [*range(9), np.nan]])
def test_odd_samples_are_drawn_without_a_fault(values):
    trace, news = traced(Chunk(BELT, np.resize(np.array(values, float), 500)))
    assert len(news["values"][0]) == 500 and len(trace.features()) == 1


def test_the_overview_sends_only_what_changed_without_asking_analysis_again(daemon, monkeypatch):
    for name in ("bed1", "bed2"):
        daemon.feed(Chunk(Stream(name, "belt", 25, ["Resp"]), wave(10, 25)))
    daemon.wait_analysed(500)
    first = daemon.json("/dashboard/overview")
    assert first["complete"] and [row["streams"][0]["quality"] for row in first["subjects"]] == [{"good": 1}] * 2
    monkeypatch.setattr(daemon.daemon.engine.shard, "streams", None)
    daemon.publish(event(subject="bed2", stream=None, channel=None))
    second = daemon.json("/dashboard/overview", since=first["revision"])
    assert not second["complete"]
    assert [(row["name"], row["mode"]["value"]) for row in second["subjects"]] == [("bed2", "sleep")]
    assert daemon.json("/dashboard/overview", since=second["revision"])["subjects"] == []


def test_many_leads_give_their_median_reading_and_one_that_has_lapsed_has_no_say(daemon):
    daemon.feed(Chunk(BELT, wave(10, 25)))
    daemon.wait_analysed(250)
    daemon.json("/dashboard/overview")
    leads = {"I": 61, "II": 180, "III": 60, "V1": None}
    daemon.publish(
        *(reading(30, stream=BELT.name, channel=name, time=0.0, valid_until=30.0) for name in ("V2", "V3")),
        *(reading(rate, stream=BELT.name, channel=name) for name, rate in leads.items()),
    )
    [row] = daemon.json("/dashboard/overview")["subjects"]
    assert [(one["number"], one["unit"]) for one in row["readings"] if one["kind"] == "heart_rate"] == [(61, "bpm")]


def test_the_overview_starts_afresh_after_a_long_absence(daemon):
    daemon.feed(Chunk(BELT, wave(10, 25)))
    daemon.wait_analysed(250)
    revision = daemon.json("/dashboard/overview")["revision"]
    daemon.publish(*[event(subject="gone")] * RECENT, event(stream=None, channel=None, value="wake"))
    again = daemon.json("/dashboard/overview", since=revision)
    assert again["complete"] and [(row["name"], row["mode"]["value"]) for row in again["subjects"]] == [
        ("bed1", "wake")
    ]


def test_history_is_the_night_so_far_without_routine_events(daemon, monkeypatch):
    daemon.publish(*(event(stream=None, channel=None, value="yesterday") for _ in range(7)))
    dusk = time.time()
    routine = [event(), event(kind="signal_type", changed=False), event(kind="features"), event(subject="bed2")]
    daemon.publish(event(stream=None, channel=None, changed=False), *routine, event(kind="quality", value="flat"))
    monkeypatch.setattr(
        view, "time", SimpleNamespace(time=lambda: dusk + view.HISTORY_SECONDS, monotonic=time.monotonic)
    )
    reply = daemon.json("/dashboard/subject", name="bed1")
    assert [(one["kind"], one["value"]) for one in reply["history"]] == [("mode", "sleep"), ("quality", "flat")]
    assert daemon.json("/dashboard/subject", name="bed1", after=reply["next"])["history"] == []
