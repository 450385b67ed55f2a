"""Events at brokers that refuse, limit or hang up."""

import time
from itertools import accumulate

import pytest
from support.daemons import BARE, DaemonThread
from support.events import event
from support.proxies import CONNECT, PUBACK, PUBLISH, SUBSCRIBE, Proxy, packet_id, reason_string
from support.waiting import wait_until

from streamd.sinks import mqtt

pytestmark = pytest.mark.usefixtures("short_delays")


@pytest.fixture
def short_delays(monkeypatch):
    monkeypatch.setattr("streamd.transport.mqtt.FIRST_DELAY", 0.01)


def daemon_at(broker, instance="ward", **keys):
    return DaemonThread(mqtt={"url": broker.url, **keys}, analysis=BARE, instance=instance)


def publish_and_wait(daemon, *events):
    daemon.publish(*events)
    wait_until(lambda: daemon.metric("streamd_queue_depth", queue="mqtt") == 0)


def first_arrivals(listener, count):
    def ids():
        return list(dict.fromkeys(one["id"] for one in listener.json("streamd/out/#")))

    wait_until(lambda: len(ids()) >= count)
    return ids()


def missed(daemon, sink="mqtt"):
    return daemon.metric("streamd_missed_events_total", sink=sink)


@pytest.fixture
def with_acl(start_mosquitto, tmp_path):
    def start(*allowed):
        (tmp_path / "acl").write_text("".join(f"topic {topic}\n" for topic in ("streamd/status/#", *allowed)))
        return start_mosquitto(f"acl_file {tmp_path / 'acl'}")

    return start


def test_a_refusal_shows_in_the_log_the_metrics_and_the_health_check_until_it_is_mended(with_acl, tmp_path, caplog):
    broker = with_acl("streamd/out/bed2/#")
    listener, allowed = broker.client("streamd/out/#"), event(subject="bed2")
    with daemon_at(broker) as daemon:
        publish_and_wait(daemon, event(), event(), allowed)
        assert first_arrivals(listener, 1) == [allowed.id]
        assert (missed(daemon), daemon.status("/healthz")) == (2, 503)
        assert "ACL" in daemon.text("/healthz") and "bed1" not in daemon.text("/healthz")
        assert caplog.text.count("refuses a message on 'streamd/out/bed1/mode/head/C3': Not authorized") == 1
        (tmp_path / "acl").write_text("topic #\n")
        broker.reload()
        wait_until(lambda: publish_and_wait(daemon, event()) or daemon.status("/healthz") == 200)


def test_a_refused_sensor_description_shows_too(with_acl, caplog):
    with daemon_at(with_acl("streamd/out/#"), home_assistant=True) as daemon:
        daemon.publish(event())
        wait_until(lambda: missed(daemon, "home-assistant") == 1)
        assert (missed(daemon), daemon.status("/healthz")) == (0, 503)
    assert "refuses a message on 'homeassistant/sensor/" in caplog.text


@pytest.mark.parametrize("allowed", [(), ("streamd/out/#",)])
def test_a_silent_refusal_on_mqtt_3_is_logged(with_acl, allowed, caplog, monkeypatch):
    monkeypatch.setattr(mqtt, "_ECHO_SECONDS", 60 if allowed else 0.1)
    unsubscribed = []
    with (
        Proxy(
            with_acl(*allowed), up=lambda _, kind, body: unsubscribed.append(kind == 10 and b"bed1" in body)
        ) as proxy,
        daemon_at(proxy, version="3.1.1") as daemon,
    ):
        daemon.publish(event())
        wait_until(lambda: any(unsubscribed))
    assert ("did not pass an event back" in caplog.text) == (not allowed)


@pytest.mark.parametrize(
    ("limit", "version"),
    [("max_packet_size", "5"), ("max_packet_size", "3.1.1"), ("message_size_limit", "5")],
)
def test_an_event_over_the_brokers_limit_holds_up_no_other(start_mosquitto, limit, version, caplog):
    broker = start_mosquitto(f"{limit} 1000")
    listener, small = broker.client("streamd/out/#"), [event() for _ in range(6)]
    large = [event(detail={"text": "x" * 2000}) for _ in range(2)]
    with daemon_at(broker, version=version) as daemon:
        publish_and_wait(daemon, *small[:2], large[0], *small[2:4], large[1], *small[4:])
        assert first_arrivals(listener, 6) == [one.id for one in small]
        assert missed(daemon) == 2
    assert "refuses a message" in caplog.text


@pytest.mark.parametrize("version", ["5", "3.1.1"])
@pytest.mark.parametrize("lines", [["retain_available false"], ["max_qos 0"], ["retain_available false", "max_qos 0"]])
def test_a_broker_without_retained_messages_or_qos_1_gets_every_event(start_mosquitto, lines, version, caplog):
    broker = start_mosquitto(*lines)
    listener, events = broker.client("streamd/out/#"), [event() for _ in range(30)]
    with daemon_at(broker, version=version) as daemon:
        daemon.publish(*events)
        assert first_arrivals(listener, 30) == [one.id for one in events]
    assert ("no QoS 1" in caplog.text) == ("max_qos 0" in lines)
    assert ("retains nothing" in caplog.text) == ("retain_available false" in lines)
    assert "password" not in caplog.text and "Retrying" not in caplog.text


def test_no_more_is_in_flight_than_the_broker_allows(start_mosquitto):
    steps = []

    def acknowledge_slowly(_link, kind, _body):
        if kind == PUBACK:
            time.sleep(0.002)
            steps.append(-1)

    broker = start_mosquitto("max_inflight_messages 3")
    with (
        Proxy(broker, lambda _, kind, __: steps.append(int(kind == PUBLISH)), acknowledge_slowly) as proxy,
        daemon_at(proxy) as daemon,
    ):
        publish_and_wait(daemon, *(event() for _ in range(60)))
    assert max(accumulate(steps)) == 3


def test_a_full_quota_is_waited_out_and_the_newest_event_comes_last(mosquitto):
    listener, events, refusals = mosquitto.client("streamd/out/#"), [event() for _ in range(5)], []

    def refuse_the_second_twice(link, kind, body):
        if kind == PUBLISH and events[1].id.encode() in body and len(refusals) < 2:
            refusals.append(link.answer(PUBACK << 4, packet_id(body) + b"\x97"))
            return True
        return False

    with Proxy(mosquitto, refuse_the_second_twice) as proxy, daemon_at(proxy) as daemon:
        publish_and_wait(daemon, *events)
        wait_until(lambda: [one["id"] for one in listener.json()[-4:]] == [one.id for one in events[1:]])
        assert (missed(daemon), daemon.status("/healthz")) == (0, 200)


@pytest.mark.parametrize(("code", "words", "lost"), [(b"\x87", "Not authorized", 1), (b"\x8b", "shutting down", 0)])
def test_a_disconnect_gives_its_reason_and_costs_an_event_only_if_that_is_to_blame(
    mosquitto, caplog, code, words, lost
):
    listener, events, times = mosquitto.client("streamd/out/#"), [event(), event(subject="bed2"), event()], []

    def disconnect_six_times(link, kind, body):
        if kind == PUBLISH and b"bed2" in body and len(times) < 6:
            times.append(link.answer(0xE0, code + reason_string(b"rule 7")))
            link.cut()
            return True
        return False

    with Proxy(mosquitto, disconnect_six_times) as proxy, daemon_at(proxy) as daemon:
        publish_and_wait(daemon, *events)
        assert missed(daemon) == lost
    assert first_arrivals(listener, 3 - lost) == [one.id for one in (events[::2] if lost else events)]
    assert f"{words} ('rule 7')" in caplog.text


def test_events_go_out_at_a_broker_that_hangs_up_on_a_forbidden_subscription(mosquitto):
    def forbid(link, kind, body):
        if forbidden := kind == SUBSCRIBE and b"streamd/in/" not in body:
            link.cut()
        return forbidden

    listener, sent = mosquitto.client("streamd/out/#"), event()
    with Proxy(mosquitto, forbid) as proxy, daemon_at(proxy) as daemon:
        daemon.publish(sent)
        assert first_arrivals(listener, 1) == [sent.id]


def test_a_new_run_ends_the_last_ones_half_open_connection_before_it_says_online(mosquitto):
    watcher, stopping = mosquitto.client("streamd/status/ward"), []

    def lose_the_goodbye(link, kind, body):
        if kind == CONNECT:
            link.half_open = b"streamd/status/ward" in body
        return bool(stopping)

    with Proxy(mosquitto, lose_the_goodbye) as proxy:
        with pytest.MonkeyPatch.context() as patch, daemon_at(proxy):
            patch.setattr(mqtt, "_GOODBYE_SECONDS", 0.01)
            stopping.append(True)
        (old,) = (link for link in proxy.links if link.half_open)
        with daemon_at(mosquitto):
            wait_until(lambda: old.ended)
            wait_until(lambda: watcher.payloads().count(b"online") == 2)
            assert watcher.payloads()[-1] == b"online"


def test_any_other_late_will_is_undone(mosquitto):
    watcher = mosquitto.client("streamd/status/ward")
    earlier = mosquitto.client(prepare=lambda paho: paho.will_set("streamd/status/ward", "offline", 1, True))
    with daemon_at(mosquitto):
        earlier.paho.socket().shutdown(2)
        wait_until(lambda: watcher.payloads() == [b"online", b"offline", b"online"])


def test_two_daemons_of_one_name_stop_cutting_each_other_off(mosquitto):
    wills = []
    with (
        Proxy(mosquitto, lambda _, kind, body: wills.append(body) if kind == CONNECT else None) as proxy,
        daemon_at(proxy) as one,
        daemon_at(proxy) as other,
    ):
        wait_until(lambda: len({body for body in wills if b"offline" in body}) > 1)
        for daemon in (one, other):
            publish_and_wait(daemon, event())
            assert missed(daemon) == 0
