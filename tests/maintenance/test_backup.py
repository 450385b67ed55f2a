import pytest
from support.commands import command
from support.daemons import BARE, DaemonThread
from support.engines import Engines, analyse, by_subject, ward
from support.monitoring import wave
from support.nights import MIDNIGHT, epochs

from streamd import Chunk, Stream
from streamd.maintenance import backup
from streamd.maintenance.access import maintaining


def back_up(state, out, status=0):
    return command("backup", "--state-dir", state, "--out", out, status=status)


def test_the_copy_of_a_running_daemon_runs_beside_it(tmp_path, broker):
    state, copy = tmp_path / "state", tmp_path / "new folder" / "copy #1"
    with DaemonThread(state_dir=str(state), analysis=BARE, mqtt={"url": broker.url}) as daemon:
        daemon.publish(*epochs(MIDNIGHT, ("N2", 200)))
        daemon.feed(Chunk(Stream("bed1", "belt", 25), wave(20, 25)))
        daemon.wait_analysed(500)
        nights, events = daemon.json("/api/subjects/ann/nights"), daemon.events()
        assert "Backed up" in back_up(state, copy).stdout
        assert not {path.stat().st_mode & 0o077 for path in [copy, *copy.iterdir()]} - {0}
        assert not {"identity", "mqtt-session.json", "outputs.json"} & {path.name for path in copy.iterdir()}
        with DaemonThread(state_dir=str(copy), analysis=BARE) as restored:
            assert restored.events()[: len(events)] == events
            assert restored.json("/api/subjects/ann/nights") == nights and nights["nights"]
            assert [stream["stream"] for stream in restored.json("/api/streams")["streams"]] == ["bed1/belt"]


@pytest.mark.parametrize("snapshots", [0, 2])
def test_analysis_and_snapshots_go_on_while_the_files_are_copied(tmp_path, monkeypatch, snapshots):
    pieces, copy_file = ward(2, 120), backup._copy_file
    with Engines(tmp_path) as engines:
        first, done = engines.start(), 30
        analyse(first, pieces[:done])

        def go_on_after(path, folder):
            nonlocal done, snapshots
            copy_file(path, folder)
            analyse(first, pieces[done : (done := done + 10)])
            if (snapshots := snapshots - 1) >= 0:
                first.checkpoint()

        monkeypatch.setattr(backup, "_copy_file", go_on_after)
        restored = engines.start(damage=lambda path: back_up(first.path, path))
        # Each sender repeats the last of what it had sent, so the copy has had it all.
        found, expected = analyse(restored, pieces[done - 10 :]), analyse(first, pieces[done:])
    assert by_subject(found) == by_subject(expected)


def test_nothing_is_overwritten_and_a_failure_leaves_nothing(tmp_path):
    state = tmp_path / "state"
    with DaemonThread(state_dir=str(state), analysis=BARE):
        pass
    assert "not a state folder" in back_up(tmp_path, tmp_path / "out", status=2).stderr
    assert "not an empty folder" in back_up(state, state, status=2).stderr
    assert "inside the state folder" in back_up(state, state / "copy", status=2).stderr
    with maintaining(state):
        assert "Another backup or erase" in back_up(state, tmp_path / "out", status=2).stderr
    (tmp_path / "empty").mkdir()
    back_up(state, tmp_path / "empty")
    (state / "journal.sqlite").write_bytes(b"not a database" * 100)
    assert "sets it aside" in back_up(state, tmp_path / "out", status=2).stderr
    assert {path.name for path in tmp_path.iterdir()} == {"state", "empty"}
