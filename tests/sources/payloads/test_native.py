import base64
import json
import tracemalloc

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.signals import Stream
from streamd.sources.payloads import native
from streamd.sources.routing import MessageRouter
from streamd.sources.settings import MqttSettings

NAN = float("nan")


def as_json(message):
    return json.dumps(message).encode()


encodings = pytest.mark.parametrize("encode", [as_json, msgpack.packb])


def decode(payload, **limits):
    (chunk,) = MessageRouter(MqttSettings(), Limits(**limits)).chunks("streamd/in/bed1/chest", payload)
    return chunk


def refusal(payload, **limits):
    with pytest.raises(PayloadError) as caught:
        decode(payload, **limits)
    return caught.value


@encodings
def test_every_key_is_read(encode):
    description = {"rate": 250, "channels": ["A", "B"], "types": ["ecg", None], "units": ["mV", "a.u."]}
    place = {"index": 5000.0, "time": 1797846020.5, "battery": {"left": [1]}}
    chunk = decode(encode(description | place | {"scale": [2, 10], "samples": [[0.1, 3], [None, 4], None]}))
    assert chunk.stream == Stream("bed1", "chest", **description)
    assert (chunk.index, chunk.time) == (5000, 1797846020.5)
    np.testing.assert_array_equal(chunk.samples, [[0.2, 30], [NAN, 40], [NAN, NAN]])


@pytest.mark.parametrize("dtype", [order + kind for order in "<>" for kind in ("i2", "i4", "f4", "f8")])
@pytest.mark.parametrize("channels", [2, ["a", "b"]])
def test_bytes_are_dealt_out_to_the_channels(dtype, channels):
    samples = np.array([[1, -2], [300, -400]])
    message = {"rate": 1, "channels": channels, "dtype": dtype, "samples": samples.astype(dtype).tobytes()}
    np.testing.assert_array_equal(decode(msgpack.packb(message)).samples, samples)
    message["samples"] = base64.b64encode(message["samples"]).decode()
    np.testing.assert_array_equal(decode(as_json(message)).samples, samples)


@pytest.mark.parametrize("declared", [{"types": ["rr"]}, {"types": "rr"}, {"type": "rr"}, {"channels": ["rr_ms"]}])
def test_beat_intervals_need_no_rate(declared):
    assert decode(as_json({"samples": [812, 798], **declared})).stream.channel_types(1) == ("rr",)


def test_json_may_be_as_python_and_c_write_it():
    chunk = decode(b'\xef\xbb\xbf {"rate": 1, "channels": ["NaN"], "samples": [NaN, -Infinity, 1, inf, -nan]}\0')
    assert chunk.stream.channels == ("NaN",)
    np.testing.assert_array_equal(chunk.samples[:, 0], [NAN, NAN, 1, NAN, NAN])


def test_brackets_in_names_are_not_nesting():
    names = ['\\"' + "[{" * 20, "\\"]
    assert decode(as_json({"rate": 1, "channels": names, "samples": [[1, 2]] * 20})).stream.channels == tuple(names)


@encodings
@pytest.mark.parametrize(
    ("message", "reason", "words"),
    [
        ({"samples": [1]}, "rate", 'Send "rate"'),
        ({"rate": 0, "samples": [1]}, "field", "the rate is 0"),
        ({"rate": "fast", "samples": [1]}, "field", "rate"),
        ({"rate": 1, "samples": [1], "types": ["egc"]}, "field", "unknown type"),
        ({"rate": 1, "samples": [1], "scale": [1, 2]}, "field", "scale"),
        ({"rate": 1, "samples": [1], "index": -1}, "samples", "index"),
        ({"rate": 1, "samples": [1, 2], "channels": ["a", "b"]}, "samples", "2 channels are described"),
        ({"rate": 1, "samples": [[1], [1, 2]]}, "samples", "differ in length"),
        ({"rate": 1, "samples": [[[1]]]}, "samples", "rows of numbers"),
        ({"rate": 1, "samples": ["x"]}, "samples", "rows of numbers"),
        ({"rate": 1, "data": [1]}, "shape", '"samples"'),
        ([1, 2], "shape", '"samples"'),
        ({"rate": 1e6, "samples": [1]}, "field", "Hz"),
        ({"rate": 60_000, "samples": [1]}, "limit_rate", "limits.rate"),
        ({"rate": 1, "samples": [[0] * 513]}, "limit_channels", "limits.channels"),
        ({"rate": 1, "samples": [1], "channels": 10**9}, "limit_channels", "limits.channels"),
        ({"rate": 1, "samples": [1], "channels": ["x" * 300]}, "limit_name_length", "limits.name_length"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause(encode, message, reason, words):
    error = refusal(encode(message))
    assert (error.reason, words in str(error)) == (reason, True), error


@pytest.mark.parametrize(("dtype", "words"), [(None, "no dtype"), ("O", "the dtype 'O'"), ("<i2", "whole number")])
def test_bytes_need_a_dtype_that_fits(dtype, words):
    assert words in str(refusal(msgpack.packb({"rate": 1, "dtype": dtype, "samples": b"abc"})))


@pytest.mark.parametrize(
    "payload",
    [
        b'{"samples":' + b"[" * 100_000,
        b'{"samples":' + b"[[]," * 20 + b"[]" + b"]" * 20 + b"}",
        b"\x81\xa7samples" + b"\x91" * 100_000,
    ],
    ids=["json", "json with siblings", "msgpack"],
)
def test_deep_nesting_is_refused(payload):
    assert refusal(payload).reason == "limit_nesting"


@encodings
@pytest.mark.parametrize(
    ("message", "limits", "reason"),
    [
        ({"samples": [1] * 500_000}, {"message_bytes": 1000}, "limit_message_bytes"),
        ({"samples": [1] * 500_000}, {"message_values": 1000}, "limit_message_values"),
        (
            {"samples": [[1] * 20_000] + [None] * 15_000 + [[1] * 20_000] * 30},
            {"channels": 10**6},
            "limit_message_values",
        ),
        ({"samples": [[1] * 500_000]}, {}, "limit_channels"),
        ({"samples": [1], "channels": ["ab"] * 500_000}, {}, "limit_message_bytes"),
    ],
)
def test_what_is_past_a_limit_is_not_parsed(encode, message, limits, reason):
    payload = encode({"rate": 1, **message})
    tracemalloc.start()
    try:
        assert refusal(payload, **limits).reason == reason
        assert tracemalloc.get_traced_memory()[1] < 10 * len(payload)
    finally:
        tracemalloc.stop()


@encodings
@given(arrays(float, array_shapes(max_dims=2, max_side=40), elements=st.floats(allow_infinity=False)), st.data())
def test_slicing_changes_nothing(encode, samples, data):
    rows = samples.tolist()
    missing = data.draw(st.integers(1, len(rows)))
    rows[missing:], samples[missing:] = [None] * (len(rows) - missing), NAN
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(native, "SLICE_BYTES", data.draw(st.integers(1, 200)))
        chunk = decode(encode({"rate": 1, "samples": rows}))
    np.testing.assert_array_equal(chunk.samples, samples.reshape(len(rows), -1))


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_a_date_in_a_finer_unit_is_recognised(per_second):
    assert decode(as_json({"rate": 250, "time": 1797846020 * per_second, "samples": [1]})).time == 1797846020


@pytest.mark.parametrize(
    ("description", "rate"),
    [({"channels": ["rr_ms"]}, None), ({"channels": ["RR"]}, 1), ({"channels": ["rr_ms"], "types": ["other"]}, 1)],
)
def test_a_needless_rate_does_not_turn_beat_intervals_into_a_waveform(description, rate):
    assert decode(as_json(description | {"rate": 1, "samples": [812]})).stream.rate == rate
