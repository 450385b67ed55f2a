"""Tables whose shape has to be inferred: uneven rows, several header rows, other languages, sparse columns."""
# ruff: noqa: RUF001

import numpy as np
import pytest
from support.recordings import START, only_track, spans

from streamd.errors import RecordingError
from streamd.recordings.reading import open_recording

COUNT = 1500
SAMPLES = np.random.default_rng(0).normal(800, 20, (COUNT, 2)).round(2)


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        (tmp_path / "night.csv").write_text("\n".join(lines) + "\n", "utf-8")
        return tmp_path / "night.csv"

    return save


def rows(template="{t},{a},{b}", tail=lambda i: ""):
    return [
        template.format(i=i, c=i % 256, t=i / 250, ms=4 * i, a=a, b=b) + tail(i) for i, (a, b) in enumerate(SAMPLES)
    ]


def tracks(path, **options):
    return {track.stream.device: track for track in open_recording(path, **options).tracks}


UNEVEN = {
    "empty cells left off": ("time,C3,C4,steps,marker", lambda i: ",3" * (i % 200 == 70)),
    "a column that no row reaches": ("time,C3,C4,Elements", lambda i: ""),
    "a marker with no name, late": ("time,C3,C4", lambda i: ",0" * (i > 5)),
    "a marker with no name, very late": ("time,C3,C4", lambda i: ",0" * (i > 1480)),
    "a marker with no name, throughout": ("time,C3,C4", lambda i: f",{int(i % 90 == 9)}"),
    "a marker that ends early": ("time,C3,C4,Marker", lambda i: ",0" * (i < 1450)),
    "now and then more values": ("time,C3,C4", lambda i: ",0.004,0.9,0.4" * (i % 10 == 0)),
    "a remark": ("time,C3,C4", lambda i: ",eyes closed, 2nd time" * (i == 1200)),
    "a late note in another language": ("time,C3,C4,備考", lambda i: ",開眼" if i == 1200 else ","),
    "some trailing separators": ("time,C3,C4,", lambda i: "," * (i % 3)),
}


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("shape", UNEVEN)
def test_rows_of_uneven_length(saved, caplog, shape, separator):
    header, tail = UNEVEN[shape]
    track = only_track(saved(*(line.replace(",", separator) for line in (header, *rows(tail=tail)))))
    assert (track.stream.rate, track.stream.channels, caplog.text) == (250, ("C3", "C4"), "")
    np.testing.assert_array_equal(track.read(), SAMPLES)


@pytest.mark.parametrize("shape", UNEVEN)
@pytest.mark.parametrize(
    ("damaged", "cause"),
    [("2.8,801.5", "column 3 is missing"), ("2.8,801.5,1,2,3,4,5,6,7", "column 9 is"), ("2.8,8x,3", "in column 2")],
)
def test_a_damaged_row_among_uneven_ones_is_named(saved, shape, damaged, cause):
    header, tail = UNEVEN[shape]
    lines = rows(tail=tail)
    lines[700] = damaged
    with pytest.raises(RecordingError, match=f"line 702: .*{cause}"):
        open_recording(saved(header, *lines))


@pytest.mark.parametrize("header", ["time,C3,C4", "time,C3,C4,hr,marker"])
@pytest.mark.parametrize("damaged", ["2.8,,801.5,799.25", "2.8,801,5,799.25", "2.8,801.5,801.5,799.25"])
def test_a_shifted_row_is_refused_even_where_a_sparse_column_could_take_its_last_value(saved, header, damaged):
    lines = rows(tail=lambda i: ",61" * (i % 200 == 0 and "hr" in header))
    lines[700] = damaged
    with pytest.raises(RecordingError, match=r"line 702: .*column 4 is one too many"):
        open_recording(saved(header, *lines))


@pytest.mark.parametrize(
    ("header", "template"),
    [("time,C3,C4,O1", "{t},{a},{b}"), ("C3,marker", "{t},{a},0"), ("time_ms,ecg", "{ms},800,{c}")],
    ids=["a signal is absent", "the first column has no name", "a decimal comma"],
)
def test_a_header_that_fits_no_row_is_refused(saved, header, template):
    with pytest.raises(RecordingError, match="line 1: the header has"):
        open_recording(saved(header, *rows(template)))


@pytest.mark.parametrize("event", ["{},,,/headband/blink", "{},blink", "{},,,まばたき", "{},,,7", "{},,,,blink"])
def test_rows_of_events_are_no_samples(saved, caplog, event):
    lines = rows()
    for row in (1400, 900, 899, 30, 0):
        lines.insert(row, event.format(row / 250))
    track = only_track(saved("time,C3,C4" + ",Was" * (",,," in event), *lines))
    assert (track.stream.channels, caplog.text) == (("C3", "C4"), "")
    np.testing.assert_array_equal(track.read(), SAMPLES)


def test_a_row_of_empty_cells_is_still_missing_samples(saved):
    lines = rows()
    lines[100:1000] = [f"{i / 250},,{SAMPLES[i, 1]}" for i in range(100, 1000)]
    lines[1200] = "4.8,,"
    assert np.isnan(only_track(saved("time,C3,C4", *lines)).read()).sum(axis=0).tolist() == [901, 1]


def test_a_table_with_no_header_keeps_the_columns_of_its_usual_row(saved, caplog):
    lines = rows("{c},{a},{b}", lambda i: ",0.004,0.9,0.4" * (i % 10 == 0))
    track = only_track(saved(*lines[:600], *lines[680:]), rate=250)
    assert (track.stream.channels, spans(track), caplog.text) == (("ch1", "ch2"), [(0, 600), (680, 820)], "")


@pytest.mark.parametrize(
    ("above", "names", "units"),
    [
        (["sep=,", "Stamp,Chest,Flag,", "ms,mV,no_units,"], ("Chest",), ("mV",)),
        (["Uhr,Brust,Bauch", "[ms],[mV],[Ticks]"], ("Brust", "Bauch"), ("mV", "Ticks")),
        (["time,ecg,load", "ms,mV,furlongs"], ("ecg", "load"), ("mV", "furlongs")),
        (["time,ecg,acc", "ms,uV,m/(s^2)"], ("ecg", "acc"), ("uV", "m/(s^2)")),
        (["Время,ЭКГ,Дыхание", "мс,мкВ,отн. ед."], ("ЭКГ", "Дыхание"), ("мкВ", "отн. ед.")),
        (["時間（ミリ秒）,心電図（mV）,呼吸"], ("心電図", "呼吸"), ("mV", None)),
        (["unit7,unit7,unit7", "Time,Left,Right", "CAL,CAL,CAL", "mSecs,mV,mV"], ("Left", "Right"), ("mV", "mV")),
        (["ms,uV,uV", "time,C3,C4"], ("C3", "C4"), ("uV", "uV")),
        (["Recorded by,Jane Roe,ward 3", "time_ms,V,G"], ("V", "G"), (None, None)),
        (["title:rest, sampling:250, labels:TIME O1 O2, units:own"], ("O1", "O2"), (None, None)),
        (["title:rest, sampling:250, labels:TIME O1 O2"], ("O1", "O2"), (None, None)),
        (["# Spalten: time_ms, O1, O2", "# Jane Roe"], ("O1", "O2"), (None, None)),
    ],
)
def test_names_and_units_are_found_above_the_table(saved, above, names, units):
    track = only_track(saved(*above, *rows("{ms},{a},{b}")))
    assert (track.stream.rate, track.stream.channels, track.stream.units) == (250, names, units)
    np.testing.assert_array_equal(track.read(), SAMPLES[:, : len(names)])


@pytest.mark.parametrize(
    ("rate", "unit", "mark"),
    [
        ("サンプルレート,512.5ヘルツ", "単位,µV", "."),
        ("采样速率,512.5赫兹", "单位,µV", "."),
        ("샘플률,512.5헤르츠", "단위,µV", "."),
        ('Частота замеров,"512,5 Гц"', "Единица измерения,мкВ", ","),
        ('Fréquence d’échantillonnage,"512,5 Hz"', "Unité,µV", ","),
        ("معدل العينة,\u200f٥١٢٫٥ هرتز", "الوحدة,µV", "."),
        ("மாதிரி விகிதம்,512.5 ஹெர்ட்ஸ்", "அலகு,µV", "."),
    ],
)
def test_a_watch_in_any_language(saved, rate, unit, mark):
    above = ["名前,見本 太郎", "版,1.90", '機器,"Watch6,1"', "心拍,72 拍", rate, "", unit, ""]
    track = only_track(saved(*above, *(line.replace(".", mark) for line in rows("{a}"))))
    assert (track.stream.rate, track.stream.channels, track.stream.units) == (512.5, ("ch1",), (unit.split(",")[1],))
    np.testing.assert_array_equal(track.read(), SAMPLES[:, :1])


@pytest.mark.parametrize(
    ("encoding", "lines"),
    [("utf-8", ["معدل,هرتز 512", "الوحدة,ميكروفولت"]), ("cp932", ["サンプルレート,512ヘルツ", "単位,μV"])],
)
def test_a_watch_is_known_by_its_model_where_no_word_is(tmp_path, encoding, lines):
    (tmp_path / "ecg.csv").write_text("\n".join(['x,"Watch7,2"', *lines, "", *rows("{a}")]), encoding)
    stream = only_track(tmp_path / "ecg.csv").stream
    assert (stream.rate, stream.channels, stream.types, stream.units) == (512, ("ch1",), ("ecg",), ("µV",))


@pytest.mark.parametrize("line", ["フィルタ,150 Hz", "Lowpass,500 Hz", "身長,172センチ"])
def test_another_figure_is_not_taken_for_the_rate(saved, line):
    with pytest.raises(RecordingError, match="--rate"):
        open_recording(saved(line, "単位,µV", *rows("{a}")))


def test_housekeeping_is_left_out_unless_asked_for(saved):
    path = saved("Timestamp,EEG.Interpolated,EEG.O1,EEG.RawCq,CQ.O1", *rows("{t},0,{a},{b},4"))
    assert only_track(path).stream.channels == ("EEG.O1",)
    assert only_track(path, channels=["EEG.RawCq"]).stream.channel_types(1) == ("other",)


@pytest.mark.parametrize("options", [{}, {"rate": 250}, {"signal_type": "ecg"}])
def test_sparse_columns_are_streams_of_their_own(saved, options):
    def tail(i):
        return f",{i % 7 if i % 10 == 5 else ''}" + f",{60 + i // 200},800" * (i % 200 == 100)

    found = tracks(saved("time,ecg,resp,hr,rr", *rows("{t},{a}", tail)), **options)
    assert {device: track.instants for device, track in found.items()} == {
        "250hz": COUNT,
        "25hz": 150,
        "hr": 7,
        "rr": 7,
    }
    assert found["25hz"].table.start == 0.02
    assert [(chunk.time, *chunk.samples[0]) for chunk in found["hr"].chunks(10)][:2] == [(0.4, 60), (1.2, 61)]
    assert found["rr"].duration == pytest.approx(5.2)


def test_a_heart_rate_on_rows_of_its_own(saved):
    lines = rows("{t},{a},")
    for row in (1300, 700, 400, 100):
        lines.insert(row, f"{row / 250},,{row // 100 + 60}")
    found = tracks(saved("time,ecg,bpm", *lines))
    np.testing.assert_array_equal(found["250hz"].read(), SAMPLES[:, :1])
    assert found["hr"].read()[:, 0].tolist() == [61, 64, 67, 73]


SECONDS = np.cumsum(np.random.default_rng(0).integers(3, 8, 200)) + 900 * (np.arange(200) >= 120)
RATES = np.random.default_rng(1).integers(50, 90, 200)


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("header", "line", "zero"),
    [
        ("time,hr", lambda t, hr: f"{t},{hr}", 0),
        ("Zeit;Herzfrequenz", lambda t, hr: f"{t};{hr}", 0),
        ("時間,心拍数", lambda t, hr: f"{t},{hr}", 0),
        ("temps,FC (bpm)", lambda t, hr: f"{t},{hr}", 0),
        ("time_s,Pulse", lambda t, hr: f"{t},{hr}", 0),
        ("t,BPM,steps", lambda t, hr: f"{t * 1000},{hr},{t % 5}", 0),
        ("timestamp;heart_rate", lambda t, hr: f"{(START + t) * 1000:.0f};{hr}", START),
        ("Date,Heart Rate (bpm),Source", lambda t, hr: f"{np.datetime64(int(START + t), 's')}Z,{hr},Watch", START),
    ],
)
def test_an_irregular_heart_rate_needs_no_flag(saved, header, line, zero, order):
    lines = list(map(line, SECONDS.tolist(), RATES.tolist()))
    track = only_track(saved(header, *[*lines[:50], *lines[49:]][::order]))
    assert (track.stream.name, track.stream.rate, track.stream.types) == ("night/hr", None, ("hr",))
    chunks = list(track.chunks(60))
    assert [chunk.time - zero for chunk in chunks] == pytest.approx(SECONDS.tolist())
    assert [chunk.samples.item() for chunk in chunks] == RATES.tolist()


@pytest.mark.parametrize("step", [1, 5, 300])
def test_a_heart_rate_at_a_fixed_rate_keeps_it(saved, step):
    track = only_track(saved("time,hr", *(f"{i * step},{rate}" for i, rate in enumerate(RATES))))
    assert track.stream.is_heart_rate
    assert track.duration == pytest.approx(200 * step, rel=0.01)


def test_a_pulse_that_is_sampled_fast_is_a_waveform(saved):
    assert only_track(saved("time,pulse", *rows("{t},{a}"))).stream.channel_types(1) == ("pulse",)


def test_a_repeated_heart_rate_says_nothing_of_the_unit_of_time(saved):
    with pytest.raises(RecordingError, match="--rate"):
        open_recording(saved("time,chest,hr", *rows("{ms},{a},60")))
