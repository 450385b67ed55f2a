import base64
import json

import msgpack
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.sources.payloads.registry import DECODERS
from streamd.sources.routing import MessageRouter
from streamd.sources.settings import MqttSettings

TOPIC = "streamd/in/bed1/chest"
USUAL = [
    {"rate": 250, "samples": [1, 2.5, 3], "index": 0},
    {"rate": 250, "samples": [[1, 2], [3, 4]], "channels": ["a", "b"], "time": 1.7e9},
    {"rate": 250, "samples": bytes(range(8)), "dtype": "<i2", "channels": 2},
    {"samples": [800, 810], "type": "rr"},
]
CHANGES = {
    "samples": [
        [],
        [None, 1],
        [[1], [2]],
        [[1, 2], [3]],
        [[1, 2, 3]],
        [1] * 9,
        [True],
        "text",
        bytes(6),
        bytes(7),
        bytes(20),
    ],
    "rate": [None, 100, "250", 0, -1],
    "dtype": [None, "<f4", ">i2", "?"],
    "channels": [None, 1, 2, ["a", "c"], "a"],
    "type": ["ecg", "hr", "data", 3],
    "units": ["mV"],
    "scale": [2, [1, 2]],
    "index": [None, 7, 7.0, -1, 2**63, True],
    "time": [None, 0, 5.5, 1.7e12, -1e300, float("nan"), [1.7e9, 1.7e9 + 0.004]],
    "battery": [80, [[[[[1]]]]]],
}
changes = st.lists(st.sampled_from([(key, value) for key, values in CHANGES.items() for value in values]), max_size=2)


def as_json(message):
    return json.dumps(message, default=lambda raw: base64.b64encode(raw).decode()).encode()


def router():
    return MessageRouter(MqttSettings(url="mqtt://localhost"), Limits(message_values=8, nesting=4))


def outcome(router, payload):
    try:
        chunks = router.chunks(TOPIC, payload)
    except PayloadError as error:
        return str(error)
    return [(one.stream, one.samples.shape, one.samples.tobytes(), one.index, one.time, one.offset) for one in chunks]


@settings(max_examples=500)
@given(st.sampled_from(USUAL), st.lists(changes, min_size=2, max_size=4), st.sampled_from([as_json, msgpack.packb]))
def test_a_message_means_the_same_whatever_came_before_it(usual, series, encode):
    experienced = router()
    for changed in series:
        payload = encode(usual | dict(changed))
        assert outcome(experienced, payload) == outcome(router(), payload)


def test_a_repeated_description_is_not_checked_again(monkeypatch):
    experienced = router()
    experienced.chunks(TOPIC, as_json(USUAL[0]))
    monkeypatch.delitem(DECODERS, "native")
    (chunk,) = experienced.chunks(TOPIC, as_json(USUAL[0] | {"samples": [4, 5], "index": 3}))
    assert chunk.index == 3 and np.array_equal(chunk.samples, [[4], [5]])
