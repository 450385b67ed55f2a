"""One wide stream over LSL, in real time, against the same stream with an eighth or a twelfth of the channels."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from measurements import markdown_table
from scipy.signal import lfilter, resample_poly
from support.daemons import DaemonProcess
from support.outlets import Outlet

from benchmarks.load import seconds_used
from benchmarks.measuring import ecg

SECONDS, PERIOD = 65, 0.02


def table(_):
    rng = np.random.default_rng(0)
    eeg = lfilter([1], [1, -0.98], rng.normal(size=(SECONDS * 1000, 64)), axis=0)
    leads = resample_poly(ecg(SECONDS), 2, 1)[:, None] * rng.uniform(0.5, 1, 12)
    streams = [("EEG", 1000, eeg[:, :8]), ("EEG", 1000, eeg), ("ECG", 500, leads[:, :1]), ("ECG", 500, leads)]
    return markdown_table(["stream", "cores used", "memory"], [_measure(*stream) for stream in streams])


def _measure(kind, rate, samples):
    with tempfile.TemporaryDirectory() as name:
        (config := Path(name) / "streamd.toml").write_text("[lsl]\nloopback = true\n")
        options = "--config", config, "--state-dir", Path(name) / "state"
        with DaemonProcess(Path(name), *options, stdout=subprocess.DEVNULL) as daemon:
            process = psutil.Process(daemon.process.pid)
            outlet = Outlet("cap", rate, kind=kind, width=samples.shape[1], sample_format="float32")
            outlet.wait_for_consumer()
            began, idle = time.perf_counter(), seconds_used([process])
            for number, block in enumerate(np.split(samples.astype(np.float32), round(SECONDS / PERIOD)), 1):
                outlet.push(np.ascontiguousarray(block))
                time.sleep(max(0.0, began + number * PERIOD - time.perf_counter()))
            daemon.wait_analysed(samples.size)
            cores, memory = (seconds_used([process]) - idle) / SECONDS, process.memory_info().rss
            outlet.close()
    return [f"{kind}, {samples.shape[1]} × {rate:,} Hz", f"{cores:.3f}", f"{memory / 1e6:.0f} MB"]
