import json
import os
import signal
import subprocess

import numpy as np
import pytest
from support.commands import STREAMD, streamd
from support.monitoring import ECG_RATE, ecg


@pytest.mark.parametrize("liblsl", [True, False])
def test_the_demo_shows_every_kind_of_event_and_stops_at_ctrl_c_or_a_closed_pipe(tmp_path, liblsl):
    broken = tmp_path / "liblsl.so"
    broken.write_text("not a library")
    wanted = {("real-ecg", "signal_type", "ecg"), ("real-ecg", "class", "other"), ("simulated-1", "mode", "wake")}
    wanted |= {("simulated-1", "signal_type", "resp"), ("simulated-2", "signal_type", "eeg")}
    wanted |= {("simulated-1", "stage", "W"), ("simulated-1", "class", "normal")}
    if not liblsl:
        wanted = {("simulated-2", "signal_type", "eeg")}
    environment = os.environ | ({} if liblsl else {"PYLSL_LIB": str(broken)})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*STREAMD, "demo", "--json"], env=environment, start_new_session=True, **pipes) as demo:
        while wanted and (line := demo.stdout.readline()):
            event = json.loads(line)
            wanted.discard((event["subject"], event["kind"], event["value"]))
        if liblsl:
            os.killpg(demo.pid, signal.SIGINT)
        else:
            demo.stdout.close()
        _, log = demo.communicate()
    assert "BrokenPipe" not in log
    assert not wanted, log
    assert demo.returncode == 0, log
    assert ("over LSL" if liblsl else "Going on with MQTT alone") in log


def test_the_demo_plays_a_users_recording(tmp_path):
    np.savetxt(tmp_path / "mine.csv", ecg(35))
    shown = streamd("demo", tmp_path / "mine.csv", "--rate", ECG_RATE).stdout
    assert "mine/360hz" in shown
    assert all(kind in shown for kind in ("signal_type", "mode", "class"))
