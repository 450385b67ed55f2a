"""Peak memory of `streamd analyze --report` on 24-hour recordings: python tools/reliability/day_memory.py

It writes 0.5 GB to a temporary folder, and needs the demo and wfdb extras.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sleepecg import get_toy_ecg

from streamd import Chunk, Stream
from streamd.demo import sleepers
from streamd.recorder import Recorder, RecorderSettings

RATE = 360
SECONDS = 300
REPEATS = 24 * 3600 // SECONDS


def counts(*signals: np.ndarray) -> np.ndarray:
    return np.column_stack([np.rint(1000 * signal / signal.std()) for signal in signals]).clip(-8000, 8000)


def polysomnogram(folder: Path, ecg: np.ndarray) -> Path:
    eeg = [sleepers.eeg(SECONDS, RATE, 100, seed) for seed in range(4)]
    samples = counts(*eeg, sleepers.respiration(SECONDS, RATE, 100), ecg)
    stream = Stream("day", "psg", RATE, ["C3", "C4", "F3", "O1", "Thor", "ECG"])
    recorder = Recorder(RecorderSettings(str(folder), "edf", rotate_minutes=1440, max_megabytes=10_000), print)
    for repeat in range(REPEATS):
        recorder.write(Chunk(stream, samples, repeat * len(samples)), 1.8e9 + repeat * SECONDS)
    recorder.close()
    (file,) = folder.glob("*.edf")
    return file


def holter(folder: Path, ecg: np.ndarray) -> Path:
    frames = counts(ecg, -ecg).astype("<i2").tobytes()
    with (folder / "day.dat").open("wb") as file:
        file.writelines([frames] * REPEATS)
    signals = [f"day.dat 16 200/mV 16 0 0 0 0 {lead}\n" for lead in ("II", "V1")]
    (folder / "day.hea").write_text("".join([f"day 2 {RATE} {REPEATS * len(ecg)}\n", *signals]))
    return folder / "day.hea"


def main() -> None:
    ecg = np.asarray(get_toy_ecg()[0])[: SECONDS * RATE]
    for write in (polysomnogram, holter):
        with tempfile.TemporaryDirectory() as folder:
            command = ["-m", "streamd", "analyze", write(Path(folder), ecg), "--report", Path(folder) / "day.html"]
            process = subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit("streamd analyze failed")
            print(f"{write.__name__}: {usage.ru_maxrss * 1024 / 1e6:.0f} MB, {usage.ru_utime + usage.ru_stime:.0f} s")


if __name__ == "__main__":
    main()
