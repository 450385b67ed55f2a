from functools import partial
from pathlib import Path

import numpy as np
from measurements import Bench, markdown_table
from scipy.signal import lfilter
from scipy.stats import norm, zscore
from sklearn.metrics import euclidean_distances

from streamd.methods.rules import Thresholds
from streamd.offline.rules import study
from streamd.recordings.reading import open_recording
from streamd.recordings.recording import Recording, Track
from streamd.signals import Stream
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import folds_of, training_examples
from streamd.training.recipes.registry import build_recipe

LABELS, FOLDS = "identity/labels.csv", 10
PAPER_FITS = (8, 110)
SAX_FRAMES, SAX_LETTERS = (8, 128), 8
TRIALS = 100
NO_THRESHOLDS = Thresholds(support=0, confidence=0, lift=1)


def section(bench: Bench) -> str:
    def accuracy(**settings) -> float:
        return bench.cross_validate("tfsa", LABELS, FOLDS, **settings)["accuracy"]

    runs = {"`tfsa`": accuracy()}
    for fit in PAPER_FITS:
        runs[f"equation 3: `tfsa --set distance=paper --set fit={fit}`"] = accuracy(distance="paper", fit=fit)
    runs |= bench.measured(["tfsa", "baselines"], partial(_baselines, bench))
    noise = bench.measured(["rules", "noise"], _noise_with_rules)
    own, strangers = bench.measured(["rules", "fantasia"], partial(_people_with_rules, bench))
    return f"""
## Trend symbols

The nearest neighbour on **identity**, with the same {FOLDS} folds for every row. The defaults of `tfsa` were chosen on
other ECGs (PTB, CinC 2017 and CPSC 2021). The paper's own choice is `fit` 110.

{markdown_table(["method", "accuracy"], [[name, f"{share:.1%}"] for name, share in runs.items()])}

The spans start anywhere in a heartbeat, and all but the first method compare them position by position.

`streamd rules`, with its three thresholds switched off so that only the test against chance is left, found a rule in
{noise} of {TRIALS} recordings of independent noise (four channels, white to random walk, 5 minutes). On Fantasia it
found one between breathing and ECG for {own} of 5 people, and for {strangers} of 20 pairings of one person's breathing
with another's ECG.
"""


def _baselines(bench: Bench) -> dict[str, float]:
    examples = training_examples(build_recipe("tfsa"), read_labels(bench.data / LABELS))
    series = zscore([example.samples for example in examples], axis=1)
    fold, labels = folds_of(examples, FOLDS, seed=0), np.array([example.label for example in examples])
    distances = {f"SAX, {SAX_LETTERS} letters, {frame} samples a letter": _sax(series, frame) for frame in SAX_FRAMES}
    distances["Euclidean distance between z-scores"] = euclidean_distances(series)
    return {
        name: float((labels[np.where(fold[:, None] == fold, np.inf, apart).argmin(axis=1)] == labels).mean())
        for name, apart in distances.items()
    }


def _sax(series, frame: int):
    """The square of MINDIST, up to a factor: the gaps between the letters' intervals."""
    edges = norm.ppf(np.linspace(0, 1, SAX_LETTERS + 1))
    words = np.digitize(series.reshape(len(series), -1, frame).mean(axis=2), edges[1:-1])
    gaps = np.maximum(edges[:-1, None] - edges[1:], 0)
    squares = np.square(gaps + gaps.T)
    return squares[words].reshape(len(words), -1) @ np.eye(SAX_LETTERS)[words].reshape(len(words), -1).T


def _has_rules(samples, rate: float) -> bool:
    recording = Recording(Path("trial"), 0.0, (Track.of(Stream("trial", "device", rate), samples),))
    return bool(study(recording, (), NO_THRESHOLDS).found)


def _noise_with_rules() -> int:
    rng = np.random.default_rng(2024)
    poles = (0, 0.9, 0.99, 1)
    trials = ([lfilter([1], [1, -pole], rng.normal(size=30_000)) for pole in poles] for _ in range(TRIALS))
    return sum(_has_rules(np.transpose(channels), 100) for channels in trials)


def _people_with_rules(bench: Bench) -> tuple[int, int]:
    people = [open_recording(path).tracks[0].read() for path in sorted(bench.data.glob("recordings/f1o*.hea"))]
    found = np.array([[_has_rules(np.c_[one[:, 0], other[:, 1]], 250) for other in people] for one in people])
    return int(found.trace()), int(found.sum() - found.trace())
