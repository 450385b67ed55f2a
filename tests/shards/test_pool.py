"""Workers that are child processes."""

import os
import re
import shutil
import signal
from pathlib import Path

import pytest
from support.daemons import BARE, DaemonProcess, DaemonThread, send
from support.engines import Engines, analyse, by_subject, receive, ward
from support.monitoring import START, of_kind, values, wave
from support.waiting import wait_until

from streamd import Chunk, Settings, Stream
from streamd.checkpoint import scheduler
from streamd.errors import WorkerError
from streamd.models.catalogue import bundled_path
from streamd.shards import worker, worker_handle

PIECES = ward(4, 100)


@pytest.fixture
def start(tmp_path, caplog):
    caplog.set_level("INFO", "streamd")
    with Engines(tmp_path) as engines:
        yield engines.start


def started(caplog):
    """The workers' process ids, the first worker's first."""
    return [int(found) for _, found in sorted(re.findall(r"Worker (\d+) is process (\d+)", caplog.text))]


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_a_killed_worker_is_replaced_and_no_event_differs(start, tmp_path, caplog, monkeypatch):
    model = shutil.copy(bundled_path("rhythm"), tmp_path / "mine.model")
    analysis = Settings(bundled=False, models=["signal-type"], subject_models={"bed0": [str(model)]})
    alone, shared = start(analysis=analysis), start(analysis=analysis, durable=False, workers=2)
    model.unlink()  # A successor must not depend on the file.
    for engine in (alone, shared):
        with monkeypatch.context() as patch:
            patch.setattr(scheduler, "ROUND_SECONDS", -1.0)
            analyse(engine, PIECES[:80], together=4)
        analyse(engine, PIECES[80:120], together=4)
        engine.tick(START + 70)
    os.kill(started(caplog)[0], signal.SIGKILL)
    expected = by_subject(analyse(alone, PIECES[120:], together=4))
    assert by_subject(analyse(shared, PIECES[120:], together=4)) == expected
    assert len(of_kind(expected, "class", subject="bed0")) == 8 and values(expected, "status").count("stalled") == 4
    assert by_name(shared.shard.streams()) == by_name(alone.shard.streams())
    assert "streamd_replaced_workers_total 1.0" in shared.metrics.render().decode()
    assert f"streamd_samples_total {sum(piece.samples.size for piece in PIECES)}" in shared.metrics.render().decode()


def by_name(streams):
    return {stream["stream"]: stream for stream in streams}


def test_the_number_of_workers_may_change_from_one_run_to_the_next(start):
    expected = analyse(start(), PIECES)
    first = start()
    analyse(first, PIECES[:30])
    first.checkpoint()
    analyse(first, PIECES[30:61])
    second = start(after=first, workers=2)
    analyse(second, PIECES[61:90])
    second.checkpoint()
    analyse(second, PIECES[90:123])
    assert by_subject(analyse(start(after=second), PIECES[123:])) == by_subject(expected)


def test_a_stopped_worker_delays_only_its_own_subjects_and_a_crash_meanwhile_loses_nothing(start, caplog, monkeypatch):
    def journalled(engine):
        return [entry.event for entry in engine.journal.read(0, 10_000).entries]

    def others_have_caught_up():
        engine.work()
        return of_kind(journalled(engine), "features", subject="bed1") == of_kind(expected, "features", subject="bed1")

    expected, engine = analyse(start(), PIECES), start(workers=2)
    stopped = started(caplog)[0]
    os.kill(stopped, signal.SIGSTOP)
    monkeypatch.setattr(scheduler, "ROUND_SECONDS", -1.0)
    monkeypatch.setattr(worker_handle, "_PROMPT_SECONDS", 0.2)
    receive(engine, PIECES)
    wait_until(others_have_caught_up)
    assert {event.subject for event in journalled(engine)} == {"bed1", "bed3"}
    wait_until(lambda: {stream["subject"] for stream in engine.shard.streams()} == {"bed1", "bed3"})
    assert by_subject(analyse(start(after=engine))) == by_subject(expected)
    os.kill(stopped, signal.SIGCONT)
    assert by_subject(analyse(engine)) == by_subject(expected)


def test_a_worker_that_hangs_is_given_up(start, caplog, monkeypatch):
    engine = start(analysis=Settings(bundled=False), workers=1)
    analyse(engine, PIECES[:4])
    os.kill(started(caplog)[0], signal.SIGSTOP)
    monkeypatch.setattr(worker_handle, "ATTEMPTS", 0)
    monkeypatch.setattr(worker_handle, "ANSWER_SECONDS", 0.1)
    with pytest.raises(WorkerError, match="does not answer"):
        engine.tick(START + 2)
        engine.settle()


def test_a_worker_of_another_release_is_refused():
    request = worker.from_wire(worker.start_request(Settings(bundled=False)))
    refusal = worker.from_wire(worker.Worker().serve(worker.to_wire([*request[:-1], "streamd 0.0.1"])))
    assert "the daemon has streamd 0.0.1" in refusal


def test_a_reload_moves_the_streams_to_workers_and_back(caplog):
    caplog.set_level("INFO", "streamd")
    belt, samples = Stream("bed1", "belt", 25), wave(30, 25)
    samples[500:] = 0
    with DaemonThread(analysis=BARE | {"stalled_after": 600, "offline_after": 600}) as daemon:
        for index, workers in ((0, 1), (250, 0), (500, 0)):
            daemon.feed(Chunk(belt, samples[index : index + 250], index))
            daemon.wait_analysed(index + 250)
            daemon.reload(workers=workers)
        [worker] = started(caplog)
        assert not is_running(worker)
    assert [(event.value, event.offset) for event in daemon.seen] == [("online", 0), ("good", 5), ("flat", 25)]


def test_the_flag_starts_workers_that_never_outlive_the_daemon(mosquitto, tmp_path):
    (tmp_path / "streamd.toml").write_text("[analysis]\nbundled = false\n")
    with DaemonProcess(tmp_path, "-c", tmp_path / "streamd.toml", "--mqtt", mosquitto.url, "--workers", 2) as daemon:
        send(mosquitto.client(), "bed1/belt", wave(10, 25), 25)
        daemon.wait_analysed(250)
        assert daemon.json("/api/streams")["streams"][0]["channels"][0]["latest"][0]["value"] == "good"
        assert [is_running(worker) for worker in daemon.workers()] == [True, True]
        daemon.kill()
        wait_until(lambda: not any(map(is_running, daemon.workers())))
