import pytest
from support.events import event

from streamd.sinks.console import EventPrinter, format_event


def test_a_line_says_when_where_and_what():
    line = format_event(event(kind="class", value="af", model="rhythm@3f9a1c2e"), clock=False)
    assert line.split() == ["00:15:30", "bed1/head", "C3", "class", "af", "93%", "(rhythm)"]


def test_a_gap_gives_its_size_and_a_notice_its_sentence():
    assert format_event(event(kind="status", value="gap", detail={"samples": 500})).endswith("500 samples")
    assert format_event(event(kind="notice", detail={"message": "Correct the rate."})).endswith("Correct the rate.")


@pytest.mark.parametrize("name", ["a\nb", "a\x1b[2Jb", "a\u202eb", "a\x85b", "a\u2028b"])
def test_a_name_cannot_forge_a_line_or_drive_the_terminal(name):
    line = format_event(event(subject=name, channel=name))
    assert line.isprintable() and ascii(name)[1:-1] in line


def test_names_in_other_scripts_stay_readable():
    assert "病床1/head" in format_event(event(subject="病床1"))


def test_an_absurd_time_still_prints():
    assert format_event(event(time=1e300)).startswith("--:--:--")


def test_styles(capfd):
    one = event()
    for style in ("none", "json", "text"):
        EventPrinter(style).write(one)
    assert capfd.readouterr().out.splitlines() == [one.to_json(), format_event(one)]
