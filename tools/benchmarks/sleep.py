"""One EEG epoch's mode and stage: 30 s more through a Monitor, against YASA on the last ten minutes."""

import warnings

import mne
import yasa
from measurements import markdown_table

from benchmarks.measuring import COMPARISON, comparison, side_by_side
from streamd import Chunk, Monitor, Settings, Stream
from streamd.demo import sleepers

RATE, EPOCHS, ROUNDS = 100, 20, 100


def table(_):
    epochs = sleepers.eeg(30 * (EPOCHS + ROUNDS + 1), RATE, asleep_at=300).reshape(-1, 30 * RATE)
    stream = Stream("bed1", "head", RATE, ["C3"])
    monitor = Monitor(Settings(bundled=False, models=["sleep-eeg", "stage-eeg"]))
    monitor.push(Chunk(stream, epochs[:EPOCHS].ravel()))
    layout = mne.create_info(["C3"], RATE, "eeg")

    def ours(number):
        events = monitor.push(Chunk(stream, epochs[EPOCHS + number]))
        return next(event.value for event in events if event.kind == "stage")

    def theirs(number):
        volts = 1e-6 * epochs[number + 1 :][:EPOCHS].reshape(1, -1)
        stages = yasa.SleepStaging(mne.io.RawArray(volts, layout, verbose=False), eeg_name="C3").predict()
        return stages.hypno.iloc[-1]

    with warnings.catch_warnings(action="ignore"):
        seconds, decisions = side_by_side(ROUNDS, ours, theirs)
    # Ten minutes of one stage leave YASA, which scales by the whole recording, no contrast to judge by.
    assert decisions[0] in ("N2", "N3"), decisions
    return markdown_table(COMPARISON, [comparison("an EEG epoch's mode and stage", "YASA on ten minutes", *seconds)])
