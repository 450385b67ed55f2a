from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from support.proxies import packet

from streamd.transport.publish_packets import Message, PublishParser, parse_publish, publish_packet


def publish(topic, payload, qos=1, retained=False, properties=b""):
    body = len(topic).to_bytes(2) + topic + (b"\x00\x07" if qos else b"") + properties + payload
    return packet(0x30 | qos << 1 | retained, body)


texts = st.text("ab\x0b", max_size=200)
property_values = st.fixed_dictionaries(
    {},
    optional={
        "PayloadFormatIndicator": st.integers(0, 1),
        "MessageExpiryInterval": st.integers(0, 2**32 - 1),
        "ContentType": texts,
        "ResponseTopic": texts,
        "CorrelationData": st.binary(),
        "UserProperty": st.tuples(texts, texts),
        "SubscriptionIdentifier": st.lists(st.integers(1, 2**28 - 1), min_size=1, max_size=3),
    },
)


@given(st.text(min_size=1), st.integers(0, 999), st.integers(0, 1), st.booleans(), st.none() | property_values)
def test_a_whole_packet_is_read_and_no_part_of_one(topic, size, qos, retained, values):
    payload, version_5, properties = b"\x30" * size, values is not None, Properties(PacketTypes.PUBLISH)
    for name, value in (values or {}).items():
        setattr(properties, name, value)
    block = b"before" + publish(topic.encode(), payload, qos, retained, properties.pack() if version_5 else b"")
    subscriptions = tuple((values or {}).get("SubscriptionIdentifier", ()))
    expected = ((topic, payload, retained, subscriptions), b"\x00\x07" * qos, len(block))
    assert parse_publish(block + b"after", 6, version_5) == expected
    assert not any(parse_publish(block[:end], 6, version_5) for end in range(len(block)))


@given(st.text(min_size=1), st.integers(0, 20_000), st.booleans(), st.booleans(), st.none() | st.integers(0, 2**32 - 1))
def test_a_packet_is_written_with_pahos_properties(topic, size, retain, version_5, expiry):
    properties, expiry = Properties(PacketTypes.PUBLISH), expiry if version_5 else None
    if expiry is not None:
        properties.MessageExpiryInterval = expiry
    expected = publish(topic.encode(), b"x" * size, 1, retain, properties.pack() if version_5 else b"")
    assert publish_packet(Message(topic, b"x" * size, 1, retain, expiry), 7, version_5) == expected


def test_anything_else_is_left_to_paho():
    others = [publish(b"a", b"", qos=2), publish(b"\xff", b""), b"\x40\x02\x00\x07", b"\x30\x02\x00\x09 a long topic"]
    assert not any(parse_publish(other, 0, False) for other in others)
    for properties in (b"\x03\x23\x00\x01", b"\x02\x02\x00", b"\x04\x03\x00\x09a"):
        assert not parse_publish(publish(b"a", bytes(20), properties=properties), 0, True)


def test_a_block_gives_its_messages_together_and_its_answers_in_order():
    batches, answers = [], []
    taken = publish(b"a", b"1") + b"\x40\x02\x80\x01" + publish(b"b", b"2", qos=0) + b"\x40\x04\x80\x02\x87\x00"
    for rest in (b"", b"\x40\x04\x80\x03\x87", b"\xd0\x00" + taken):
        parsed = PublishParser(batches.append, answers.append, False).parse(taken + rest, 0)
        assert parsed == (len(taken), [b"\x40\x02\x00\x07"])
    assert batches == [[("a", b"1", False, ()), ("b", b"2", False, ())]] * 3
    assert answers == [b"\x80\x01", b"\x80\x02\x87\x00"] * 3
