import pytest

from streamd.transport.pacing import LONGEST_PAUSE, Pace


def pauses(rate, window, silence=0.0, first=None):
    """At a steady rate of messages, after one hold-up in which the broker sent all that it may."""
    pace, found = Pace(), []
    pace.note_read(first or window, silence)
    for _ in range(500):
        pace.note_read(min(window, max(1, round(rate * pace.pause))), silence)
        found.append(pace.pause)
    return found


def test_a_busy_connection_is_read_in_batches_and_a_quiet_one_at_once():
    assert pauses(2000, 200)[-1] == LONGEST_PAUSE
    assert max(pauses(10, 200, silence=0.1)) == 0


def test_the_pause_grows_though_no_burst_has_shown_how_much_the_broker_may_send():
    assert max(pauses(2000, 65_535, first=1)) == LONGEST_PAUSE


@pytest.mark.parametrize("rate", [1000, 2000, 8000])
def test_a_pause_shrinks_once_it_fills_the_brokers_window(rate):
    found = pauses(rate, 20)
    assert max(found) <= 20 / rate + 0.001
    assert rate * sum(found) / len(found) < 20


def test_a_backlog_is_read_without_a_pause():
    assert max(pauses(10**6, 20)) <= 0.001
