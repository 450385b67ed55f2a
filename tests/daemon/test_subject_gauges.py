from types import SimpleNamespace

import pytest
from support.events import event, reading

from streamd.daemon import subject_gauges


@pytest.fixture
def gauges():
    gauges = subject_gauges.SubjectGauges()
    gauges.most = 2
    gauges.note_streams({(name, "head"): "online" for name in ("bed1", "bed2", "bed3")})
    return gauges


def scraped(gauges, subject="bed1"):
    samples = (one for family in gauges.collect() for one in family.samples if one.labels["subject"] == subject)
    return {one.name.removeprefix("streamd_subject_"): one.value for one in samples if "episode" not in one.labels}


def test_a_subject_has_one_number_for_each_measurement_whatever_its_channels(gauges):
    for channel, rate in (("I", 61.5), ("II", 180), ("III", 60), ("V1", None)):
        gauges.note_event(reading(rate, channel=channel))
    gauges.note_event(reading(36.6, "skin-heat", "°C"))
    gauges.note_event(event(kind="apnoea", value="apnoea"))
    gauges.note_event(event(kind="apnoea", value="normal", channel="II"))
    gauges.note_event(reading(70, subject="bed3"))
    assert scraped(gauges) == {"streams_online": 1, "heart_rate": 61.5, "skin_heat": 36.6, "apnoea": 1}
    assert not scraped(gauges, "bed3")


def test_a_gauge_goes_when_it_is_unknown_or_stale_and_all_go_with_their_subject(gauges, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(subject_gauges, "time", clock)
    for one in (reading(60), reading(None), reading(40, "hrv", "ms", valid_until=event().time + 180)):
        gauges.note_event(one)
    gauges.note_event(event(stream=None))
    gauges.note_event(event(kind="episode", detail={"state": "started", "start": 1.0}))
    assert scraped(gauges).keys() == {"streams_online", "hrv", "asleep"}
    clock.monotonic = lambda: 91
    assert scraped(gauges).keys() == {"streams_online", "hrv"}
    gauges.forget("bed1")
    assert not scraped(gauges) and not gauges.episodes and scraped(gauges, "bed2")
