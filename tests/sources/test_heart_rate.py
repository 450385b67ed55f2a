"""Heart rates from MQTT and LSL."""

import asyncio
import json
import math
import time

import numpy as np
import pytest
from support.monitoring import START
from support.outlets import Outlet
from support.receiving import from_lsl, from_mqtt

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.recordings.reading import open_recording
from streamd.sources.discovery.traffic import find_topics
from streamd.sources.player import disguised, play
from streamd.sources.routing import MessageRouter
from streamd.sources.settings import MqttSettings, Route
from streamd.transport.broker import Broker


def chunks_of(payload, **route):
    topic = "streamd/in/ann/watch"
    routes = (Route(topic=topic, subject="ann", **route),) if route else ()
    return MessageRouter(MqttSettings(routes=routes), Limits()).chunks(topic, json.dumps(payload).encode())


def placed(chunks):
    assert all(chunk.stream.is_irregular for chunk in chunks)
    return [(chunk.time - chunks[0].time, chunk.samples.item()) for chunk in chunks]


@pytest.mark.parametrize("description", [{"types": "hr"}, {"type": "hr"}, {"channels": ["bpm"], "rate": 0}])
def test_one_reading_needs_no_rate(description):
    (chunk,) = chunks_of(description | {"time": START, "samples": [61]})
    assert (chunk.stream.is_irregular, chunk.time, chunk.samples.item()) == (True, START, 61)


@pytest.mark.parametrize(
    ("payload", "route"),
    [
        ({"types": "hr", "time": [START, START + 1, START + 8], "samples": [61, 62, 63]}, {}),
        (
            [{"t": START + later, "hr": value} for later, value in ((0, 61), (1, 62), (8, 63))],
            {"format": "json", "values": "hr", "time": "t", "types": "hr"},
        ),
        (
            [{"bt": START, "n": "hr", "v": 61}, {"n": "hr", "t": 1, "v": 62}, {"n": "hr", "t": 8, "v": 63}],
            {"format": "senml", "values": "hr"},
        ),
        (
            [{"n": "hr", "t": -8, "v": 61}, {"n": "hr", "t": -7, "v": 62}, {"n": "hr", "v": 63}],
            {"format": "senml", "values": "hr"},
        ),
    ],
)
def test_a_batch_keeps_each_readings_time(payload, route):
    np.testing.assert_allclose(placed(chunks_of(payload, **route)), [(0, 61), (1, 62), (8, 63)], atol=1e-5)


@pytest.mark.parametrize(("stamps", "remedy"), [(START, "its own time"), ([START], "one for each"), ([], "one for")])
def test_a_batch_without_a_time_for_each_is_refused(stamps, remedy):
    with pytest.raises(PayloadError, match=remedy):
        chunks_of({"types": "hr", "time": stamps, "samples": [61, 62]})


@pytest.mark.parametrize(
    ("name", "described"), [("watch", {"kind": "HR"}), ("H10 HR", {}), ("ring", {"label": ["SpO2", "Heart rate"]})]
)
def test_an_outlet_without_a_rate_is_followed(name, described):
    with from_lsl() as received:
        outlet = Outlet(name, 0, **described)
        outlet.wait_for_consumer()
        rows = [[97, value][-len(described.get("label", "1")) :] for value in (61, 62, 63)]
        outlet.lsl.push_chunk(rows, (outlet.pylsl.local_clock() + np.array([-8, -7, 0])).tolist())
        received.wait_for(3)
    np.testing.assert_allclose(placed(received.chunks()), [(0, 61), (1, 62), (8, 63)], atol=0.01)
    assert received.chunks()[-1].time == pytest.approx(time.time(), abs=60)


def test_discover_drafts_routes_without_a_rate(broker):
    traffic = {"watch/bed8": {"battery": 80, "bpm": 61, "ts": int(time.time())}, "ring/bed9/hr": "58"}
    sender = broker.client()

    async def listen():
        finding = asyncio.create_task(find_topics(MqttSettings(url=broker.url), "#", 1.0))
        while not finding.done():
            for topic, payload in traffic.items():
                sender.publish(topic, payload)
            await asyncio.sleep(0.2)
        return finding.result()

    assert [Route(**finding.suggestion).is_irregular for finding in asyncio.run(listen())] == [True, True]


def test_a_watchs_file_is_played_as_it_was_worn(broker, tmp_path):
    worn = [(0, 61), (4, 62), (11, 63), (13, 64), (50, 65), (58, 66), (300, 67)]
    (tmp_path / "watch.csv").write_text("time_s,hr\n" + "".join(f"{at},{value}\n" for at, value in worn))
    tracks = [disguised(track, blind=True) for track in open_recording(tmp_path / "watch.csv").tracks]
    with from_mqtt(broker) as received:
        asyncio.run(play(tracks, Broker(url=broker.url), math.inf))
        received.wait_for(len(worn))
    np.testing.assert_allclose(placed(received.chunks()), worn, atol=1e-5)
