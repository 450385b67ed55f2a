import re
from pathlib import Path

import numpy as np
import pytest
from support.events import event
from support.monitoring import START, wave
from support.reports import decide, episode, measure, night_of

from streamd import Settings, Stream
from streamd.offline.analyze import recording_events
from streamd.recordings.recording import Recording, Run, SampleTable, Track, in_memory
from streamd.reports import wording
from streamd.reports.analysis import write_report
from streamd.reports.digest import digest
from streamd.reports.night import Night

MARKUP = '<img src=x onerror="alert(1)">'


def page_of(night, folder):
    write_report(folder / "page.html", [(night, [])])
    return (folder / "page.html").read_text()


def test_sleep_figures_follow_their_definitions():
    night = night_of(600)
    epochs = ["wake"] * 4 + ["sleep"] * 5 + ["wake"] * 2 + ["unknown", None] + ["sleep"] * 4 + ["wake"] * 3
    decide(night, "mode", epochs, 30)
    assert night.sleep() == (270, 270, 120, 60, 60, 1, {}, None, None, ())
    assert night.sleep().efficiency == 0.5


def test_epochs_that_the_streams_clock_puts_before_the_file_count_whole():
    night = night_of(60)
    for end in (START + 26, START + 56):
        night.add(event(time=end, valid_until=end + 90, stream=None, channel=None))
    assert night.sleep().asleep == 60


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


def test_the_page_has_a_hypnogram_on_the_scale_that_its_stages_are_of(tmp_path):
    for stages, levels in ((["W", "N2", "unknown", "N3"], "W REM N1 N2 N3"), (["W", "NREM"] * 2, "W REM NREM")):
        night = night_of(120)
        decide(night, "stage", stages, 30)
        labels = re.search(r'Hypnogram</h2>.*?class="levels">(.*?)</div>', page_of(night, tmp_path))[1]
        assert re.findall(r">(\w+)<", labels) == levels.split()


def test_measurements_episodes_and_a_plug_ins_kinds_are_in_the_summary_and_on_the_page(tmp_path):
    night = night_of(1200)
    measure(night, "heart_rate", [*range(50, 151), *[None] * 19], 10, "bpm")
    measure(night, "hrv", [None] * 3, 60, "ms")
    measure(night, "skin_heat", [None, -0.25, -0.25], 60, "°C")
    decide(night, "posture", ["prone", "supine", "supine", "supine"], 60, "C3")
    episode(night, "af", 100, 200)
    episode(night, "af", 900)
    decide(night, "episode", ["a user's own"], 60, "C3")
    lines = [" ".join(line.split()) for line in digest(night).splitlines()]
    assert {
        "C3 Heart rate 100 bpm (55 to 145) 84%",
        "C3 HRV unknown: noisy 0%",
        "C3 Skin heat -0.25 °C 100%",
        "C3 posture supine 75%, prone 25%",
        "Episodes of af 2, 6 min 40 s in all, the longest 5 min",
    } <= set(lines)
    page = page_of(night, tmp_path)
    assert re.findall("<h3>(.*?)</h3>", page) == ["C3: posture", "C3: quality", "C3: Heart rate", "C3: Skin heat"]
    assert "<td>af</td><td>00:15:00</td><td>00:20:00</td>" in page


@pytest.mark.parametrize("numbers", [[0], [60, 60], [-5, 1e-9], [1e-30, 2e-30], [3, 1e15], [14.6, 15.4]])
def test_a_trend_stays_within_its_plot(tmp_path, numbers):
    night = night_of(60)
    measure(night, "own", numbers, 10, "")
    page = page_of(night, tmp_path)
    line = re.search(r'<path d="([^"]*)" fill="none"', page)[1]
    height = int(re.findall(r'viewBox="0 0 1000 (\d+)"', page)[-1])
    assert 3 <= height <= 6 and all(0 <= float(y) <= height for y in re.findall(r" (-?[\d.]+)", line))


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
    for one in recording_events(recording, Settings(bundled=False), lambda _: None):
        night.add(one)
    assert night.quality("a/b", "ch1").spans == [
        (0, 20, "good"),
        (20, 40, "missing"),
        (40, 100, "good"),
        (100, 140, "missing"),
        (140, 200, "good"),
    ]
    assert night.usable("a/b", "ch1") == pytest.approx(0.7)


def test_a_watch_is_not_taken_for_beat_intervals():
    table = SampleTable(None, 2, in_memory(np.full((2, 1), 60.0)), offsets=np.array([0.0, 7.0]))
    night = Night(Recording(Path("a.csv"), 0.0, (Track(Stream("a", "watch", None, ["hr"]), table, (0,)),)))
    assert night.identified("a/watch", "hr") == "hr"


def test_names_stay_text_on_a_self_contained_page(tmp_path):
    night = night_of(60, [MARKUP], f"{MARKUP}.edf")
    decide(night, "class", [MARKUP] * 6, 10, MARKUP, f"{MARKUP}@1")
    measure(night, "own", [1, 2], 10, MARKUP, MARKUP)
    page = page_of(night, tmp_path)
    assert "&lt;img src=x" in page
    assert not any(markup in page for markup in ("<img", "<script", "<link", "://"))


def test_the_summary_stays_short_with_many_channels():
    names = [f"E{number}\x1b[2J" for number in range(256)]
    night = night_of(60, names)
    for name in names:
        decide(night, "class", ["a"] * 6, 10, name, "mine@1")
    decide(night, "posture", ["prone"], 60, names[-1])
    assert "prone" in digest(night)
    assert len(digest(night).splitlines()) < 45
    assert "\x1b" not in digest(night)
