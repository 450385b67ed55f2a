from dataclasses import replace
from types import SimpleNamespace

import pytest
from support.events import event, reading

from streamd.daemon.outputs import Outputs
from streamd.events import Event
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


def test_a_measurement_has_its_unit_or_its_reason_and_an_episode_its_state():
    episode = event(kind="episode", value="af", confidence=None, detail={"state": "ended"})
    ends = [format_event(one).split()[-2:] for one in (reading(61.8), reading(None), episode)]
    assert ends == [["62", "bpm"], ["unknown", "noisy"], ["af", "ended"]]


def test_changes_leave_out_the_routine_and_give_a_measurement_once_a_minute(capfd):
    rates = [reading(at, offset=at, time=at, valid_until=at + 30) for at in range(10, 130, 10)]
    fused = event(stream=None, channel=None)
    printer = EventPrinter("changes")
    for one in (*rates, event(), event(stream=None, changed=False), event(kind="features"), fused):
        printer.write(one)
    assert capfd.readouterr().out.splitlines() == [format_event(one) for one in (rates[5], rates[11], fused)]


def test_styles(capfd):
    one = event()
    for style in ("none", "json", "text"):
        EventPrinter(style).write(one)
    assert capfd.readouterr().out.splitlines() == [one.to_json(), format_event(one)]


def test_an_event_that_cannot_be_formatted_costs_the_daemon_no_other(capfd):
    outputs = SimpleNamespace(_console=EventPrinter("text"))
    good = Event.from_json(
        '{"id": "a", "kind": "mode", "subject": "bed1", "stream": null, "channel": null, "time": 0, "offset": 0, '
        '"valid_until": null, "value": "wake", "confidence": null, "changed": true, "model": null}'
    )
    Outputs._print(outputs, [good, replace(good, confidence="high"), good])
    assert capfd.readouterr().out.count("wake") == 2
