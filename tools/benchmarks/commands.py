"""Whole processes, from start to end, with numba's cache warm."""

import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import edfio
from measurements import markdown_table
from support.brokers import Mosquitto
from support.commands import STREAMD
from support.daemons import DaemonProcess

from benchmarks.measuring import RATE, ecg, side_by_side, spell

NIGHT = 8 * 3600


def table(_):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        edfio.Edf([edfio.EdfSignal(ecg(NIGHT), RATE)]).write(folder / "night.edf")
        (analysing, helping), _ = side_by_side(
            3, _running("analyze", folder / "night.edf", "--json"), _running("--help")
        )
        with Mosquitto(folder) as broker:
            starting = median([_until_ready(folder, broker) for _ in range(6)][1:])
    return markdown_table(
        ["command", "takes"],
        [
            ["`analyze`, 8 h of unlabelled 250 Hz ECG", f"{spell(analysing)}, {NIGHT / analysing:,.0f}× real time"],
            ["`run`, until `/readyz` answers 200", spell(starting)],
            ["`--help`", spell(helping)],
        ],
    )


def _running(*arguments):
    return lambda _: subprocess.run([*STREAMD, *arguments], check=True, stdout=subprocess.DEVNULL)


def _until_ready(folder, broker):
    began = time.perf_counter()
    with DaemonProcess(folder, "--mqtt", broker.url, "--state-dir", folder / "state"):
        return time.perf_counter() - began
