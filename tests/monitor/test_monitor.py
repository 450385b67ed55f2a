import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.monitoring import ECG_RATE, START, chunks, decisions, ecg, feed, of_kind, values, wave

from streamd import Chunk, Event, Monitor, Settings, Stream, StreamdError
from streamd.analyzers.model import ClassAnalyzer
from streamd.demo import sleepers
from streamd.models.catalogue import find_model
from streamd.monitor.solo import run_alone

UNNAMED = Stream("bed1", "chest", ECG_RATE)
CHEST = Stream("bed1", "chest", ECG_RATE, ["ECG"])
STRAP = Stream("bed1", "strap", None, ["rr_ms"])


def analysed(stream, samples, **options):
    return Monitor(Settings(**options)).push(Chunk(stream, samples, 0, START))


def intervals(count):
    return np.round(850 + 40 * wave(count, 1))


@pytest.fixture(scope="module")
def body():
    """Three unnamed channels, with a dead stretch in the first."""
    channels = ecg(150), sleepers.eeg(150, ECG_RATE, 60), sleepers.respiration(150, ECG_RATE, 60)
    samples = np.column_stack(channels)
    samples[63 * ECG_RATE : 77 * ECG_RATE, 0] = np.nan
    return samples


def test_unnamed_channels_are_identified_and_judged(body):
    events = analysed(UNNAMED, body)
    assert [values(events, "signal_type", channel=f"ch{n}")[-1] for n in (1, 2, 3)] == ["ecg", "eeg", "resp"]
    assert [event.offset for event in of_kind(events, "class")] == list(range(30, 151, 10))
    for channel in ("ch1", "ch2", "ch3", None):
        assert [event.offset for event in of_kind(events, "mode", channel=channel)] == [30, 60, 90, 120, 150]
    assert all(event.detail["experimental"] for event in of_kind(events, "mode", channel="ch3"))


@settings(max_examples=5)
@given(cuts=st.lists(st.integers(1, 150 * ECG_RATE - 1), max_size=60, unique=True))
def test_chunking_does_not_matter(body, cuts):
    starts = [0, *sorted(cuts)]
    pieces = [Chunk(UNNAMED, part, start) for start, part in zip(starts, np.split(body, starts[1:]), strict=True)]
    whole = analysed(UNNAMED, body, emit=["features"])
    assert decisions(feed(Monitor(Settings(emit=["features"])), pieces)) == decisions(whole)


def test_one_sample_at_a_time_gives_the_same_decisions():
    assert decisions(feed(Monitor(), chunks(UNNAMED, ecg(40), 1))) == decisions(analysed(UNNAMED, ecg(40)))


def test_decisions_do_not_look_ahead(body):
    early = decisions(analysed(UNNAMED, body[: 60 * ECG_RATE]))
    assert early == decisions(analysed(UNNAMED, body))[: len(early)]
    assert early[-1][3] == 60


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (-1, 0), (200, 2048), (1, 1e6)])
def test_gain_offset_and_polarity_do_not_matter(body, gain, offset):
    plain, changed = analysed(UNNAMED, body), analysed(UNNAMED, gain * body + offset)
    assert [decision[:5] for decision in decisions(changed)] == [decision[:5] for decision in decisions(plain)]


def test_identification_wastes_no_samples():
    declared, identified = analysed(CHEST, ecg(90)), analysed(UNNAMED, ecg(90))
    for kind in ("class", "mode"):
        assert [d[3:] for d in decisions(of_kind(identified, kind))] == [
            d[3:] for d in decisions(of_kind(declared, kind))
        ]


def test_a_declared_type_routes_and_a_mismatch_is_reported():
    mislabelled = Stream("bed1", "chest", ECG_RATE, ["C3"])
    events = analysed(mislabelled, ecg(90))
    assert values(events, "notice") == ["type_mismatch"]
    assert not of_kind(events, "class")
    assert of_kind(analysed(mislabelled, ecg(90), blind=True), "class")


def test_the_analysers_follow_a_moved_sensor():
    events = analysed(UNNAMED, np.concatenate((ecg(60), sleepers.eeg(240, ECG_RATE, 0) / 100)))
    assert values(events, "signal_type")[-1] == "eeg"
    assert values(events, "class")[-1] == "unknown"
    assert of_kind(events, "mode", channel="ch1")[-1].model.startswith("sleep-eeg@")


@pytest.mark.parametrize("samples", [np.zeros(30_000), np.full(30_000, np.nan), np.sign(wave(30_000 / 360, 360))])
def test_bad_signal_is_unknown(samples):
    events = analysed(Stream("bed1", "all", ECG_RATE, ["ECG", "EEG", "Resp"]), np.tile(samples[:, None], 3))
    assert {event.value for event in events if event.kind in ("signal_type", "mode", "class")} == {"unknown"}


def test_decisions_are_unknown_until_a_dead_stretch_has_left_the_window(body):
    events = analysed(CHEST, body[:, 0])
    assert [event.offset for event in of_kind(events, "class", value="unknown")] == [70, 80, 90, 100]


def test_no_window_spans_a_gap_and_the_grid_is_kept():
    x = ecg(180)
    pieces = [Chunk(CHEST, x[: 45 * ECG_RATE], 0), Chunk(CHEST, x[103 * ECG_RATE :], 103 * ECG_RATE)]
    events = feed(Monitor(), pieces)
    assert [event.offset for event in of_kind(events, "class")] == [30, 40, 140, 150, 160, 170, 180]
    assert [event.offset for event in of_kind(events, "mode", channel="ECG")] == [30, 150, 180]


def test_a_stream_too_slow_for_a_model_gets_one_notice():
    events = analysed(Stream("bed1", "head", 10, ["EEG"]), sleepers.eeg(120, 10, 0))
    assert values(events, "notice").count("too_slow") == 1
    assert not of_kind(events, "mode")


def test_sleep_uses_a_few_central_channels_and_replaces_a_dead_one():
    names = ["O1", "T7", "C3", "Fp1", "C4", "P8"]
    samples = np.column_stack([sleepers.eeg(120, 100, 0, seed) for seed in range(6)])
    samples[4000:, 2] = 0
    events = analysed(Stream("bed1", "cap", 100, names), samples, sleep_channels=2)
    assert {event.channel for event in of_kind(events, "mode", offset=30)} == {"C3", "C4", None}
    assert {event.channel for event in of_kind(events, "mode", offset=120)} == {"Fp1", "C4", None}


def test_beat_intervals_give_the_same_epochs_in_any_unit_and_chunking():
    beats = intervals(150)
    whole = Monitor().push(Chunk(STRAP, beats))
    singly = feed(Monitor(), [Chunk(Stream("bed1", "strap", None, ["rr_ms"]), [beat / 1000]) for beat in beats])
    assert [event.offset for event in of_kind(whole, "mode", channel="rr_ms")] == [30, 60, 90, 120]
    assert "unknown" not in values(whole, "mode")
    assert [d[:5] for d in decisions(singly)] == [d[:5] for d in decisions(whole)]


def test_beat_epochs_count_from_the_recordings_zero():
    events = Monitor().push(Chunk(STRAP, intervals(100), time=START + 100, offset=100))
    modes = of_kind(events, "mode", channel="rr_ms")
    assert [(event.offset, event.time) for event in modes] == [(150, START + 150), (180, START + 180)]


def test_going_offline_withdraws_every_decision():
    monitor = Monitor()
    monitor.push(Chunk(CHEST, ecg(60)), now=START)
    events = monitor.tick(START + 100)
    assert {(event.kind, event.stream) for event in events if event.value == "unknown"} == {
        ("signal_type", "bed1/chest"),
        ("class", "bed1/chest"),
        ("stage", "bed1/chest"),
        ("stage", None),
        ("apnoea", "bed1/chest"),
        ("heart_rate", "bed1/chest"),
        ("mode", "bed1/chest"),
        ("mode", None),
    }


def test_a_failing_analyser_disturbs_nothing_else(monkeypatch):
    expected = decisions(of_kind(analysed(CHEST, ecg(90)), "mode"))
    monkeypatch.setattr(ClassAnalyzer, "decide", lambda self: 1 / 0)
    events = analysed(CHEST, ecg(90))
    assert values(events, "notice") == ["analyzer_failed"]
    assert set(values(events, "class")) == {"unknown"}
    assert decisions(of_kind(events, "mode")) == expected


def test_an_analyser_alone_decides_as_it_does_in_a_monitor(body):
    alone = run_alone(chunks(CHEST, body[:, 0], 5000), ClassAnalyzer(find_model("rhythm"), ECG_RATE))
    together = of_kind(analysed(CHEST, body[:, 0]), "class")
    assert [(at, d.value, d.confidence) for at, d in alone] == [(e.offset, e.value, e.confidence) for e in together]


def test_events_are_strict_json_that_fits_the_schema(body):
    schema = json.loads((Path(__file__).parents[2] / "docs" / "events.schema.json").read_text())
    validator = jsonschema.Draft202012Validator(schema)
    monitor = Monitor(Settings(emit=["features"]))
    events = feed(monitor, [Chunk(UNNAMED, body, 0), Chunk(UNNAMED, body[:999], 90_000), Chunk(CHEST, ecg(1))])
    events += monitor.tick(0) + monitor.tick(100)
    assert {"status", "notice", "quality", "signal_type", "mode", "class", "features"} <= {e.kind for e in events}
    for event in events:
        validator.validate(json.loads(event.to_json(), parse_constant=pytest.fail))
        assert Event.from_json(event.to_json()).id == event.id
    assert len({event.id for event in events}) == len(events)


def test_ids_differ_between_monitors():
    first, second = ({event.id for event in analysed(CHEST, ecg(30))} for _ in range(2))
    assert first
    assert not first & second


def test_numpy_times_and_names_still_give_json():
    monitor = Monitor()
    stream = Stream(np.str_("bed1"), "caf\udce9", ECG_RATE, np.array(["ECG"]))
    events = monitor.push(Chunk(stream, ecg(6)), np.float64(START)) + monitor.tick(np.float64(START + 100))
    assert {"ECG", None} == {event.channel for event in events}
    assert [Event.from_json(event.to_json()) for event in events] == events


def test_a_lone_name_is_a_list_of_one():
    lone = Settings(models=Path("a.model"), emit="trend", subject_models={"bed1": "rhythm"})
    assert lone == Settings(models=["a.model"], emit=["trend"], subject_models={"bed1": ["rhythm"]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda monitor: monitor.push(np.zeros(5)), "takes a Chunk"),
        (lambda monitor: monitor.push(Chunk(CHEST, [1]), np.nan), "Unix seconds"),
        (lambda monitor: monitor.tick(None), "Unix seconds"),
        (lambda monitor: monitor.restore("state.bin"), "takes the bytes"),
        (lambda monitor: Monitor({"emit": ["trend"]}), "takes Settings"),
        (lambda monitor: Settings(sleep_channels=1.5), "whole number"),
        (lambda monitor: Event.from_json("{}"), "not an event"),
    ],
)
def test_a_wrong_argument_is_explained_and_leaves_no_trace(call, message):
    monitor = Monitor(Settings(bundled=False))
    with pytest.raises(StreamdError, match=message):
        call(monitor)
    assert monitor.streams() == []


def test_a_stream_whose_last_samples_were_shed_still_goes_offline():
    monitor, stream = Monitor(Settings(bundled=False)), Stream("bed1", "chest", 250)
    monitor.push(Chunk(stream, np.arange(250.0)), START)
    events = monitor.lose(stream, 250, START + 1) + monitor.tick(START + 60)
    assert [event.value for event in events if event.kind == "status"] == ["gap", "stalled", "offline"]
