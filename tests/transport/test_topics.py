import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from streamd.errors import ArgumentError
from streamd.transport.topics import (
    check_filter,
    decode_level,
    encode_level,
    matches,
    overlap,
    without_contained,
    without_overlap,
)

topics = st.lists(st.sampled_from("ab"), min_size=1, max_size=3).map("/".join)
filters = st.builds(
    lambda levels, rest: "/".join(levels + rest),
    st.lists(st.sampled_from("ab+"), min_size=1, max_size=3),
    st.sampled_from([[], ["#"]]),
)


def test_only_what_mqtt_reserves_is_encoded():
    assert encode_level("Zoë a/b+c#d%e\n") == "Zoë a%2Fb%2Bc%23d%25e%0A"


@given(st.text())
def test_any_name_survives_as_one_level(name):
    assert not set(encode_level(name)) & set("/+#\0")
    assert decode_level(encode_level(name)) == name


def test_a_stray_percent_sign_is_kept():
    assert [decode_level(level) for level in ("50%", "%ff")] == ["50%", "%ff"]


@given(filters, topics)
def test_matching_agrees_with_paho(topic_filter, topic):
    assert matches(topic_filter, topic) == topic_matches_sub(topic_filter, topic)


@given(st.lists(filters, max_size=4), st.lists(topics, min_size=8))
def test_each_wanted_topic_is_subscribed_to_once(wanted, sent):
    merged = without_overlap(wanted)
    for topic in sent:
        if any(topic_matches_sub(each, topic) for each in wanted):
            assert sum(topic_matches_sub(each, topic) for each in merged) == 1


@pytest.mark.parametrize("malformed", ["", "a/#/b", "a+/b", "a/b#", "a/\0"])
def test_a_malformed_filter_is_refused(malformed):
    with pytest.raises(ArgumentError, match="not a topic filter"):
        check_filter(malformed)


@given(st.lists(filters, max_size=4), st.lists(topics, min_size=8))
def test_dropping_contained_filters_changes_no_match(wanted, sent):
    for topic in sent:
        matching = [each for each in without_contained(wanted) if topic_matches_sub(each, topic)]
        assert bool(matching) == any(topic_matches_sub(each, topic) for each in wanted)
        assert len(matching) < 2 or overlap(without_contained(wanted))


def test_no_wildcard_covers_a_topic_that_starts_with_a_dollar():
    assert without_overlap(["$gateway/ecg", "#"]) == without_contained(["$gateway/ecg", "#"]) == ["$gateway/ecg", "#"]
