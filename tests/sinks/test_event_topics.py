import pytest
from support.events import event

from streamd.sinks.event_topics import event_topic, is_state, lifetime


@pytest.mark.parametrize(
    ("fields", "topic"),
    [
        ({}, "bed1/mode/head/C3"),
        ({"stream": None, "channel": None}, "bed1/mode"),
        ({"kind": "status", "channel": None}, "bed1/status/head"),
        ({"kind": "class", "model": "me@home@3f9a1c2e"}, "bed1/class/head/C3/me@home"),
        ({"kind": "cluster", "channel": None, "model": "leads@3f9a1c2e"}, "bed1/cluster/head/leads"),
        ({"subject": "a/b", "stream": "a/b/c/d", "channel": "+#%\n é"}, "a%2Fb/mode/c%2Fd/%2B%23%25%0A é"),
    ],
)
def test_topic(fields, topic):
    assert event_topic(event(**fields)) == f"streamd/out/{topic}"


def test_states_are_retained_and_occurrences_are_not():
    assert is_state(event()) and is_state(event(kind="status", value="online"))
    assert not is_state(event(kind="status", value="gap")) and not is_state(event(kind="notice"))


def test_a_decision_lives_as_long_as_it_is_valid_whatever_the_clock():
    assert lifetime(event(time=5.0, valid_until=95.0)) == 90
    assert lifetime(event(valid_until=None)) is None
