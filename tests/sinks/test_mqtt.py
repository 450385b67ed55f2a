import paho.mqtt.client as paho
from support.daemons import BARE, DaemonThread, send
from support.events import event
from support.monitoring import wave
from support.waiting import wait_until

from streamd import Chunk, Event, Stream
from streamd.sinks.event_topics import event_topic


def chunk(subject, seconds=10, index=0):
    return Chunk(Stream(subject, "belt", 25), wave(seconds, 25), index)


def retained(broker, topic="streamd/out/#", **options):
    """By topic. The broker sends what it retains before our own message."""
    client = broker.client(topic, "end", **options)
    client.publish("end", b"")
    wait_until(lambda: client.payloads("end"))
    client.close()
    return {message.topic: message for message in client.messages if message.retain}


def values(messages):
    return {topic.removeprefix("streamd/out/"): Event.from_json(m.payload).value for topic, m in messages.items()}


def test_events_are_published_at_qos_1_and_the_latest_state_is_retained(mosquitto):
    listener = mosquitto.client("streamd/out/#")
    with DaemonThread(mqtt={"url": mosquitto.url}, analysis=BARE, instance="a/b") as daemon:
        assert retained(mosquitto, "streamd/status/#")["streamd/status/a%2Fb"].payload == b"online"
        daemon.feed(chunk("bed+1"))
        daemon.feed(chunk("bed+1", index=5000))
        wait_until(lambda: "gap" in [one["value"] for one in listener.json()])
        wait_until(lambda: listener.json() == daemon.events())
        wait_until(lambda: daemon.metric("streamd_event_latency_seconds_count") == len(listener.messages))
    assert {message.qos for message in listener.messages} == {1}
    assert values(retained(mosquitto)) == {"bed%2B1/status/belt": "online", "bed%2B1/quality/belt/ch1": "good"}
    assert retained(mosquitto, "streamd/status/#")["streamd/status/a%2Fb"].payload == b"offline"


def test_a_decision_expires_on_mqtt_5(mosquitto):
    with DaemonThread(mqtt={"url": mosquitto.url}, analysis=BARE) as daemon:
        daemon.publish(event())
    message = retained(mosquitto, protocol=paho.MQTTv5)["streamd/out/bed1/mode/head/C3"]
    assert 30 < message.properties.MessageExpiryInterval <= 90


def test_what_was_decided_while_the_broker_was_down_goes_out_in_order_even_after_a_restart(mosquitto, tmp_path):
    settings = {"mqtt": {"url": mosquitto.url}, "analysis": BARE, "state_dir": str(tmp_path / "state")}
    events = [event(offset=float(number)) for number in range(700)]
    with DaemonThread(**settings) as daemon:
        daemon.publish(event(subject="delivered"))
        wait_until(lambda: daemon.metric("streamd_queue_depth", queue="mqtt") == 0)
        mosquitto.stop()
        wait_until(lambda: daemon.status("/readyz") == 503)
        assert daemon.status("/healthz") == 200
        daemon.publish(*events)
    mosquitto.start()
    listener = mosquitto.client("streamd/out/#")
    with DaemonThread(**settings):
        wait_until(lambda: len(listener.messages) >= len(events))
    assert [one["id"] for one in listener.json()] == [one.id for one in events]


def test_delivery_resumes_when_the_broker_returns(mosquitto):
    with DaemonThread(mqtt={"url": mosquitto.url}, analysis=BARE) as daemon:
        mosquitto.stop()
        daemon.publish(event())
        mosquitto.start()
        wait_until(lambda: daemon.metric("streamd_queue_depth", queue="mqtt") == 0)
        assert values(retained(mosquitto)) == {"bed1/mode/head/C3": "sleep"}


def leave_behind(broker, *events):
    client = broker.client()
    for one in events:
        client.publish(event_topic(one), one.to_json(), retain=True)
    return client


def test_start_up_withdraws_what_a_crash_left_retained(mosquitto):
    client = leave_behind(mosquitto, event(), event(stream=None, channel=None), event(kind="status", channel=None))
    client.publish("streamd/out/not/ours", b"[[[", retain=True)
    with DaemonThread(mqtt={"url": mosquitto.url}, analysis=BARE):
        left = retained(mosquitto)
    assert left.pop("streamd/out/not/ours").payload == b"[[["
    assert values(left) == {"bed1/mode/head/C3": "unknown", "bed1/mode": "unknown", "bed1/status/head": "offline"}


def test_two_daemons_share_a_broker_and_leave_each_other_alone(mosquitto):
    settings = {"mqtt": {"url": mosquitto.url}, "analysis": BARE}
    with DaemonThread(**settings) as first:
        leave_behind(mosquitto, event(valid_until=4e9), event(subject="expired", valid_until=1.0))
        with DaemonThread(**settings):
            assert values(retained(mosquitto)) == {"bed1/mode/head/C3": "sleep", "expired/mode/head/C3": "unknown"}
        statuses = sorted(message.payload for message in retained(mosquitto, "streamd/status/#").values())
        assert statuses == [b"offline", b"online"] and first.status("/readyz") == 200


def test_daemons_divide_the_subjects_by_topic_and_sweep_only_their_own(mosquitto, tmp_path):
    def share(name, *subjects, **keys):
        mqtt = {"url": mosquitto.url, "topics": [f"streamd/in/{subject}/#" for subject in subjects]}
        return DaemonThread(
            mqtt=mqtt, analysis=BARE | {"stalled_after": 600, "offline_after": 600}, instance=name, **keys
        )

    client = mosquitto.client()
    with share("east", "bed1", "bed2") as east, share("west", "bed3", state_dir=str(tmp_path / "west")) as west:
        for subject in ("bed1", "bed2", "bed3"):
            send(client, f"{subject}/belt", wave(10, 25), 25)
        east.wait_analysed(500)
        west.wait_analysed(250)
    assert [{one.subject for one in daemon.seen} for daemon in (east, west)] == [{"bed1", "bed2"}, {"bed3"}]

    # West is only away for a moment, and its device's clock is far behind.
    leave_behind(mosquitto, event(subject="bed3", valid_until=1.0), event(subject="bed2", stream=None, channel=None))
    before = values(retained(mosquitto))
    with share("east", "bed1", "bed2"):
        after = values(retained(mosquitto))
    assert {topic for topic in after if after[topic] != before[topic]} == {t for t in after if not t.startswith("bed3")}

    # The broker remembers west's old subscription.
    with share("west", "bed4", state_dir=str(tmp_path / "west")) as west:
        for subject in ("bed3", "bed4"):
            send(client, f"{subject}/belt", wave(10, 25), 25, first=250)
        wait_until(lambda: any(one.subject == "bed4" for one in west.seen))
    assert {one.subject for one in west.seen} == {"bed4"}


def test_streams_that_continue_are_not_swept(mosquitto, tmp_path):
    settings = {"mqtt": {"url": mosquitto.url}, "analysis": BARE, "state_dir": str(tmp_path / "state")}
    with DaemonThread(**settings) as daemon:
        daemon.feed(chunk("bed1"))
    with DaemonThread(**settings):
        assert values(retained(mosquitto))["bed1/quality/belt/ch1"] == "good"
