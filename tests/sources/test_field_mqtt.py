"""What MQTT devices and brokers do, from a real broker to the Monitor's events."""

import time

import numpy as np
import pytest
from support.field import Watch
from support.receiving import from_mqtt
from support.waiting import wait_until

from streamd.sources.settings import Route

TOPIC = "streamd/in/bed1/chest"
RATE = 100


def second(number, length=RATE, **more):
    """The message that starts at that second."""
    index = round(number * RATE)
    return {"rate": RATE, "index": index, "samples": np.sin(np.arange(index, index + length) * 0.1).tolist(), **more}


@pytest.fixture
def received(broker):
    with from_mqtt(broker) as receiver:
        yield receiver


@pytest.fixture
def send(broker, received):
    """Publishes messages, and gives the Watch once it has seen them."""
    sender, watch, sent = broker.client(), Watch(received), []

    def send(*messages):
        for message in messages:
            sender.publish(TOPIC, message)
        sent.extend(messages)
        return watch.catch_up(sum(len(message["samples"]) for message in sent))

    return send


def test_a_pause_with_a_contiguous_index_is_no_gap(send):
    send(second(0)).idle(40)
    assert send(second(1)).values("status") == ["online", "stalled", "offline", "online"]


def test_a_few_lost_samples_are_bridged_and_counted(send):
    watch = send(second(0, RATE - 3), *map(second, range(1, 10))).idle(3)
    assert (watch.values("status"), watch.values("quality"), watch.stats().bridged) == (["online"], ["good"], 3)


def test_a_long_dropout_is_a_gap(send):
    watch = send(second(0), second(61))
    assert watch.values("status") == ["online", "gap", "online"]
    assert (watch.of("status")[1].detail["samples"], watch.stats().bridged) == (60 * RATE, 0)


def test_duplicates_and_reordered_messages_are_analysed_once_and_in_order(send):
    watch = send(*map(second, [0, 1, 1, 3, 2, 4, 0, 6, 5, 5])).idle(3)
    stats = watch.stats()
    assert (watch.values("status"), watch.values("notice")) == (["online"], [])
    assert (stats.samples, stats.bridged, stats.dropped) == (7 * RATE, 0, {"duplicate": 3 * RATE})


def test_a_retained_old_message_is_ignored_but_a_live_one_is_not(broker):
    sender = broker.client()
    sender.publish(TOPIC, second(1000), retain=True)
    with from_mqtt(broker) as received:
        sender.publish(TOPIC, second(0), retain=True)
        received.samples(RATE)
    assert [chunk.index for chunk in received.chunks()] == [0]


def test_a_reboot_restarts_the_timeline(send):
    watch = send(*map(second, range(500, 510)), *map(second, range(10)))
    assert (watch.values("notice"), watch.stats().samples) == (["restarted"], 20 * RATE)


@pytest.mark.parametrize("jump", [-3600, 1e9])
def test_a_jump_of_the_clock_restarts_the_timeline_and_is_not_filled(send, jump):
    now = time.time()
    watch = send(*(second(number, time=now + number + jump * (number >= 5)) for number in range(10)))
    stats = watch.stats()
    assert (watch.values("notice"), stats.samples, stats.bridged) == (["restarted"], 10 * RATE, 0)


@pytest.mark.parametrize("change", [{"rate": 200}, {"samples": [[1, 2]]}])
def test_a_new_rate_or_channel_count_restarts_the_timeline(send, change):
    assert send(second(0), second(1) | change).idle(3).values("notice") == ["restarted"]


def test_a_restarted_broker_is_subscribed_to_again(broker, received):
    broker.client().publish(TOPIC, second(0))
    watch = Watch(received).catch_up(RATE)
    broker.restart()
    wait_until(lambda: received.states == [False, True, False, True])
    broker.client().publish(TOPIC, second(1))
    assert watch.catch_up(2 * RATE).values("status") == ["online"]


def test_a_device_clock_gives_unix_times_before_and_after_a_reboot(broker):
    route = Route(topic="{subject}", format="json", values="samples", time="ms", time_unit="ms", rate=RATE)
    with from_mqtt(broker, route) as received:
        sender = broker.client()
        for number in (8000, 8001, 3, 4, 5, 6, 7):
            sender.publish("bed1", second(number, ms=number * 1000))
        watch = Watch(received).catch_up(7 * RATE)
    assert watch.values("notice") == ["restarted"]
    assert [event.time for event in watch.events] == [pytest.approx(time.time(), abs=60)] * len(watch.events)
