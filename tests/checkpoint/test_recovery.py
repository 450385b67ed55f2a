import pytest
from support.engines import Engines, analyse, receive, ward
from support.monitoring import ECG_RATE, START, of_kind
from support.waiting import wait_until

from streamd import Settings
from streamd.checkpoint import scheduler as rounds
from streamd.checkpoint.frames import frame, read_frames
from streamd.checkpoint.state_folder import StateFolder
from streamd.daemon.engine import Engine
from streamd.errors import ConfigError
from streamd.limits import Limits
from streamd.shards.calls import Resume

PIECES = ward(1, 120)


@pytest.fixture
def start(tmp_path):
    with Engines(tmp_path) as engines:
        yield engines.start


def only_log(path):
    [log] = path.glob("samples-*.log")
    return log


@pytest.fixture
def uninterrupted(start):
    events = analyse(start(), PIECES)
    assert len(of_kind(events, "features")) > 3
    return events


@pytest.mark.parametrize("snapshot_at", [0, 13, 31])
def test_a_crash_changes_no_event_and_no_id(start, uninterrupted, snapshot_at):
    first = start()
    analyse(first, PIECES[:snapshot_at])
    first.checkpoint()
    analyse(first, PIECES[snapshot_at:31])
    assert analyse(start(after=start(after=first)), PIECES[31:]) == uninterrupted


def test_a_step_that_was_logged_but_not_journalled_is_journalled_once(start, uninterrupted):
    first = start()
    analyse(first, PIECES[:10])
    first.journal.append = lambda events: None
    analyse(first, PIECES[10:40])
    assert analyse(start(after=first), PIECES[40:]) == uninterrupted


def test_a_kind_that_is_new_since_the_crash_is_made_up_for_once_and_the_rest_is_not_repeated(start, monkeypatch):
    first = start()
    analyse(first, PIECES[:5])
    first.checkpoint()
    before = analyse(first, PIECES[5:50])
    more = Settings(bundled=False, emit=["features", "trend"])
    with monkeypatch.context() as patch:
        patch.setattr(Engine, "checkpoint", lambda _: None)  # So the next start replays the same steps.
        second = start(after=first, analysis=more)
    events = analyse(second)
    assert events[: len(before)] == before and {event.kind for event in events[len(before) :]} == {"trend"}
    assert analyse(start(after=second, analysis=more)) == events


def test_events_that_were_pruned_are_not_taken_for_new_ones(start):
    first = start()
    analyse(first, PIECES[:30])
    first.journal.prune(days=1e-12, most_bytes=1 << 30)
    kept = analyse(first, PIECES[30:])
    assert analyse(start(after=first)) == kept


def test_a_backlog_that_was_still_waiting_is_not_lost(start, uninterrupted):
    first = start()
    receive(first, PIECES[:20])
    first.checkpoint()
    receive(first, PIECES[20:])
    wait_until(lambda: PIECES[-1].samples.tobytes()[-200:] in only_log(first.path).read_bytes())
    assert analyse(start(after=first)) == uninterrupted


def test_what_arrives_during_recovery_waits_its_turn_and_survives_another_crash(start, uninterrupted, monkeypatch):
    first = start()
    analyse(first, PIECES[:10])
    receive(first, PIECES[10:20])
    first.checkpoint()
    with monkeypatch.context() as patch:
        patch.setattr(Engine, "checkpoint", lambda _: None)
        second = start(after=first, meanwhile=PIECES[20:30])
    third = start(after=second, meanwhile=PIECES[30:])
    assert analyse(third) == uninterrupted


@pytest.fixture
def slow_rounds(monkeypatch):
    """A round is always under way, and visits one subject at each step."""
    for name in ("ROUND_SECONDS", "SLICE_SECONDS", "PAUSE_SECONDS"):
        monkeypatch.setattr(rounds, name, -1.0)


def live_through(engine, pieces):
    for piece in pieces:
        analyse(engine, [piece])
        engine.tick(piece.time + 2)
        engine.checkpoints.wait()
    return analyse(engine)


@pytest.mark.parametrize("crash_at", [31, 33, 34])
def test_a_snapshot_taken_while_analysis_goes_on_is_as_good(start, slow_rounds, crash_at):
    # One subject falls silent, so a tick that reached it twice or never would show.
    pieces = [piece for piece in ward(5, 40) if piece.stream.subject != "bed3" or piece.time < START + 6]
    first = start()
    live_through(first, pieces[:crash_at])
    assert len({part["step"] for part in read_frames(first.path / "snapshot") if "subjects" in part}) == 5
    second = start(after=first)
    for engine in (first, second):
        engine.step([Resume(pieces[crash_at].time, lossy=True)])
    assert second.statuses == first.statuses
    assert live_through(second, pieces[crash_at:]) == live_through(first, pieces[crash_at:])


@pytest.mark.parametrize("crash_at", range(57, 67))
def test_a_snapshot_whose_log_is_lost_repeats_nothing(start, slow_rounds, crash_at):
    pieces, first = ward(5, 60), start()
    before = live_through(first, pieces[:crash_at])
    second = start(after=first, damage=lambda path: [log.unlink() for log in path.glob("*.log")])
    later = analyse(second, pieces[crash_at:])[len(before) :]
    assert not of_kind(later, "notice")
    decided = [(event.subject, event.offset) for event in of_kind(before + later, "features")]
    assert len(set(decided)) == len(decided) > 5
    # A snapshot that has only just been finished may have lost nothing.
    assert of_kind(later, "status", value="gap") or len(decided) == 5 * len(range(10, 61, 2))


def test_a_subject_that_cannot_be_restored_starts_afresh_alone(start, caplog):
    def spoil(path):
        parts = list(read_frames(path / "snapshot"))
        next(part["subjects"] for part in parts if "bed1" in part.get("subjects", ()))["bed1"] = b"other"
        (path / "snapshot").write_bytes(b"".join(map(frame, parts)))

    first = start()
    analyse(first, ward(2, 10))
    first.checkpoint()
    assert list(start(after=first, damage=spoil).statuses) == [("bed0", "chest")]
    assert "bed1: its snapshot does not fit" in caplog.text


def test_shed_samples_stay_shed(start):
    limits = Limits(backlog_bytes=100_000)
    first = start(limits=limits)
    analyse(first, PIECES[:2])
    receive(first, PIECES[2:])
    events = analyse(first)
    assert of_kind(events, "notice", value="overload") and of_kind(events, "status", value="gap")
    second = start(after=first, limits=limits)
    assert second.inbox.values == 0 and analyse(second) == events


@pytest.mark.parametrize(
    "harm", [lambda data: data[:-100], lambda data: data[:-100] + bytes(100)], ids=["cut", "zeroed"]
)
def test_what_a_broken_log_lost_is_a_gap(start, harm):
    first = start()
    analyse(first, PIECES[:20])
    second = start(after=first, damage=lambda path: only_log(path).write_bytes(harm(only_log(path).read_bytes())))
    events = analyse(second, PIECES[20:])
    assert [gap.detail["samples"] for gap in of_kind(events, "status", value="gap")] == [2 * ECG_RATE]
    assert len({event.id for event in events}) == len(events)


@pytest.mark.parametrize("content", [b"", b"garbage", frame({}), frame({"version": "x"}), 2 * frame({"end": True})])
def test_a_damaged_snapshot_is_set_aside_and_the_journal_is_kept(start, content, caplog):
    first = start()
    analyse(first, PIECES[:20])
    first.checkpoint()
    before = analyse(first, PIECES[20:25])
    second = start(after=first, damage=lambda path: (path / "snapshot").write_bytes(content))
    events = analyse(second, PIECES[25:])
    assert (second.path / "snapshot.damaged").read_bytes() == content and "snapshot is damaged" in caplog.text
    assert events[: len(before)] == before and of_kind(events[len(before) :], "features")
    assert len({event.id for event in events}) == len(events)
    assert of_kind(events[len(before) :], "status", value="online")


def test_a_newer_snapshot_is_refused(start):
    with pytest.raises(ConfigError, match="newer streamd"):
        start(after=start(), damage=lambda path: (path / "snapshot").write_bytes(frame({"version": 2})))


def test_the_folder_is_private_and_has_one_owner(tmp_path, start):
    (tmp_path / "0").mkdir(0o755)
    engine = start()
    analyse(engine, PIECES[:5])
    assert {path.stat().st_mode & 0o077 for path in [engine.path, *engine.path.iterdir()]} == {0}
    with pytest.raises(ConfigError, match="already in use"):
        StateFolder(engine.path)


@pytest.mark.parametrize(("subjects", "seconds", "is_due"), [(1, 120, True), (12, 10, False)])
def test_a_backlog_calls_for_a_snapshot_but_as_many_samples_of_a_new_fleet_do_not(
    start, monkeypatch, subjects, seconds, is_due
):
    monkeypatch.setattr(rounds, "REPLAY_BYTES", 100_000)
    engine = start()
    before = only_log(engine.path)
    analyse(engine, ward(subjects, seconds))
    engine.checkpoints.wait()
    assert (sorted(engine.path.glob("samples-*.log")) != [before]) == is_due
