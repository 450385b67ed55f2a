from collections.abc import Sequence

import numpy as np
from measurements import Bench

from streamd.features.base import ComponentSpec
from streamd.features.eeg import descriptors
from streamd.features.eeg.stage import typical_night
from streamd.methods.resample import Resampler
from streamd.models.model import Model, Smoothing
from streamd.training.data.corpus import Corpus
from streamd.training.data.examples import Example
from streamd.training.data.labels import read_labels
from streamd.training.tasks.epochs import StageTask

EEG = "sleep-eeg/labels.csv"
FULL_NIGHTS = ("ucddb018", "ucddb022")

# From each of W, N1, N2, N3 and REM to each. Set by judgement from the usual course of a night, above all so that the
# drowsy epochs after wake, which look like REM sleep on one channel, are not taken for it.
STAGE_TRANSITIONS = (
    (0.80, 0.16, 0.03, 0.002, 0.008),
    (0.10, 0.55, 0.30, 0.005, 0.045),
    (0.05, 0.06, 0.77, 0.09, 0.03),
    (0.04, 0.01, 0.14, 0.805, 0.005),
    (0.05, 0.05, 0.05, 0.002, 0.848),
)


def stager(bench: Bench, nights: Sequence[str]) -> Model:
    """YASA's stager, with the typical night of these."""
    return Model(
        name="stage-eeg",
        task="stage",
        signal_type="eeg",
        rate=descriptors.RATE,
        min_rate=64.0,
        window=30.0,
        hop=30.0,
        labels=StageTask().labels("eeg"),
        features=typical_night([_described(_scored(bench, night)) for night in nights]),
        classifier=ComponentSpec("yasa"),
        smoothing=Smoothing(STAGE_TRANSITIONS),
    )


def _scored(bench: Bench, group: str) -> list[Example]:
    return StageTask().examples([row for row in read_labels(bench.data / EEG) if row.group == group], Corpus("eeg"))


def _described(night: Sequence[Example]):
    channel = night[0].channel
    signal = Resampler(channel.rate, descriptors.RATE).push(channel.read())
    ends = [round(epoch.end * descriptors.RATE) for epoch in night]
    described = np.array(
        [descriptors.describe(signal[:end][-descriptors.EPOCH - descriptors.LEAD_IN :]) for end in ends]
    )
    known = np.isfinite(described).all(axis=1)
    return described[known], np.array([epoch.label != "W" for epoch in night])[known]
