import shutil
import threading

import numpy as np
import pytest
from support.daemons import BARE, DaemonThread, assert_same_decisions, send
from support.events import event
from support.monitoring import ECG_RATE, ecg, of_kind, values, wave
from support.waiting import PATIENCE, wait_until

from streamd import Chunk, Monitor, Settings, Stream
from streamd.errors import ConfigError, ModelError
from streamd.models.catalogue import bundled_path

PATIENT = {"stalled_after": 600, "offline_after": 600}
CHEST = Stream("bed1", "chest", ECG_RATE)


def belt(subject="bed1", seconds=10, index=None):
    return Chunk(Stream(subject, "belt", 25), wave(seconds, 25), index)


def pause_analysis(daemon):
    paused, resume = threading.Event(), threading.Event()
    daemon.daemon.engine.submit(lambda: (paused.set(), resume.wait(PATIENCE)))
    assert paused.wait(PATIENCE)
    return resume.set


@pytest.mark.parametrize("seconds_a_message", [1, 7200])
def test_a_two_hour_backlog_is_analysed_in_full(mosquitto, seconds_a_message):
    samples = np.tile(ecg(), 24)
    with DaemonThread(mqtt={"url": mosquitto.url}) as daemon:
        send(mosquitto.client(), CHEST.name, samples, ECG_RATE, size=seconds_a_message * ECG_RATE)
        daemon.wait_analysed(len(samples))
        assert daemon.metric("streamd_dropped_samples_total") == 0
        assert daemon.metric("streamd_analyzer_seconds_total") > 0
    assert [event.offset for event in of_kind(daemon.seen, "class")] == list(range(30, 7201, 10))


def test_a_stop_analyses_what_was_received():
    with DaemonThread(analysis=PATIENT) as daemon:
        daemon.feed(Chunk(CHEST, ecg()))
    assert_same_decisions(daemon.seen, Monitor().push(Chunk(CHEST, ecg())))


def test_after_a_clean_restart_decisions_go_on_with_what_was_sent_meanwhile(mosquitto, tmp_path):
    settings = {"mqtt": {"url": mosquitto.url}, "state_dir": str(tmp_path / "state"), "analysis": PATIENT}
    samples, client, cut = ecg(), mosquitto.client(), 47 * ECG_RATE
    with DaemonThread(**settings) as first:
        send(client, CHEST.name, samples[:cut], ECG_RATE)
    send(client, CHEST.name, samples[cut:], ECG_RATE, first=cut)
    with DaemonThread(**settings) as second:
        wait_until(lambda: of_kind(second.seen, "class", offset=300))
    assert_same_decisions(first.seen + second.seen, Monitor().push(Chunk(CHEST, samples)))


def test_a_malformed_message_is_counted_logged_once_and_disturbs_nothing(broker, caplog):
    with DaemonThread(mqtt={"url": broker.url}, analysis=BARE) as daemon:
        client = broker.client()
        for second in range(3):
            client.publish("streamd/in/bed1/belt", {"samples": [1, 2]} if second else {"samples": []} | {"rate": "x"})
            client.publish("streamd/in/bed1/other", b"\xff\x00")
            send(client, "bed1/belt", wave(5, 25), 25, first=second * 125)
        daemon.wait_analysed(375)
        assert daemon.metric("streamd_rejected_messages_total") == 6
        assert daemon.metric("streamd_source_up", source="mqtt") == 1
    assert caplog.text.count("streamd/in/bed1/other") == 1
    assert values(daemon.seen, "status") == ["online"]


def test_overload_is_shed_from_the_flood_and_the_metrics_account_for_every_value():
    with DaemonThread(analysis=BARE | PATIENT, limits={"backlog_bytes": 100_000, "streams": 2}) as daemon:
        daemon.feed(belt("flood", index=0))
        daemon.wait_analysed(250)
        resume = pause_analysis(daemon)
        for chunk in [belt("quiet", index=0), belt("quiet", index=0), belt("third")]:
            daemon.feed(chunk)
        for number in range(1, 200):
            daemon.feed(belt("flood", index=250 * number))
        assert daemon.metric("streamd_queue_depth", queue="samples") == 201 * 250
        resume()
        received = daemon.metric("streamd_received_samples_total")
        assert received == 203 * 250
        wait_until(
            lambda: daemon.metric("streamd_samples_total") + daemon.metric("streamd_dropped_samples_total") == received
        )
        dropped = {
            r: daemon.metric("streamd_dropped_samples_total", reason=r)
            for r in ("duplicate", "limit_streams", "overload")
        }
        assert daemon.metric("streamd_rejected_messages_total", reason="limit_streams") == 1
    [gap] = of_kind(daemon.seen, "status", value="gap")
    assert dropped == {"duplicate": 250, "limit_streams": 250, "overload": gap.detail["samples"]}
    assert [(notice.subject, notice.value) for notice in of_kind(daemon.seen, "notice")] == [("flood", "overload")]
    assert values(daemon.seen, "status", subject="quiet") == ["online"]


def test_an_idle_stream_is_evicted_and_frees_its_place():
    analysis = BARE | {"stalled_after": 0.1, "offline_after": 0.2, "forget_after": 0.3}
    with DaemonThread(analysis=analysis, limits={"streams": 1}) as daemon:
        daemon.feed(belt("first", seconds=0.2))
        wait_until(lambda: values(daemon.seen, "status") == ["online", "stalled", "offline"])
        wait_until(lambda: not daemon.json("/api/streams")["streams"])
        assert daemon.metric("streamd_streams") == 0
        daemon.feed(belt("second"))
    assert of_kind(daemon.seen, "status", subject="second")


def test_subjects_are_in_the_metrics_only_when_asked_for_and_only_so_many():
    hostile = 'a"} 1\nb{'
    with DaemonThread(analysis=BARE | PATIENT, limits={"metric_subjects": 2}) as daemon:
        for subject in (hostile, "bed2", "bed3"):
            daemon.feed(belt(subject))
        daemon.wait_analysed(750)
        assert daemon.metric("streamd_streams", status="online") == 3 and "bed2" not in daemon.text("/metrics")
        daemon.reload(metrics={"per_subject": True})
        wait_until(lambda: daemon.metric("streamd_subject_streams_online") == 2)
        assert daemon.metric("streamd_subject_streams_online", subject=hostile) == 1
        daemon.daemon.metrics.subjects.note_event(event(subject="bed2", stream=None))
        assert daemon.metric("streamd_subject_asleep", subject="bed2") == 1


def test_a_reload_adds_an_analyser_and_a_route_while_the_stream_goes_on(mosquitto):
    samples, client, cut = ecg(120), mosquitto.client(), 47 * ECG_RATE
    with DaemonThread(mqtt={"url": mosquitto.url}, analysis=PATIENT) as daemon:
        send(client, CHEST.name, samples[:cut], ECG_RATE)
        route = {"topic": "ward/{subject}", "format": "text", "rate": 25}
        daemon.reload(analysis=PATIENT | {"emit": ["features"]}, mqtt={"url": mosquitto.url, "routes": [route]})
        send(client, CHEST.name, samples[cut:], ECG_RATE, first=cut)
        daemon.wait_analysed(len(samples))
        wait_until(lambda: client.publish("ward/bed2", "1,2,3") and of_kind(daemon.seen, "status", subject="bed2"))
    assert of_kind(daemon.seen, "features")
    others = [event for event in daemon.seen if event.kind != "features" and event.subject == "bed1"]
    assert_same_decisions(others, Monitor(Settings()).push(Chunk(CHEST, samples)))


def test_a_reload_reads_a_model_file_again(tmp_path):
    model, samples = tmp_path / "mine.model", ecg(80)
    shutil.copy(bundled_path("signal-type"), model)
    with DaemonThread(analysis=BARE | PATIENT | {"models": [str(model)]}) as daemon:
        daemon.feed(Chunk(CHEST, samples[: 40 * ECG_RATE], 0))
        daemon.wait_analysed(40 * ECG_RATE)
        shutil.copy(bundled_path("rhythm"), model)
        daemon.reload()
        daemon.feed(Chunk(CHEST, samples[40 * ECG_RATE :], 40 * ECG_RATE))
    assert [event.offset for event in of_kind(daemon.seen, "class")] == [70, 80]
    assert values(daemon.seen, "status") == ["online"]


def test_a_reload_can_move_to_another_broker(start_mosquitto):
    old, new = start_mosquitto(), start_mosquitto()
    with DaemonThread(mqtt={"url": old.url}, analysis=BARE) as daemon:
        listener = new.client("streamd/out/#")
        daemon.reload(mqtt={"url": new.url})
        wait_until(lambda: daemon.status("/readyz") == 200)
        send(listener, "bed1/belt", wave(5, 25), 25)
        assert wait_until(listener.json)[0]["value"] == "online"


def test_a_refused_reload_changes_nothing():
    with DaemonThread(analysis=BARE) as daemon:
        with pytest.raises(ModelError):
            daemon.reload(analysis={"models": ["absent.model"]}, http={"hosts": ["ward.example"]})
        assert daemon.status("/healthz", {"Host": "ward.example"}) == 403
        daemon.feed(belt())
    assert values(daemon.seen, "quality") == ["good"]


def test_a_taken_port_is_explained_and_frees_the_state_folder(tmp_path):
    with DaemonThread(analysis=BARE) as first:
        settings = {"analysis": BARE, "state_dir": str(tmp_path)}
        with pytest.raises(ConfigError, match="already in use"), DaemonThread(http={"listen": first.url}, **settings):
            pass
        with DaemonThread(**settings) as second:
            assert second.status("/readyz") == 200
