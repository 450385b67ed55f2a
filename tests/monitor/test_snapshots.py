import numpy as np
import pytest
from support.monitoring import START, bare_monitor, chunks, ecg, of_kind, wave

from streamd import Chunk, Monitor, Settings, Stream
from streamd.demo import sleepers
from streamd.errors import SnapshotError
from streamd.kinds import OPTIONAL_KINDS
from streamd.state import pack

BODY = Stream("bed1", "body", 360)
STRAP = Stream("bed1", "strap", None, types=["rr"])


def arrivals(seconds):
    samples = np.column_stack((ecg(seconds), sleepers.eeg(seconds, 360, 40), sleepers.respiration(seconds, 360, 40)))
    pieces = chunks(BODY, samples, 7 * 360, time=START)
    pieces[3:5] = pieces[4], pieces[3]
    beats = np.round(850 + 40 * wave(8 * len(pieces), 1)).reshape(-1, 8)
    return [chunk for piece, some in zip(pieces, beats, strict=True) for chunk in (piece, Chunk(STRAP, some))]


def test_a_restore_before_every_chunk_changes_no_event():
    settings = Settings(emit=OPTIONAL_KINDS)
    steady, hopping = Monitor(settings), Monitor(settings)
    for number, chunk in enumerate(arrivals(100)):
        snapshot, hopping = hopping.snapshot(), Monitor(settings)
        hopping.restore(snapshot)
        expected = [event.to_json() for event in steady.push(chunk, START + number)]
        assert [event.to_json() for event in hopping.push(chunk, START + number)] == expected
    assert hopping.snapshot() == steady.snapshot()


def test_state_stops_growing():
    monitor, sizes = Monitor(), []
    for chunk in chunks(Stream("bed1", "chest", 360), np.tile(ecg(), 48), 3600 * 360):
        monitor.push(chunk)
        sizes.append(len(monitor.snapshot()))
    assert sizes[-1] < 1.05 * sizes[-2] < 1_000_000


def test_new_settings_take_over_a_snapshot():
    stream = Stream("bed1", "chest", 360, ["ECG"])
    before, after = bare_monitor(), Monitor()
    before.push(Chunk(stream, ecg(45), 0))
    after.restore(before.snapshot())
    events = after.push(Chunk(stream, ecg(100)[45 * 360 :], 45 * 360))
    assert not of_kind(events, "status")
    assert [event.offset for event in of_kind(events, "class")] == [80, 90, 100]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-9], "damaged"),
        (lambda data: bytes(4), "cannot be read"),
        (lambda data: pack({"version": 99}), "version 99"),
        (lambda data: pack({"version": 1, "subjects": {"bed1": {}}}), "incomplete"),
    ],
)
def test_a_bad_snapshot_is_refused_and_changes_nothing(spoil, message):
    monitor = bare_monitor()
    monitor.push(Chunk(BODY, ecg(10)))
    good = monitor.snapshot()
    with pytest.raises(SnapshotError, match=message):
        monitor.restore(spoil(good))
    assert monitor.snapshot() == good
