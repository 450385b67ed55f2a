from hypothesis import given
from hypothesis import strategies as st

from streamd.transport.publish_parser import parse_publish


def variable(number):
    return bytes([number]) if number < 128 else bytes([number % 128 | 128]) + variable(number // 128)


def packet(topic, payload, qos=1, retained=False, properties=None):
    body = len(topic).to_bytes(2) + topic + (b"\x00\x07" if qos else b"")
    body += (b"" if properties is None else variable(len(properties)) + properties) + payload
    return bytes([0x30 | qos << 1 | retained]) + variable(len(body)) + body


@given(st.text(min_size=1), st.integers(0, 999), st.integers(0, 1), st.booleans(), st.sampled_from([None, 0, 5, 300]))
def test_a_whole_packet_is_read_and_no_part_of_one(topic, size, qos, retained, properties):
    payload, version_5 = b"\x30" * size, properties is not None
    block = b"before" + packet(topic.encode(), payload, qos, retained, bytes(properties) if version_5 else None)
    expected = (topic, payload, retained, b"\x00\x07" * qos, len(block))
    assert parse_publish(block + b"after", 6, version_5) == expected
    assert not any(parse_publish(block[:end], 6, version_5) for end in range(len(block)))


def test_anything_else_is_left_to_paho():
    others = [packet(b"a", b"", qos=2), packet(b"\xff", b""), packet(b"a", bytes(20_000)), b"\x40\x02\x00\x07"]
    assert not any(parse_publish(other, 0, False) for other in [*others, b"\x30\x02\x00\x09 a topic too long"])
