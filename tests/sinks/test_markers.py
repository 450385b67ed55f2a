import logging

import pytest
from support.daemons import BARE, DaemonThread
from support.events import event
from support.monitoring import wave
from support.outlets import Outlet, pylsl_or_skip
from support.waiting import PATIENCE, wait_until

from streamd import Event, StreamdError
from streamd.sources.settings import LslSettings

LSL = {"loopback": True, "markers": True}


def marker_inlet():
    pylsl = pylsl_or_skip()
    (info,) = pylsl.resolve_byprop("source_id", "streamd-lab", timeout=PATIENCE)
    assert (info.name(), info.type(), info.nominal_srate()) == ("streamd", "Markers", 0)
    inlet = pylsl.StreamInlet(info, recover=False)
    inlet.open_stream(PATIENCE)
    return inlet


def next_marker(inlet):
    (text,), stamp = inlet.pull_sample(PATIENCE)
    return Event.from_json(text), stamp


def test_markers_are_stamped_on_the_signals_clock_and_are_not_taken_for_a_signal(caplog):
    caplog.set_level(logging.INFO)
    belt = Outlet("bed1", rate=25)
    with DaemonThread(lsl=LSL, analysis=BARE, instance="lab") as daemon:
        inlet = marker_inlet()
        belt.push(wave(6, 25), skip=-6)
        markers = [next_marker(inlet), next_marker(inlet)]
        wait_until(lambda: 'Skipping LSL outlet "streamd"' in caplog.text)
        assert [stream["stream"] for stream in daemon.json("/api/streams")["streams"]] == ["bed1/lsl"]
    assert [marker for marker, _ in markers] == daemon.seen[:2]
    quality, stamp = markers[1]
    assert (quality.kind, quality.offset) == ("quality", 5)
    assert stamp == pytest.approx(belt.clock - 1, abs=0.05)


def test_a_reload_turns_markers_on_and_keeps_the_outlet_afterwards():
    pylsl_or_skip()
    with DaemonThread(analysis=BARE, instance="lab") as daemon:
        daemon.reload(lsl=LSL)
        inlet = marker_inlet()
        daemon.reload(lsl=LSL | {"others": False, "marker_kinds": ["mode"]})
        daemon.publish(event(kind="heart_rate"), sent := event(subject="<Zoë>\0"))
        assert next_marker(inlet)[0] == sent


def test_a_misspelt_kind_is_refused():
    with pytest.raises(StreamdError, match="stage"):
        LslSettings(marker_kinds=("stages",))
