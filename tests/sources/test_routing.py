import json
from pathlib import Path

import numpy as np
import pytest

from streamd.config.config import load_config
from streamd.errors import ArgumentError, PayloadError
from streamd.limits import Limits
from streamd.sources.routing import MessageRouter
from streamd.sources.settings import MqttSettings, Route

EXAMPLES = Path(__file__).parents[2] / "configs" / "routes"
NAN = float("nan")

POLAR = '{"deviceId":"A1","data":[{"timeStamp":753315200000000000,"voltage":-42}]}'
OPENBCI = '{"chunk":[{"timestamp":1700000000000000,"data":[12000,-8000]}]}'
MOVESENSE = '{"Body":{"Timestamp":81234,"Samples":[-12,40,33]}}'
SENML = '[{"bn":"bed1:","bt":1700000000,"n":"ecg","v":0.1},{"n":"ecg","t":0.004,"v":0.2}]'

# The example, the topic and payload, and then the stream, its types, the samples and their time.
SHAPES = [
    ("ad8232", "ward/bed1/ecg", "2051", "bed1/ecg", "ecg", [[2051]], None),
    ("ad8232", "ward/bed1/ecg", " 512.00\r\n", "bed1/ecg", "ecg", [[512]], None),
    ("ad8232", "ward/bed1/ecg", "510,514,!,,509,", "bed1/ecg", "ecg", [[510], [514], [NAN], [NAN], [509]], None),
    ("ad8232", "ward/bed1/ecg", "!", "bed1/ecg", "ecg", [[NAN]], None),
    ("json-sketch", "sketch/bed1", '{"ecg":{"value":512.0}}', "bed1/ecg", "ecg", [[512]], None),
    ("json-sketch", "sketch/bed1", '{"ecg":1.23,"hr":71}', "bed1/ecg", "ecg", [[1.23]], None),
    ("raw-block", "raw/a%2Fb/c", "\x03\xe8\xff\xfe", "a/b/c", "ecg resp", [[1, -2]], None),
    ("polar", "polar/ecg", POLAR, "bed1/ecg", "ecg", [[-42]], 1_700_000_000),
    ("chest-strap", "straps/x", '{"deviceId":"A1","rr":[812,798]}', "A1/strap", "rr", [[812], [798]], None),
    ("openbci", "openbci/bed1", OPENBCI, "bed1/openbci", "eeg eeg", [[12, -8]], 1_700_000_000),
    ("movesense", "movesense/bed1/ecg", MOVESENSE, "bed1/ecg", "ecg", [[-12], [40], [33]], 81.234),
    ("senml", "senml", SENML, "bed1/chest", "ecg", [[0.1], [0.2]], 1_700_000_000),
]


def example(name):
    return MessageRouter(load_config(EXAMPLES / f"{name}.toml").mqtt, Limits())


def route(payload, *routes, topic="bed1"):
    settings = MqttSettings(routes=tuple(Route(**{"topic": "{subject}", "rate": 10} | keys) for keys in routes))
    return MessageRouter(settings, Limits()).chunks(
        topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    )


@pytest.mark.parametrize(("name", "topic", "payload", "stream", "types", "samples", "time"), SHAPES)
def test_each_example_reads_its_shape(name, topic, payload, stream, types, samples, time):
    (chunk,) = example(name).chunks(topic, payload.encode("latin-1"))
    assert (chunk.stream.name, chunk.time) == (stream, pytest.approx(time, abs=1e-6))
    assert chunk.stream.channel_types(len(samples[0])) == tuple(types.split())
    np.testing.assert_allclose(chunk.samples, samples)


def test_every_example_is_tried():
    assert {path.stem for path in EXAMPLES.iterdir()} == {shape[0] for shape in SHAPES}


@pytest.mark.parametrize("payload", [b"{}", b'{"chunk":[]}'])
def test_a_message_without_samples_is_no_error(payload):
    assert example("openbci").chunks("openbci/bed1", payload) == []


def test_a_message_of_another_shape_says_what_was_found_and_what_to_configure():
    with pytest.raises(PayloadError) as refusal:
        example("polar").chunks("polar/ecg", MOVESENSE.encode())
    for words in ('expected JSON with "data.voltage"', '"Body.Timestamp", "Body.Samples"', 'values = "Body.Samples"'):
        assert words in str(refusal.value)
    assert "81234" not in str(refusal.value)


def test_a_missing_rate_names_the_route():
    with pytest.raises(PayloadError, match=r'set rate on the route "\{subject\}"'):
        route({"samples": [1]}, {"rate": None})


def test_a_message_overrides_its_route():
    assert [route({"samples": [1], **own}, {})[0].stream.rate for own in ({}, {"rate": 20})] == [10, 20]


def test_one_message_can_feed_two_streams():
    ecg, beats = {"values": "ecg", "device": "ecg"}, {"values": "rr", "device": "rr", "types": "rr"}
    routes = [{"format": "json", **keys} for keys in (ecg, beats)]
    assert [chunk.stream.name for chunk in route({"ecg": [1], "rr": [800]}, *routes)] == ["bed1/ecg", "bed1/rr"]
    assert [chunk.stream.name for chunk in route({"ecg": [1]}, *routes)] == ["bed1/ecg"]


def test_several_paths_are_channels():
    records = [{"ecg": 1, "x": [0, 2], "n": 7}, {"x": [0, 4], "n": 8}]
    (chunk,) = route(records, {"format": "json", "values": ("ecg", "x.1"), "index": "n"})
    assert (chunk.stream.channels, chunk.index) == (("ecg", "x.1"), 7)
    np.testing.assert_array_equal(chunk.samples, [[1, 2], [NAN, 4]])


def test_records_that_each_hold_a_run_of_one_channel_can_be_declared_so():
    (chunk,) = route([{"s": [1, 2]}, {"s": [3, 4, 5]}], {"format": "json", "values": "s", "channels": ("ecg",)})
    assert chunk.samples.tolist() == [[1], [2], [3], [4], [5]]


def test_a_jump_between_records_starts_a_new_chunk():
    records = [{"t": f"2023-11-14T22:13:{second:04.1f}Z", "v": 1} for second in (20, 20.1, 50, 50.1, 50.2)]
    chunks = route(records, {"format": "json", "values": "v", "time": "t"})
    assert [(chunk.time, len(chunk.samples)) for chunk in chunks] == [(1_700_000_000, 2), (1_700_000_030, 3)]


@pytest.mark.parametrize(
    ("dtype", "block"), [("<i3", b"\xfe\xff\xff\x00\x00\x01"), (">i3", b"\xff\xff\xfe\x01\x00\x00")]
)
def test_24_bit_samples_after_a_header(dtype, block):
    (chunk,) = route(b"H" + block, {"format": "bytes", "dtype": dtype, "header_bytes": 1})
    assert chunk.samples.tolist() == [[-2], [65536]]


def test_senml_base_fields_carry_forward_until_they_are_replaced():
    pack = [
        {"bn": "urn:dev:a:", "bt": 1.7e9, "bu": "mV", "bv": 100},
        {"n": "ecg", "v": 2, "t": 0.1},
        {"n": "ecg", "v": 1},
        {"n": "battery", "v": 80},
        {"bn": "b/ecg", "v": 3, "t": 5},
    ]
    first, second = route(pack, {"format": "senml", "values": "ecg", "subject": "{bn}"})
    assert (first.stream.subject, first.stream.units, first.time) == ("urn:dev:a", ("mV",), 1.7e9)
    assert first.samples.tolist() == [[101], [102]]
    assert (second.stream.subject, second.samples.tolist(), second.time) == ("b", [[103]], 1.7e9 + 5)


def test_a_wide_route_does_not_read_our_own_events():
    assert route({"samples": [1]}, {"topic": "#", "subject": "all"}, topic="streamd/out/bed1/mode") == []


def test_native_topics_can_be_narrowed():
    router = MessageRouter(MqttSettings(topics=("streamd/in/bed1/+",)), Limits())
    counts = [len(router.chunks(f"streamd/in/{bed}/a", b'{"rate":1,"samples":[1]}')) for bed in ("bed1", "bed2")]
    assert counts == [1, 0]


@pytest.mark.parametrize("topic", ["streamd/in/bed1", "streamd/in/a/b/c", "streamd/in//b"])
def test_a_malformed_native_topic_is_refused(topic):
    with pytest.raises(PayloadError) as refusal:
        route({"rate": 1, "samples": [1]}, topic=topic)
    assert refusal.value.reason == "topic"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"topic": "ward/+/ecg"}, r"nothing gives \{subject\}"),
        ({"topic": "bed{subject}"}, "whole level"),
        ({"format": "text", "rate": None}, "no sampling rate"),
        ({"format": "json"}, "Set values"),
        ({"format": "bytes"}, "<i2"),
        ({"values": "ecg"}, 'Set format = "json"'),
        ({"types": "ekgg"}, "unknown type"),
        ({"channels": ("a", "b"), "units": ("V",)}, "differ in length"),
    ],
)
def test_a_route_that_cannot_work_is_refused_at_once(keys, words):
    with pytest.raises(ArgumentError, match=words):
        route(b"", keys)
