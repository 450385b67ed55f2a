import gzip
import json
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.recordings import START, noise, only_track, spans

from streamd.errors import RecordingError, StreamdError
from streamd.recordings.reading import open_recording

SAMPLES = noise(200, 2)
ECG = SAMPLES[:, :1]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="night.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save


def rows(template, rate=250):
    """One line for each sample: i counts, t is in seconds, d is the date and time, and a and b are the values."""
    return "".join(
        template.format(i=i, t=i / rate, ms=i * 1000 / rate, d=datetime.fromtimestamp(START + i / rate, UTC), a=a, b=b)
        + "\n"
        for i, (a, b) in enumerate(SAMPLES)
    )


@settings(max_examples=100)
@given(
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    mark=st.sampled_from(".,"),
    quote=st.sampled_from(["", '"']),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    title=st.sampled_from(["", "Night 3, bed 12\n\n", "# exported 2024-03-14\n", "Name: Jane Roe\nÉtude du sommeil\n"]),
    case=st.sampled_from([str, str.lower]),
    trailing=st.booleans(),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_however_a_table_is_saved_it_reads_the_same(
    tmp_path_factory, separator, mark, quote, ending, encoding, title, case, trailing, pack
):
    quote = '"' if mark in separator else quote
    table = [[case("Time [s]"), case("ECG [µV]"), case("Resp")]]
    table += [[str(value).replace(".", mark) for value in (i / 250, *row)] for i, row in enumerate(SAMPLES[:40])]
    lines = [separator.join(f"{quote}{cell}{quote}" for cell in row) + separator * trailing for row in table]
    path = tmp_path_factory.mktemp("text") / "night.csv"
    path.write_bytes(pack((title + "\n".join(lines)).replace("\n", ending).encode(encoding)))
    track = only_track(path)
    assert (track.stream.rate, track.stream.channels) == (250, (case("ECG"), case("Resp")))
    assert track.stream.units == (case("µV"), None)
    np.testing.assert_array_equal(track.read(), SAMPLES[:40])


PIECES = [
    *'\n\n\n,,;\t "#-.:e0159',
    "1e308",
    "nan",
    "inf",
    "time",
    "time_s,ecg\n",
    "rr_ms",
    "fs=9\n",
    "12:00",
    "2024-01-02",
]


@settings(max_examples=300)
@given(st.binary() | st.lists(st.sampled_from(PIECES), max_size=60).map(lambda pieces: "".join(pieces).encode()))
@pytest.mark.filterwarnings("error")
def test_any_bytes_give_samples_or_a_clear_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    try:
        tracks = open_recording(path).tracks
    except StreamdError as error:
        assert "any" in str(error)
    else:
        assert all(sum(len(chunk.samples) for chunk in track.chunks(10)) == track.instants > 0 for track in tracks)


@pytest.mark.parametrize(
    ("header", "template", "start"),
    [
        ("time,ecg", "{t},{a}", 0),
        ("t (ms),ecg", "{ms:.0f},{a}", 0),
        ("timestampUs,ecg", "{ms:.0f}000,{a}", 0),
        ("timestamp,ecg", "1710412200{ms:03.0f},{a}", START),
        ("ecg,Unix time", "{a},1710412200.{ms:03.0f}", START),
        ("when,ecg", "{d},{a}", START),
        ("Datum;ecg", "{d:%d.%m.%Y %H:%M:%S,%f};{a}", START),
        ("Date,Time,ecg", "{d:%m/%d/%Y},{d:%I:%M:%S.%f %p},{a}", START),
        ("time ecg", "{d:%Y-%m-%d %H:%M:%S.%f} {a}", START),
        ("'Elapsed time','ecg'\n'hh:mm:ss.mmm','mV'", "'0:{t:06.3f}',{a}", 0),
        (",time,ecg,Marker,who", "{i},{t},{a},0,bed 1", 0),
        ('"time","ecg"', '"{i}",{t},{a}', 0),
        ("time,ecg,comment", "{t},{a}", 0),
        ("# time ecg", "{t:.6e} {a:.6e}", 0),
        ("# Sampling rate: 250 Hz\nsample,ecg", "{i},{a}", 0),
        ("Sample interval = 4 ms\necg", "{a}", 0),
    ],
)
def test_times_give_the_rate_and_are_no_channels(saved, header, template, start):
    recording = open_recording(saved(f"{header}\n{rows(template)}"))
    (track,) = recording.tracks
    assert (track.stream.rate, track.stream.channels, recording.start) == (250, ("ecg",), start)
    np.testing.assert_array_equal(track.read(), ECG)


@pytest.mark.parametrize(
    "text",
    [rows("{a}"), "ecg\n" + rows("{a}"), "time,ecg\n" + rows("{ms:.0f},{a}"), "Heart rate: 72\n" + rows("{i},{a}")],
    ids=["bare", "named", "no unit", "counter"],
)
def test_a_rate_is_never_guessed(saved, text):
    with pytest.raises(RecordingError, match="--rate"):
        open_recording(saved(text))
    np.testing.assert_array_equal(only_track(saved(text), rate=250).read(), ECG)


@pytest.mark.parametrize(("header", "template"), [("time,ecg", "{t},{a}"), ("index,ecg", "{i},{a}")])
def test_holes_are_gaps(saved, header, template):
    lines = rows(template).splitlines(keepends=True)
    assert spans(only_track(saved(f"{header}\n" + "".join(lines[:50] + lines[120:])), rate=250)) == [(0, 50), (120, 80)]


def test_the_time_of_day_runs_over_midnight(saved):
    track = only_track(saved("time,resp\n23:59:58,1\n23:59:59,5\n00:00:00,2\n00:00:01,4\n"))
    assert (track.stream.rate, spans(track)) == (1, [(0, 4)])


def test_an_ambiguous_date_is_reported(saved, caplog):
    assert only_track(saved("time,ecg\n" + rows("01/02/2024 {d:%X.%f},{a}"))).stream.rate == 250
    assert "day or the month first" in caplog.text


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("ecg\n12,5\n13,5\n", [[12.5], [13.5]]),
        ("a,b\n12,5\n13,5\n", [[12, 5], [13, 5]]),
        ("12,05\n13\n-2,5\n", [[12.05], [13], [-2.5]]),
        ("512,498,3\n100,200,4\n", [[512, 498, 3], [100, 200, 4]]),
        ("512 498\n100 200\n", [[512, 498], [100, 200]]),
        ("a;b\n1.234,5;1\n2.000;2\n", [[1234.5, 1], [2000, 2]]),
        ("a,b\n,1\nNaN,2\nnull,3\n−4,4\n", [[np.nan, 1], [np.nan, 2], [np.nan, 3], [-4, 4]]),
        ("0,1\n0.5,0.25\n0.1,0.75\n", [[0.5, 0.25], [0.1, 0.75]]),
        ("a,b\n5,2\n,\n# pause\na,b\n3,4\n", [[5, 2], [3, 4]]),
        ('ecg\n""\n1.5\n""\n\n2.5\n', [[np.nan], [1.5], [np.nan], [2.5]]),
    ],
)
def test_commas_gaps_and_stray_lines(saved, text, values):
    np.testing.assert_array_equal(only_track(saved(text), rate=1).read(), values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows of numbers"),
        ("12,5\n17,5\n11,5\n", "one number or two"),
        ("time_s;rr_ms\n0,98;980\n2;1.020\n", "thousands separator"),
        ("time,ecg\n0,000,1,5\n0,004,1,6\n", "line 1: the header has 2 names"),
        ("time,ecg\n0,1\n0.1,oops\n0.2,3\n0.3,4\n", "line 3: 'oops' in column 2"),
        ("time,ecg\n0,1\n0.1,2,7\n0.2,3\n0.3,4\n", "line 3: it has 3 values"),
        ("ecg\n1\n#DIV/0!\n3\n4\n", "line 3"),
        ("ecg\n#DIV/0!\n2\n3\n4\n", "line 2"),
        ("time,ecg\n0,1 mV\n0.1,2 mV\n", "column 2 holds text"),
        ("time,channel,value\n0,a,1\n0,b,2\n0.1,a,3\n0.1,b,4\n", "several channels"),
        ("1.5," * 5000, "one row for each instant"),
    ],
    ids=lambda value: value[:20],
)
def test_what_could_be_misread_is_refused(saved, text, cause):
    with pytest.raises(RecordingError, match=cause):
        open_recording(saved(text))


def test_a_row_cut_short_at_the_end_is_left_out(saved, caplog):
    track = only_track(saved("time,a,b\n" + rows("{t},{a},{b}") + "0.8,1"))
    np.testing.assert_array_equal(track.read(), SAMPLES)
    assert "truncated" in caplog.text


def test_a_file_of_many_blocks_keeps_its_rows_and_line_numbers(saved):
    text = "ecg,resp\n" + rows("{a},{b}") * 900
    np.testing.assert_array_equal(only_track(saved(text), rate=1).read(), np.tile(SAMPLES, (900, 1)))
    with pytest.raises(RecordingError, match="line 180002"):
        open_recording(saved(text + "1,x\n2,3\n"), rate=1)


def test_beat_intervals_keep_the_zero_of_their_time_column(saved):
    track = only_track(saved("time_s,rr_ms,hr\n5.8,800,75\n6.7,900,67\n7.7,1000,60\n20.7,700,86\n21.5,800,75\n"))
    assert (track.stream.name, track.stream.rate, track.duration) == ("night/rr", None, 21.5)
    chunks = [(chunk.offset, chunk.samples[:, 0].tolist()) for chunk in track.chunks(30)]
    assert chunks == [(5.8, [800, 900, 1000]), (20.7, [700, 800])]
    assert track.read(6, 21).tolist() == [[900], [1000], [700]]


def test_bare_intervals_need_their_type_and_a_sampled_rr_is_not_one(saved):
    assert only_track(saved("0.8\n0.9\n1.0\n"), signal_type="rr").duration == pytest.approx(2.7)
    assert only_track(saved("time_s,RR\n0,14\n1,15\n2,14\n3,16\n")).stream.rate == 1


APPLE = 'Name,Jane Roe\nDate of Birth,"Jan 5, 1970"\nSample Rate,512.5 hertz\n\n\nLead,Lead I\nUnit,µV\n\n'
APPLE_GERMAN = 'Name,Jane Roe\nGeburtstag,05.01.1970\nMessrate,"512,5 Hertz"\n\nAbleitung,Ableitung I\nEinheit,µV\n\n'


@pytest.mark.parametrize(
    "text",
    [APPLE + rows("{a}"), APPLE + rows("{a},"), APPLE_GERMAN + rows("{a}").replace(".", ",")],
    ids=["plain", "resaved", "German"],
)
def test_apple_watch(saved, text):
    track = only_track(saved(text))
    assert (track.stream.rate, track.stream.units) == (512.5, ("µV",))
    assert "Jane" not in repr(track.stream)
    np.testing.assert_array_equal(track.read(), ECG)


@pytest.mark.parametrize("line", ["Name,Jane Roe", "Patient: Jane Roe", "# Jane Roe", "Date of Birth,1970-01-05"])
@pytest.mark.parametrize("template", ["{a}", "{a},{b}", "{a} {b}"])
def test_a_person_never_becomes_a_channel_name(saved, line, template):
    assert set(only_track(saved(f"{line}\n{rows(template)}"), rate=1).stream.channels) <= {"ch1", "ch2"}


def test_polar_sensor_logger(saved):
    header = "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n"
    recording = open_recording(saved(header + rows("{d:%Y-%m-%dT%X.000};59961600{ms:04.0f}000000;{ms};{a}", 130)))
    (track,) = recording.tracks
    assert (track.stream.rate, track.stream.channels, track.stream.units) == (130, ("ecg",), ("uV",))
    assert (recording.start, spans(track)) == (START, [(0, 200)])


def test_openbci_leaves_out_its_spare_columns_unless_asked(saved):
    header = "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\nSample Index, EXG Channel 0, Accel Channel 0, Timestamp\n"
    path = saved(header + rows("{i}, {a}, {b}, 1710412200{ms:03.0f}"))
    np.testing.assert_array_equal(only_track(path).read(), ECG)
    np.testing.assert_array_equal(only_track(path, channels=["Accel Channel 0"]).read(), SAMPLES[:, 1:])


def test_opensignals(saved):
    device = {"sampling rate": 100, "column": ["nSeq", "I1", "A2"], "label": ["A2"], "sensor": ["ECG"]}
    track = only_track(saved(f"# {json.dumps({'20:16': device})}\n# EndOfHeader\n" + rows("{i}\t0\t{a}\t")))
    assert (track.stream.rate, track.stream.channels, track.stream.types) == (100, ("A2",), ("ecg",))


def test_labchart(saved):
    above = "Interval=\t0.004 s\nChannelTitle=\tECG\tBelt\nRange=\t2.000 V\t10.000 V\nUnitName=\tmV\t*\n"
    lines = rows("{t}\t{a}\t{b}").split("\n")
    lines[50] += "\t#* lights off"
    track = only_track(saved(above + "\n".join(lines)))
    assert (track.stream.channels, track.stream.units, track.stream.rate) == (("ECG", "Belt"), ("mV", None), 250)
    np.testing.assert_array_equal(track.read(), SAMPLES)


@pytest.mark.parametrize("times", [("min\t", "\t", "{t}\t"), ("", "", "")])
def test_biopac(saved, times):
    above = "a.acq\n4 msec/sample\n2 channels\nECG - ECG100C\nmV\nBelt\nVolts\n{}CH1\tCH9\t\n{}200\t200\t\n"
    track = only_track(saved(above.format(*times) + rows(times[2] + "{a}\t{b}\t")))
    assert (track.stream.channel_types(2)[0], track.stream.units, track.stream.rate) == ("ecg", ("mV", "Volts"), 250)
    np.testing.assert_array_equal(track.read(), SAMPLES)


def test_empatica(saved):
    recording = open_recording(saved(f"{START}\n64.000000\n" + rows("{a}"), "BVP.csv"))
    assert (recording.start, recording.tracks[0].stream.rate) == (START, 64)
    np.testing.assert_array_equal(recording.tracks[0].read(), ECG)
    beats = open_recording(saved(f"{START}, IBI\n10.5,0.75\n11.25,0.75\n12.125,0.875\n", "IBI.csv"))
    assert (beats.start, beats.tracks[0].duration) == (START, 12.125)


@pytest.mark.parametrize("sidecar", ["func/sub-01_task-rest_physio.json", "task-rest_physio.json"])
def test_a_bids_sidecar_beside_or_above(saved, tmp_path, sidecar):
    (tmp_path / "func").mkdir()
    saved(json.dumps({"SamplingFrequency": 50, "Columns": ["cardiac", "trigger"]}), sidecar)
    track = only_track(saved(rows("{a}\t0"), "func/sub-01_task-rest_physio.tsv"))
    assert (track.stream.rate, track.stream.channels) == (50, ("cardiac",))


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 0"])
def test_text_in_place_of_the_first_time_is_named_and_not_taken_for_a_header(tmp_path, cell):
    path = tmp_path / "watch.csv"
    path.write_text("\n".join(["time,heart_rate", f"{cell},60", *(f"{5 * n},{60 + n % 7}" for n in range(1, 40))]))
    with pytest.raises(RecordingError, match=f"line 2, column 1: '{cell}'"):
        open_recording(path)
