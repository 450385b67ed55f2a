import subprocess
import sys
from pathlib import Path

# In a process of its own, because other tests have compiled most kernels in this one.
AFTER_WARMING_UP = """
import numpy as np
from numba.core.event import install_recorder
from support.hearts import ecg_of, pulse_of, sinus_beats
from support.monitoring import ecg, wave
from streamd import Chunk, Monitor, Settings, Stream
from streamd.demo import sleepers
from streamd.kinds import OPTIONAL_KINDS

monitor = Monitor(Settings(emit=OPTIONAL_KINDS))
monitor.warm_up()
with install_recorder("numba:compiler_lock") as compilations:
    body = np.column_stack((ecg(200), sleepers.eeg(200, 360, 60), sleepers.respiration(200, 360, 60)))
    body[50_000:54_000] = np.nan
    events = monitor.push(Chunk(Stream("bed1", "body", 360), body))
    events += monitor.push(Chunk(Stream("bed1", "head", 100), sleepers.eeg(100, 100, 60)))
    events += monitor.push(Chunk(Stream("bed1", "belt", 2), sleepers.respiration(400, 2, 60)))
    events += monitor.push(Chunk(Stream("bed1", "finger", 64, ["pulse"]), pulse_of(sinus_beats(310), 310, 64)))
    events += monitor.push(Chunk(Stream("bed1", "slow", 64, ["ecg"]), ecg_of(sinus_beats(310, 0, 1.5), 310, 64)))
    events += monitor.push(Chunk(Stream("bed1", "strap", None, ["rr"]), 850 + 40 * wave(400, 1)))
print(len(compilations.buffer), *{event.kind for event in events})
"""


def test_nothing_is_compiled_or_loaded_after_warming_up():
    command = [sys.executable, "-c", AFTER_WARMING_UP]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True, check=True)
    compilations, *kinds = done.stdout.split()
    assert compilations == "0"
    assert {"signal_type", "mode", "class", "features", "regime", "nonlinearity", "trend"} <= set(kinds)
