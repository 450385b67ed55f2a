"""Whether a model from a file can be trusted to run."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from streamd.errors import ModelError
from streamd.kinds import KINDS_BY_TASK
from streamd.models.classifiers.base import MAX_LABELS
from streamd.models.classifiers.registry import build_classifier
from streamd.models.model import Model, Smoothing
from streamd.signals import MAX_RATE, MIN_RATE, SIGNAL_TYPES

MAX_NAME_LENGTH = 200
MAX_WINDOW_SAMPLES = 2**22
SHORTEST_HOP, LONGEST_WINDOW = 0.01, 86_400.0
# An extractor may go over its whole window at every hop.
_MOST_SAMPLES_JUDGED_PER_SECOND = 2**20
_MOST_TRIAL_SAMPLES = 2**14


def check_model(model: Model) -> None:
    """Checks the description, and has both parts check their own settings and arrays."""
    if fault := next(_faults(model), None):
        raise ModelError(f"The model cannot be used: {fault}.")
    with _as_model_errors():
        build_classifier(model.classifier)
        model.extractor(_trial_rate(model))


def try_model(model: Model) -> None:
    """Judges one window of noise, which shows whether the extractor, classifier and labels fit together."""
    rate = _trial_rate(model)
    noise = np.random.default_rng(0).uniform(0.6, 1.0, min(round(model.window * (rate or 1)), _MOST_TRIAL_SAMPLES))
    with _as_model_errors():
        extractor = model.extractor(rate)
        if model.task == "cluster":
            noise = np.broadcast_to(noise[:, None], (len(noise), len(model.features.settings["channels"])))
        extractor.push(noise)
        shares = model.probabilities(extractor.vector()[None])
    if shares.shape != (1, len(model.labels)) or not np.isfinite(shares).all():
        raise model.classifier.damaged(f"does not give a probability for each of the {len(model.labels)} labels")


def _trial_rate(model: Model) -> float | None:
    return None if model.signal_type == "rr" else max(model.rate, model.min_rate)


def _faults(model: Model) -> Iterator[str]:
    if not all(0 < len(name) <= MAX_NAME_LENGTH and name.isprintable() for name in (model.name, *model.labels)):
        yield f"its name and labels must each be 1 to {MAX_NAME_LENGTH} printable characters"
    if not 0 < len(set(model.labels)) == len(model.labels) <= MAX_LABELS:
        yield f"it must have 1 to {MAX_LABELS:,} different labels"
    if model.task not in KINDS_BY_TASK:
        yield f"its task {model.task!r:.50} is unknown. Upgrade streamd"
    if model.signal_type not in (None, *SIGNAL_TYPES):
        yield f"its signal type {model.signal_type!r:.50} is unknown"
    if model.task == "sleep" and set(model.labels) != {"wake", "sleep"}:
        yield "a sleep model's labels must be wake and sleep"
    if model.task == "stage" and not {"W"} < set(model.labels) <= {"W", "N1", "N2", "N3", "NREM", "REM"}:
        yield "a stage model's labels must be W, and some of N1, N2, N3, NREM and REM"
    if model.task == "apnoea" and set(model.labels) != {"normal", "apnoea"}:
        yield "an apnoea model's labels must be normal and apnoea"
    if (model.task == "beat") != (model.features.name == "beat"):
        yield "a beat model, and no other, must use the extractor beat"
    if model.task == "beat" and not set(model.labels) <= set("NSV"):
        yield "a beat model's labels must be N, S and V"
    if model.task == "type" and not set(model.labels) <= set(SIGNAL_TYPES):
        yield "a type model's labels must be signal types"
    if not (MIN_RATE <= model.rate <= MAX_RATE and 0 <= model.min_rate <= MAX_RATE):
        yield f"its rate must be from {MIN_RATE:g} to {MAX_RATE:g} Hz"
    if not all(SHORTEST_HOP <= seconds <= LONGEST_WINDOW for seconds in (model.hop, model.window)):
        yield f"its window and hop must be from {SHORTEST_HOP:g} to {LONGEST_WINDOW:g} s"
    if model.window * max(model.rate, model.min_rate) > MAX_WINDOW_SAMPLES:
        yield f"its window must hold at most {MAX_WINDOW_SAMPLES:,} samples"
    if model.window * model.rate > model.hop * _MOST_SAMPLES_JUDGED_PER_SECOND:
        yield "its hop is too short for so long a window"
    if not _is_sound(model.smoothing, len(model.labels)):
        yield "its smoothing is out of range"


def _is_sound(smoothing: Smoothing, labels: int) -> bool:
    rows = smoothing.transitions
    stochastic = rows is None or (
        len(rows) == labels and all(len(row) == labels and min(row) >= 0 and abs(sum(row) - 1) < 0.01 for row in rows)
    )
    return stochastic and 0 < smoothing.evidence <= 20 and 0 < smoothing.sharpness <= 20 and 0 <= smoothing.margin <= 1


@contextmanager
def _as_model_errors() -> Iterator[None]:
    """A crafted file can trip a part in ways that the part's own checks did not foresee."""
    try:
        with np.errstate(all="ignore"):
            yield
    except ModelError:
        raise
    except Exception as error:
        raise ModelError(
            f"The model's parts do not fit together ({error!r:.200}). Train it again, or get a fresh copy."
        ) from error
