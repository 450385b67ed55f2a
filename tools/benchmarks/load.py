"""The daemon under a steady load of unlabelled ECG streams, with default analysers and the journal on."""

import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
from measurements import markdown_table
from support.brokers import Mosquitto
from support.daemons import DaemonProcess

from benchmarks.measuring import spell
from benchmarks.ward import LONGEST_HOP, Ward

_HEADER = [
    "streams",
    "dropped",
    "median delay",
    "99% within",
    "memory",
    "cores used",
    "streams a core-second",
    "stolen",
]
_SETTLING = LONGEST_HOP + 30
_LONGEST_DRAIN = 60


def table(arguments):
    return markdown_table(_HEADER, [_measure(streams, arguments) for streams in arguments.streams])


def _measure(streams, arguments):
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        options = ["--mqtt", broker.url, "--state-dir", folder / "state"]
        options += ["--workers", arguments.workers] if arguments.workers else []
        daemon = DaemonProcess(folder, *options, stdout=subprocess.DEVNULL)
        with daemon, closing(Ward(broker.port, streams, arguments.lockstep)) as ward:
            parent = psutil.Process(daemon.process.pid)
            family = [parent, *parent.children(recursive=True)]
            ward.run(_SETTLING)
            began, used_before, memory = time.perf_counter(), _seconds_used(family), 0
            psutil.cpu_times_percent()
            for _ in range(arguments.seconds):
                ward.run(1)
                memory = max(memory, sum(process.memory_info().rss for process in family))
            cores = (_seconds_used(family) - used_before) / (time.perf_counter() - began)
            stolen = psutil.cpu_times_percent().steal
            for _ in range(_LONGEST_DRAIN):
                ward.run(1, sending=False)
                if not (lost := ward.samples - daemon.metric("streamd_samples_total")):
                    break
            ward.run(1, sending=False)
            middle, worst = np.quantile(ward.latencies(began), (0.5, 0.99))
    figures = spell(middle), spell(worst), f"{memory / 1e6:,.0f} MB", f"{cores:.2f}", f"{streams / cores:,.0f}"
    return [f"{streams:,}", f"{lost:,.0f}", *figures, f"{stolen:.0f}%"]


def _seconds_used(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)
