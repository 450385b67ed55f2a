"""Short forms of the fault harness and the soak."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from support.brokers import MOSQUITTO

TOOLS = Path(__file__).parents[2] / "tools" / "reliability"


def run(tool, *arguments):
    done = subprocess.run([sys.executable, TOOLS / tool, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


@pytest.mark.skipif(not MOSQUITTO, reason="mosquitto is not installed")
@pytest.mark.timeout(600)
def test_killing_the_daemon_and_the_broker_breaks_no_promise():
    result = run("faults.py", "--kills", "3", "--streams", "2")
    assert result["kills"].keys() == {"daemon", "broker"} and result["decisions"] > 10 and result["episodes"]["af"]


def test_two_simulated_hours_show_no_drift_and_visitors_are_forgotten():
    result = run("soak.py", "--days", str(1 / 12))
    assert result["decisions"] == 718 and result["days"][-1]["streams"] < 6
