import pytest
from support.learning import write_lines
from support.recordings import noise, write_edf

from streamd.errors import LabelsError
from streamd.training.data.corpus import Corpus
from streamd.training.data.labels import read_labels
from streamd.training.tasks.classes import ClassTask

PLAIN = "path,channel,start,end,label,group\nnight.edf,C3,0.5,10.25,müde,Zoë\nnight.edf,,20,,wach,Al\n"
SEMICOLONS = PLAIN.replace(",", ";").replace("0.5", "0,5").replace("10.25", "10,25")
SAVED = {
    "plain": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "Windows code page and line ends": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": PLAIN.replace("\n", "\r").encode(),
    "tabs": PLAIN.replace(",", "\t").encode(),
    "semicolons and decimal commas": SEMICOLONS.encode(),
    "Excel's separator line": f"sep=;\n{SEMICOLONS}".encode(),
    "quoted decimal commas": PLAIN.replace("0.5", '"0,5"').replace("10.25", '"10,25"').encode(),
    "spaces": PLAIN.replace(",", " , ").encode(),
    "capitals": PLAIN.replace("path", "PATH").replace("label", "Label").replace("night.edf", "NIGHT.EDF").encode(),
    "empty rows": PLAIN.replace("\n", "\n\n,,,,,\n").encode(),
    "title": f"Labels, second try\n\n{PLAIN}".encode(),
    "notes": PLAIN.replace("group", "group,date").replace("Al", "Al,2024-03-14").encode(),
    "Windows paths": PLAIN.replace("night.edf", ".\\night.edf").encode(),
    "two files joined": PLAIN.replace("\nnight.edf,,", f"\n{PLAIN.splitlines()[0]}\nnight.edf,,").encode(),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    for name in ("night", "other"):
        write_edf(folder / f"{name}.edf", {"C3": (noise(1200), 10)})
    write_lines(folder / "stages.txt", "W", "W", "N2", "R")
    return folder


def rows_of(folder, *lines):
    return read_labels(write_lines(folder / "labels.csv", *lines))


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved_it_says_the_same(folder, form):
    (folder / "saved.csv").write_bytes(SAVED[form])
    rows = read_labels(folder / "saved.csv")
    assert [(row.path, row.channel, row.start, row.end, row.label, row.group) for row in rows] == [
        (folder / "night.edf", "C3", 0.5, 10.25, "müde", "Zoë"),
        (folder / "night.edf", None, 20, None, "wach", "Al"),
    ]


def test_names_that_differ_in_case_are_one(folder):
    rows = rows_of(folder, "path,label,group", "night.edf,Rest,Al", "other.edf,rest,AL")
    assert {(row.label, row.group) for row in rows} == {("Rest", "Al")}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["night.edf,a"], "line 1: there is no header"),
        (["path,lable"], "line 1: there is no column 'lable'. Did you mean 'label'"),
        (["path,label,subject"], "line 1: .* Did you mean 'group'"),
        (["Title", "", "path,start"], "line 3: the column 'label' is missing"),
        (["path,label,label"], "line 1: the column 'label' occurs twice"),
        (["path,label"], "no rows below its header"),
        (["path,label", "night.edf,a", "", "nigth.edf,b"], "line 4: there is no file .* Did you mean 'night.edf'"),
        (["path,label", "night.edf,"], "line 2: the label is empty"),
        (["path,label", ",a"], "line 2: the path is empty"),
        (["path,label", "night.edf,stages.txt"], "line 2: .* a column called 'hypnogram'"),
        (["path,start,label", "night.edf,0,5,a"], "line 2: there are 4 values"),
        (["path,start,label", "night.edf,00:30,a"], "line 2: in the column 'start', '00:30' is not a number"),
        (["path,start,label", "night.edf,-1,a"], "line 2: the start is -1"),
        (["path,start,end,label", "night.edf,9,3,a"], "line 2: the end, 3, is not after the start"),
        (["path;end;label", "night.edf;1,5;a", "night.edf;1.200;a"], "line 3: numbers have both points and commas"),
        (["path,label,hypnogram", "night.edf,W,stages.txt"], "line 2: there is both a label and a hypnogram"),
        (["path,channel,label", "night.edf,C3,a", "night.edf,C4,b"], "line 3: .*no channel is called 'C4'"),
        (["path,end,label", "night.edf,60000,a"], "line 2: the row runs to 60000 s, but night.edf ends at 120 s"),
        (["path,label", "stages.txt,a"], "line 2: .*stages.txt"),
    ],
)
def test_a_mistake_is_named_with_its_line(folder, lines, message):
    with pytest.raises(LabelsError, match=f"labels.csv.* {message}|labels.csv, {message}"):
        ClassTask().examples(rows_of(folder, *lines), Corpus())


def test_a_hypnogram_gives_a_row_for_each_stretch_within_start_and_end(folder):
    rows = rows_of(folder, "path,hypnogram,start,end", "night.edf,stages.txt,30,100")
    assert [(row.start, row.end, row.label) for row in rows] == [(30, 60, "W"), (60, 90, "N2"), (90, 100, "R")]


def test_nights_without_groups_are_not_split(folder):
    rows = rows_of(folder, "path,hypnogram", "night.edf,stages.txt", "other.edf,stages.txt")
    assert [row.group for row in rows] == ["night.edf"] * 3 + ["other.edf"] * 3
