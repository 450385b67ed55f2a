import os
import resource
import signal
import stat
from contextlib import contextmanager

import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd.errors import ArgumentError, ConfigError
from streamd.recorder import Recorder, RecorderSettings
from streamd.recordings.reading import open_recording
from streamd.signals import Chunk, Stream

NOW = 1_800_000_000.25
CHEST = Stream("bed1", "chest", 100, ["lead", "Resp"], ["ecg", None], ["µV", None])
SINGLE = Stream("bed1", "chest", 100)


def wave(seconds, rate=100, width=1):
    return np.sin(np.arange(round(seconds * rate))[:, None] / rate * (7.0 + np.arange(width)) + 0.3)


def chunks_of(stream, samples, size=50):
    return [Chunk(stream, samples[at : at + size], at, NOW + at / stream.rate) for at in range(0, len(samples), size)]


def record(folder, chunks, close=True, unsaved=None, **settings):
    recorder = Recorder(RecorderSettings(str(folder), **settings), ([] if unsaved is None else unsaved).append)
    for chunk in chunks:
        recorder.write(chunk, chunk.time or NOW)
        recorder.tick(chunk.time or NOW)
    if close:
        recorder.close()
    return recorder


def recordings(folder):
    return sorted(map(open_recording, folder.iterdir()), key=lambda recording: recording.start)


def read_back(folder):
    """All the files' samples, once pyedflib has been seen to agree on them."""
    parts = []
    for recording in recordings(folder):
        parts.append(ours := recording.tracks[0].read())
        with pyedflib.EdfReader(str(recording.path)) as reader:
            theirs = np.column_stack([reader.readSignal(channel) for channel in range(reader.signals_in_file)])
        known = ~np.isnan(ours)
        np.testing.assert_allclose(theirs[known], ours[known], rtol=1e-9, atol=1e-9 * np.abs(theirs).max())
    return np.concatenate(parts)


@pytest.mark.parametrize("format", ["edf", "bdf"])
def test_a_stream_comes_back_with_its_description(tmp_path, format):
    samples = wave(20, width=2)
    record(tmp_path, chunks_of(CHEST, samples), format=format)
    (recording,) = recordings(tmp_path)
    stream = recording.tracks[0].stream
    assert recording.path.name == f"bed1_chest_20270115T080000Z.{format}"
    assert recording.start == NOW
    assert (stream.rate, stream.channels, stream.types) == (100, ("lead", "Resp"), ("ecg", "resp"))
    assert stream.units == ("uV", None)
    np.testing.assert_allclose(read_back(tmp_path), samples, atol=2e-4 if format == "edf" else 1e-5)


@given(st.sampled_from(["edf", "bdf"]), st.integers(-14, 14), st.sampled_from([0, 1, -30, 1000, -100_000]))
def test_any_scale_and_offset_is_kept(tmp_path_factory, format, exponent, offset):
    folder, scale = tmp_path_factory.mktemp("scale"), 10.0**exponent
    samples = (wave(4) + offset) * scale
    record(folder, chunks_of(SINGLE, samples), format=format)
    np.testing.assert_allclose(read_back(folder), samples, rtol=0, atol=scale * (0.02 if format == "edf" else 1e-4))


@pytest.mark.parametrize(("format", "offset"), [("edf", 0), ("edf", 40_000), ("bdf", 2_000_000)])
def test_converter_counts_are_exact(tmp_path, format, offset):
    samples = np.rint(wave(5) * 2000) + offset
    record(tmp_path, chunks_of(SINGLE, samples), format=format)
    np.testing.assert_array_equal(read_back(tmp_path), samples)


@pytest.mark.parametrize("format", ["edf", "bdf"])
def test_a_signal_that_outgrows_or_undershoots_its_range_gets_a_new_file(tmp_path, format):
    gains = np.repeat([0, 1e-9, 1e3, 1e-3], 1200)[:, None]
    samples = wave(48) * gains
    record(tmp_path, chunks_of(SINGLE, samples), format=format)
    assert len(recordings(tmp_path)) == 4
    assert (np.abs(read_back(tmp_path) - samples) <= gains * 1e-3).all()


@pytest.mark.parametrize("rate", [0.1, 1, 12.8, 173.61, 499.8, 2048])
def test_any_rate_is_kept(tmp_path, rate):
    samples = np.random.default_rng(0).normal(size=(300, 1))
    record(tmp_path, chunks_of(Stream("a", "b", rate), samples))
    assert [recording.tracks[0].stream.rate for recording in recordings(tmp_path)] == [pytest.approx(rate, rel=1e-7)]
    np.testing.assert_allclose(read_back(tmp_path)[:300], samples, atol=1e-4)


def test_duplicates_and_reordering_leave_no_trace(tmp_path):
    samples = wave(10)
    chunks = chunks_of(SINGLE, samples)
    record(tmp_path, [*chunks[:5], chunks[4], chunks[6], chunks[5], chunks[2], *chunks[7:]])
    np.testing.assert_allclose(read_back(tmp_path), samples, atol=1e-5)


def test_a_short_gap_is_missing_samples_and_a_long_one_a_new_file(tmp_path):
    samples = wave(100)
    samples[10] = np.inf
    chunks = chunks_of(SINGLE, samples, 100)
    record(tmp_path, chunks[:5] + chunks[8:20] + chunks[90:])
    first, second = recordings(tmp_path)
    assert second.start - first.start == 90
    samples[10] = samples[500:800] = np.nan
    np.testing.assert_allclose(read_back(tmp_path), np.concatenate([samples[:2000], samples[9000:]]), atol=1e-5)
    with pyedflib.EdfReader(str(first.path)) as reader:
        onsets, _, texts = reader.readAnnotations()
    assert (onsets.tolist(), set(texts)) == ([0.1, 5, 6, 7], {"missing"})


def test_a_new_layout_starts_a_new_file(tmp_path):
    record(tmp_path, [Chunk(SINGLE, wave(2), time=NOW), Chunk(CHEST, wave(2, width=2), time=NOW + 2)])
    assert [recording.tracks[0].stream.width for recording in recordings(tmp_path)] == [1, 2]


def test_names_need_only_be_sent_once(tmp_path):
    record(tmp_path, [Chunk(CHEST, wave(2, width=2), 0, NOW), Chunk(SINGLE, wave(2, width=2), 200)])
    (track,) = (recording.tracks[0] for recording in recordings(tmp_path))
    assert (track.stream.channels, track.instants) == (CHEST.channels, 400)


def test_shed_samples_keep_their_place_even_without_an_index(tmp_path):
    recorder = record(tmp_path, [Chunk(SINGLE, wave(2))], close=False)
    recorder.tick(NOW + 100, waiting=[("bed1", "chest")])
    recorder.lose(SINGLE, 300)
    recorder.write(Chunk(SINGLE, wave(2)), NOW + 5)
    recorder.close()
    assert np.flatnonzero(np.isnan(read_back(tmp_path))).tolist() == list(range(200, 500))


def test_rotation_loses_nothing(tmp_path):
    samples = wave(150)
    record(tmp_path, [Chunk(SINGLE, samples, 0, NOW)], rotate_minutes=1)
    assert [recording.start - NOW for recording in recordings(tmp_path)] == [0, 60, 120]
    np.testing.assert_allclose(read_back(tmp_path), samples, atol=1e-5)


def test_the_cap_deletes_only_our_oldest_files_also_after_a_restart(tmp_path):
    foreign = tmp_path / "mine_20200101T000000Z.edf"
    foreign.write_bytes(b"precious")
    chunks = chunks_of(SINGLE, wave(600), 1000)
    for part in (chunks[:30], chunks[30:]):
        record(tmp_path, part, max_megabytes=0.05)
        assert 35_000 < sum(file.stat().st_size for file in tmp_path.iterdir() if file != foreign) <= 50_000
    assert foreign.read_bytes() == b"precious"
    foreign.unlink()
    kept = read_back(tmp_path)
    np.testing.assert_allclose(kept, wave(600)[-len(kept) :], atol=1e-5)


def test_hostile_names_stay_in_the_private_folder(tmp_path):
    folder = tmp_path / "records"
    subjects = ["../../x", "a/b", "a_b", "-", "名前\n\0", "x" * 256]
    streams = [Stream(subject, "..", 100, ["EDF Annotations", "Ωé\x14" * 9]) for subject in subjects]
    record(folder, [Chunk(stream, wave(1, width=2), time=81.0) for stream in streams], format="edf")
    assert list(tmp_path.iterdir()) == [folder]
    assert len({file.name.split("_")[0] for file in folder.iterdir()}) == len(subjects)
    assert {stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())} == {0o700, 0o600}
    assert read_back(folder).shape == (600, 2)


def test_a_crash_leaves_a_readable_file(tmp_path):
    samples = wave(8)
    record(tmp_path, chunks_of(SINGLE, samples), close=False)
    np.testing.assert_allclose(read_back(tmp_path), samples, atol=1e-5)
    (file,) = tmp_path.iterdir()
    with file.open("ab") as handle:
        handle.write(b"half a record")
    np.testing.assert_allclose(read_back(tmp_path), samples, atol=1e-5)


def test_a_silent_stream_is_written_out(tmp_path):
    record(tmp_path, chunks_of(SINGLE, wave(0.5)), close=False).tick(NOW + 100)
    np.testing.assert_allclose(read_back(tmp_path)[:50], wave(0.5), atol=1e-5)


def test_a_file_that_is_moved_away_is_followed_by_a_new_one(tmp_path):
    chunks = chunks_of(SINGLE, wave(20), 1000)
    recorder = record(tmp_path, chunks[:1], close=False)
    next(tmp_path.iterdir()).unlink()
    recorder.write(chunks[1], NOW + 10)
    assert [recording.start - NOW for recording in recordings(tmp_path)] == [10]


@contextmanager
def files_limited_to(size):
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_full_disk_is_reported_and_recording_resumes(tmp_path):
    chunks = chunks_of(SINGLE, wave(30), 1000)
    unsaved = []
    recorder = record(tmp_path, chunks[:1], close=False, unsaved=unsaved)
    with files_limited_to(next(tmp_path.iterdir()).stat().st_size + 100):
        recorder.write(chunks[1], NOW + 10)
    assert "Samples are not being saved" in recorder.problem
    recorder.write(chunks[2], NOW + 20)
    assert (recorder.problem, unsaved) == (None, [1000])
    assert [recording.start - NOW for recording in recordings(tmp_path)] == [0, 20]
    assert len(read_back(tmp_path)) == 2000


def test_beat_intervals_go_to_csv(tmp_path):
    intervals = np.random.default_rng(0).integers(700, 1000, 100).astype(float)
    strap = Stream("bed1", "strap", None, ["rr"])
    record(tmp_path, [Chunk(strap, intervals[at : at + 2], at) for at in range(0, 100, 2)], rotate_minutes=1)
    tracks = [open_recording(file).tracks[0] for file in sorted(tmp_path.iterdir())]
    assert [track.stream.types for track in tracks] == [("rr",), ("rr",)]
    np.testing.assert_array_equal(np.concatenate([track.read() for track in tracks])[:, 0], intervals)
    assert sum(track.duration for track in tracks) == pytest.approx(intervals.sum() / 1000)


def test_unusable_settings_are_refused(tmp_path):
    with pytest.raises(ConfigError, match=r"record\.directory"):
        RecorderSettings(f"{os.devnull}/recordings").check()
    with pytest.raises(ArgumentError, match="max_megabytes"):
        RecorderSettings(str(tmp_path), max_megabytes=0)


def test_a_watch_that_reports_every_few_minutes_fills_one_file(tmp_path):
    watch, recorder = Stream("bed1", "watch", None, types=["hr"]), record(tmp_path, [], close=False)
    for second, value in ((0, 61), (200, 0), (290, 63)):
        recorder.tick(NOW + second)
        recorder.write(Chunk(watch, [value], time=NOW + second), NOW + second)
    recorder.close()
    (recording,) = recordings(tmp_path)
    assert recording.tracks[0].stream.is_heart_rate and recording.start == pytest.approx(NOW, abs=1e-3)
    assert read_back(tmp_path)[:, 0].tolist() == [61] * 200 + [0] * 90 + [63]


def test_a_slow_heart_rate_is_recorded_as_it_was_sent(tmp_path):
    record(tmp_path, chunks_of(Stream("bed1", "ring", 0.2, ["hr"]), np.array([61.0, 0, 999, 62]), 1))
    assert recordings(tmp_path)[0].tracks[0].stream.rate == 0.2
    assert read_back(tmp_path)[:, 0].tolist() == [61, 0, 999, 62]
