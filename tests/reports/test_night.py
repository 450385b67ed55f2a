from pathlib import Path

import numpy as np
import pytest
from support.monitoring import START, wave

from streamd import Event, Settings, Stream
from streamd.offline.analyze import recording_events
from streamd.recordings.recording import Recording, Run, SampleTable, Track, in_memory
from streamd.reports import wording
from streamd.reports.analysis import write_report
from streamd.reports.digest import digest
from streamd.reports.night import Night

MARKUP = '<img src=x onerror="alert(1)">'


def night_of(seconds, channels=("C3",), name="night.edf"):
    track = Track.of(Stream("bed1", "head", 1, channels), np.zeros((seconds, len(channels))), START)
    return Night(Recording(Path(name), START, (track,)))


def decide(night, kind, values, hop, channel=None, model=None, expires=True):
    for number, value in enumerate(values, start=1):
        offset = number * hop
        if value is not None:
            place = {"subject": "bed1", "stream": channel and "bed1/head", "channel": channel}
            until = START + offset + 3 * hop if expires else None
            when = {"time": START + offset, "offset": offset, "valid_until": until}
            night.add(Event(id="", kind=kind, value=value, confidence=1, changed=True, model=model, **place, **when))


def test_sleep_figures_follow_their_definitions():
    night = night_of(600)
    epochs = ["wake"] * 4 + ["sleep"] * 5 + ["wake"] * 2 + ["unknown", None] + ["sleep"] * 4 + ["wake"] * 3
    decide(night, "mode", epochs, 30)
    assert night.sleep() == (270, 270, 120, 60, 60, 1, {}, None, None, ())
    assert night.sleep().efficiency == 0.5


def test_stages_awakenings_and_apnoea_follow_their_definitions():
    night = night_of(600)
    stages = "W W N1 N2 N2 N2 W unknown W N2 N3 N3 REM REM W N1 REM REM W W".split()  # noqa: SIM905
    decide(night, "stage", stages, 30)
    decide(night, "mode", [{"W": "wake", "unknown": "unknown"}.get(stage, "sleep") for stage in stages], 30)
    # The first and last are awake, the third is not judged, and half of the eighth is asleep.
    minutes = ["apnoea", "apnoea", "unknown", "normal", "normal", "normal", "normal", "apnoea", "normal", "apnoea"]
    decide(night, "apnoea", minutes, 60, "C3")
    sleep = night.sleep()
    assert sleep.stages == {"W": 210, "REM": 120, "N1": 60, "N2": 120, "N3": 60}
    assert (sleep.rem_latency, sleep.awakenings) == (300, 2)
    assert sleep.apnoea_minutes_per_hour == 60 * 90 / 300
    assert dict(wording.sleep_figures(sleep))["Apnoea"] == "18.0 min an hour asleep"


@pytest.mark.parametrize(("value", "expected"), [("wake", (0, 90, None, None, 0)), ("unknown", None)])
def test_a_night_without_sleep_has_no_onset(value, expected):
    night = night_of(90)
    decide(night, "mode", [value] * 3, 30)
    assert (night.sleep() and night.sleep()[:5]) == expected


def test_each_model_has_its_own_shares_and_a_rare_class_is_not_rounded_away():
    night = night_of(10_000)
    decide(night, "class", ["normal"] * 999 + ["af"], 10, "C3", "rhythm@1")
    decide(night, "class", ["a", "b", "b", "b"], 5, "C3", "mine@2")
    assert {series.model: wording.shares(series) for series in night.series("class")} == {
        "rhythm": "normal >99%, af <1%",
        "mine": "b 75%, a 25%",
    }


def test_a_regime_holds_until_the_next():
    night = night_of(100)
    decide(night, "regime", ["1", None, "2"], 20, "C3", expires=False)
    assert night.series("regime")[0].spans == [(20, 60, "1"), (60, 100, "2")]


def test_gaps_and_bad_signal_are_not_usable():
    samples = wave(160, 100)[:, None]
    samples[2000:4000] = np.nan
    table = SampleTable(100, len(samples), in_memory(samples), runs=(Run(0, 0), Run(10_000, 14_000)), start=START)
    recording = Recording(Path("a.edf"), START, (Track(Stream("a", "b", 100), table, (0,)),))
    night = Night(recording)
    for event in recording_events(recording, Settings(bundled=False), lambda _: None):
        night.add(event)
    assert night.quality("a/b", "ch1").spans == [
        (0, 20, "good"),
        (20, 40, "missing"),
        (40, 100, "good"),
        (100, 140, "missing"),
        (140, 200, "good"),
    ]
    assert night.usable("a/b", "ch1") == pytest.approx(0.7)


def test_names_stay_text_on_a_self_contained_page(tmp_path):
    night = night_of(60, [MARKUP], f"{MARKUP}.edf")
    decide(night, "class", [MARKUP] * 6, 10, MARKUP, f"{MARKUP}@1")
    write_report(tmp_path / "page.html", [(night, [])])
    page = (tmp_path / "page.html").read_text()
    assert "&lt;img src=x" in page
    assert not any(markup in page for markup in ("<img", "<script", "<link", "://"))


def test_the_summary_stays_short_with_many_channels():
    names = [f"E{number}\x1b[2J" for number in range(256)]
    night = night_of(60, names)
    for name in names:
        decide(night, "class", ["a"] * 6, 10, name, "mine@1")
    assert len(digest(night).splitlines()) < 45
    assert "\x1b" not in digest(night)
