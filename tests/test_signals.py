import numpy as np
import pytest

from streamd import Chunk, Stream, StreamdError
from streamd.signals import is_housekeeping, type_from_name

NAMES = {
    "eeg": ["EEG Fpz-Cz", "Fc5.", "C3-A2", "C4M1", "TP9", "O1", "RAW_AF7", "EEG.AF3", "EEG C3 interpolated"],
    "ecg": ["MLII", "ECG", "EKG2", "V5", "aVR", "Lead I", "ecg [uV]"],
    "resp": ["Thor", "Resp oro-nasal", "RESP", "Abdo"],
    "pulse": ["PLETH", "ABP", "BVP"],
    "eog": ["EOG horizontal", "LOC-A2"],
    "emg": ["EMG submental", "Chin1"],
    "rr": ["rr_ms", "RR", "RR interval", "IBI", "RR-interval [ms]"],
    "hr": ["hr", "BPM", "heart_rate", "HeartRate", "Heart Rate (count/min)", "Pulse rate", "Pulse [bpm]"],
    "other": ["SpO2", "Temp rectal", "Resp rate (bpm)", "HR confidence", "Heart rate variability", "Time (hr)"],
    None: ["x", "ch1", "", "chest", "A1"],
}


@pytest.mark.parametrize(("expected", "names"), NAMES.items())
def test_names_imply_types(expected, names):
    assert {name: type_from_name(name) for name in names} == dict.fromkeys(names, expected)


@pytest.mark.parametrize(
    "name",
    [
        *("EEG.Interpolated", "EEG.RawCq", "EEG.MarkerHardware", "EEG.Counter", "EEG.BatteryPercent", "RAW_CQ"),
        *("CQ.AF3", "EQ.O1", "POW.AF3.Theta", "Alpha_TP9", "HSI_AF7", "HeadBandOn", "ECG_EMG_Status1_CAL"),
        *("ECG quality", "EEGStatus", "C3 impedance", "ECG lead off", "PPG confidence"),
    ],
)
def test_housekeeping_is_no_signal(name):
    assert (is_housekeeping(name), type_from_name(name)) == (True, "other")


def test_unnamed_and_repeated_channels_get_distinct_names():
    stream = Stream("bed1", "head", 100, ["C3", None, "C3", "C3-2", "C3"])
    assert stream.channel_names(5) == ("C3", "ch2", "C3-2", "C3-2-2", "C3-3")


def test_a_declared_type_wins_over_the_name():
    assert Stream("bed1", "head", 100, ["C3", "C4"], ["ECG", None]).channel_types(2) == ("ecg", "eeg")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Stream("bed1", "chest", None), "bed1/chest: no sampling rate"),
        (lambda: Stream("bed1", "chest", float("nan")), "the rate is nan"),
        (lambda: Stream("", "chest", 100), "needs a subject"),
        (lambda: Stream("bed1", "chest", 100, types=["ecq"]), "Did you mean 'ecg'"),
        (lambda: Stream("bed1", "chest", 100, ["a"], ["ecg", "ecg"]), "differ in length"),
        (lambda: Chunk(Stream("bed1", "chest", 100, ["a", "b"]), [1, 2]), "2 channels are described"),
        (lambda: Chunk(Stream("bed1", "chest", 100), [[1], [2, 3]]), "rows of equal length"),
        (lambda: Chunk("bed1/chest", [1]), "needs its Stream"),
        (lambda: Chunk(Stream("bed1", "chest", 100), [1], index=-1), "whole numbers"),
        (lambda: Chunk(Stream("bed1", "chest", 100), [1], time=float("inf")), "finite"),
    ],
)
def test_bad_descriptions_are_explained(make, message):
    with pytest.raises(StreamdError, match=message):
        make()


def test_a_chunk_does_not_share_the_callers_buffer():
    buffer = np.ones(3)
    chunk = Chunk(Stream("bed1", "chest", 100), buffer)
    buffer[:] = 0
    assert chunk.samples.tolist() == [[1], [1], [1]]


def test_a_masked_sample_is_missing():
    chunk = Chunk(Stream("bed1", "chest", 100), np.ma.masked_equal([1, -32768], -32768))
    np.testing.assert_array_equal(chunk.samples, [[1], [np.nan]])
