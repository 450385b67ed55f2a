from pathlib import Path

import pytest

from streamd.config.config import load_config
from streamd.errors import ArgumentError
from streamd.sources.lsl.outlet import NotASignalError, Outlet, OutletChannel
from streamd.sources.settings import OutletRule


def outlet(name="amp", kind="", rate=250.0, width=1, source_id=""):
    return Outlet(name, source_id, kind, "host", 0.0, "uid", rate, width, numeric=True)


def types_of(kind, *channels, **more):
    stream, _ = outlet(kind=kind, width=len(channels), **more).stream(
        [OutletChannel(*c) for c in channels], OutletRule()
    )
    return stream.channel_types(len(channels))


@pytest.mark.parametrize(
    ("kind", "channels", "types"),
    [
        ("EEG", [(), ()], ("eeg", "eeg")),
        ("EEG", [("1",), ("Trigger",)], ("eeg", "other")),
        ("EEG", [("C3",), ("ECG",), ("AUX",)], ("eeg", "ecg", None)),
        ("EEG", [("1", "EEG"), ("EKG", "EEG"), ("Fp1", "EOG")], ("eeg", "ecg", "eog")),
        ("EEG", [("1",), ("Thor",)], (None, "resp")),
        ("ExG-9000", [("x", "whatever")], (None,)),
        ("Vitals", [("RR",)], (None,)),
        ("RR", [()], ("rr",)),
    ],
)
def test_an_outlets_type_yields_to_what_its_channels_say(kind, channels, types):
    assert types_of(kind, *channels) == types


@pytest.mark.parametrize(
    ("name", "kind", "label"), [("a", "RR", None), ("a", "Markers", "rr_ms"), ("H10 RR", "", None)]
)
def test_beat_intervals_are_known_by_type_label_or_name(name, kind, label):
    assert types_of(kind, (label,), name=name, rate=0.0) == ("rr",)


def test_only_the_intervals_of_a_strap_are_taken():
    stream, columns = outlet(rate=0.0, width=2).stream([OutletChannel("HR"), OutletChannel("RR")], OutletRule())
    assert (stream.channels, columns) == (("RR",), slice(1, 2))


def test_another_irregular_outlet_is_no_signal():
    with pytest.raises(NotASignalError):
        types_of("EEG", (), rate=0.0)


def test_a_description_of_the_wrong_length_is_no_error_but_a_rule_is():
    assert outlet(width=2).stream([OutletChannel("ECG")], OutletRule())[0].channel_names(2) == ("ECG", "ch2")
    with pytest.raises(ArgumentError, match="2 channels"):
        outlet(width=2).stream([], OutletRule(channels=("ECG",)))


def test_the_example_filters_and_assigns():
    settings = load_config(Path(__file__).parents[3] / "configs" / "lsl-outlets.toml").lsl
    headband, chest = outlet("muse-12", "EEG"), outlet(source_id="amp-0042", width=2)
    assert headband.stream([], headband.rule(settings))[0].name == "bed1/muse-12"
    assert chest.stream([], chest.rule(settings))[0].channel_types(2) == ("ecg", "resp")
    assert outlet("Muse-12", "Accelerometer").rule(settings).ignore
    assert outlet("stranger").rule(settings).ignore
