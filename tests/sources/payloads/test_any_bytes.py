"""Any bytes give samples or a PayloadError, in every format."""

import json
from contextlib import suppress

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.sources.payloads.guess import guess
from streamd.sources.routing import MessageRouter
from streamd.sources.settings import MqttSettings, Route

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUTES = [
    {},
    {"format": "text", "channels": ("a", "b")},
    {"format": "bytes", "dtype": ">f4", "scale": 1e300},
    {"format": "bytes", "dtype": "<i3", "header_bytes": 2},
    {"format": "json", "values": "samples", "time": "time", "index": "index", "device": "{dtype}"},
    {"format": "json", "values": ("v", "t"), "time": "t", "time_unit": "ns"},
    {"format": "json", "values": "samples.0"},
    {"format": "senml", "values": "ecg", "subject": "{bn}"},
]
ROUTERS = [
    MessageRouter(MqttSettings(routes=(Route(topic="{subject}", rate=250, **keys),)), Limits()) for keys in ROUTES
]

NATIVE = {"rate": 250, "channels": ["a", "b"], "types": ["ecg", None], "units": "mV", "scale": 2, "dtype": "<i2"}
NATIVE |= {"index": 4, "time": 1.7e9, "samples": [[1, 2.5], [None, 4]]}
RECORD = {"bn": "bed1:", "bt": 1.7e9, "bv": 1, "bu": "V", "n": "ecg", "t": 0.004, "v": 0.1}

numbers = st.integers(-(2**63), 2**64 - 1) | st.floats()
values = st.recursive(
    st.none() | st.booleans() | numbers | st.text(max_size=5) | st.sampled_from(["rr", "<f8", "inf", "1:2", "AAAA"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["samples", "v"]), inner, max_size=2),
    max_leaves=6,
)


def altered(sound):
    return st.dictionaries(st.sampled_from(list(sound)), values, max_size=2).map(lambda changes: sound | changes)


@st.composite
def damaged(draw):
    sound = [json.dumps(NATIVE).encode(), msgpack.packb(NATIVE), json.dumps([RECORD] * 2).encode(), b"1, !;2e3\n4"]
    payload = draw(st.sampled_from(sound))
    start = draw(st.integers(0, len(payload)))
    return payload[:start] + draw(st.binary(max_size=3)) + payload[start + draw(st.integers(0, 3)) :]


def survives(payload):
    assert guess(payload).found
    for router in ROUTERS:
        with suppress(PayloadError):
            for chunk in router.chunks("bed1", payload):
                assert 0 < chunk.samples.size <= len(payload)


@settings(max_examples=200)
@given(st.binary(max_size=40) | damaged())
def test_any_bytes(payload):
    survives(payload)


@settings(max_examples=100)
@given(altered(NATIVE) | st.lists(altered(RECORD), max_size=3) | values)
def test_any_value_in_any_place(document):
    survives(json.dumps(document).encode())
    survives(msgpack.packb(document))
