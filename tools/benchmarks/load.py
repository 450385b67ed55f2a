"""The daemon under a load of unlabelled ECG streams, from a cold start, with all defaults on and a state folder."""

import subprocess
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import psutil
from measurements import markdown_table
from support.brokers import Mosquitto
from support.daemons import DaemonProcess

from benchmarks.measuring import RATE, spell
from benchmarks.ward import Ward

_HEADER = ["streams", "dropped", "median delay", "99% within, worst minute", "memory", "streams a core-second"]
_LONGEST_DRAIN = 60


def table(arguments):
    cores = psutil.Process().cpu_affinity()
    psutil.Process().cpu_affinity(cores[:1] if arguments.one_core else cores)  # Child processes inherit it.
    try:
        return markdown_table(_HEADER, [_measure(streams, arguments) for streams in arguments.streams])
    finally:
        psutil.Process().cpu_affinity(cores)


@contextmanager
def daemon_and_ward(streams, spread, workers=None, cluster=None):
    """Gives the daemon, its own process followed by its workers', and the gateways. `cluster` is Ray's address."""
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        options = ["--mqtt", broker.url, "--state-dir", folder / "state", *(["--workers", workers] if workers else [])]
        if cluster:
            (folder / "ray.toml").write_text(f'[cluster]\naddress = "{cluster}"')
            options += ["--config", folder / "ray.toml"]
        daemon = DaemonProcess(folder, *options, stdout=subprocess.DEVNULL)
        with daemon, closing(Ward(broker.port, streams, spread)) as ward:
            yield daemon, [psutil.Process(pid) for pid in (daemon.process.pid, *daemon.workers())], ward


def drain(daemon, ward):
    """Waits for the daemon to catch up, and gives the number of samples that it never analysed."""
    for _ in range(_LONGEST_DRAIN):
        ward.run(0.5, sending=False)
        if not (lost := ward.samples - daemon.metric("streamd_samples_total")):
            break
    ward.run(1, sending=False)
    return lost


def seconds_used(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def _measure(streams, arguments):
    with daemon_and_ward(streams, arguments.spread, arguments.workers) as (daemon, family, ward):
        began, used_before, memory = time.perf_counter(), seconds_used(family), 0
        for _ in range(arguments.seconds):
            ward.run(1)
            memory = max(memory, sum(process.memory_info().rss for process in family))
        lost = drain(daemon, ward)
        served = ward.samples / RATE / (seconds_used(family) - used_before)
        _, sent_at, delays = ward.delays().T
    minutes = (sent_at - began) // 60
    worst = max(np.quantile(delays[minutes == minute], 0.99) for minute in np.unique(minutes))
    figures = spell(np.median(delays)), spell(worst), f"{memory / 1e6:,.0f} MB", f"{served:,.0f}"
    return [f"{streams:,}", f"{lost:,.0f}", *figures]
