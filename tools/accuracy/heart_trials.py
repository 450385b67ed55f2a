"""The beat detector and the bundled `rhythm` on whole recordings, none of which it was fitted on."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import sleepecg
import wfdb
from measurements import Bench
from scipy.signal import resample_poly

from streamd import Decision, Stream
from streamd.analyzers.model import ClassAnalyzer
from streamd.methods.beats import find_beats
from streamd.models.model import Model
from streamd.monitor.solo import run_alone
from streamd.recordings.reading import open_recording
from streamd.recordings.recording import Track
from streamd.training.data.corpus import Corpus
from streamd.training.data.examples import Answer, Example
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.scores import calibration_error

HOLTER = "rhythm-holter/labels.csv"
ARRHYTHMIA = ("100", "108", "208")
FANTASIA = tuple(f"f1o0{number}" for number in range(1, 6))
NOISE = ("noise_bw", "noise_em", "noise_ma")
WHITE_NOISE = "white noise"

TOLERANCE = 0.15
BEAT_SYMBOLS = set("NLRBAaJSVrFejnE/fQ?")

Signal = tuple[np.ndarray, int]


def _at(new_rate: int) -> Callable[[np.ndarray, int], Signal]:
    return lambda x, rate: (resample_poly(x, new_rate, rate, padtype="edge"), new_rate)


def _hum(hertz: float) -> Callable[[np.ndarray, int], Signal]:
    def add(x, rate):
        height = np.ptp(np.percentile(x, [0.5, 99.5]))
        return x + height * np.sin(2 * np.pi * hertz * np.arange(len(x)) / rate), rate

    return add


CHANGES = {
    "gain of a millionth, a large offset, leads swapped": lambda x, rate: (1.0 - 1e-6 * x, rate),
    "resampled to 128 Hz": _at(128),
    "resampled to 1,000 Hz": _at(1000),
    "50 Hz hum as tall as the R wave": _hum(50.1),
    "60 Hz hum as tall as the R wave": _hum(59.9),
    "128 Hz with the 60 Hz hum": lambda x, rate: _hum(59.9)(*_at(128)(x, rate)),
}


def beat_errors(bench: Bench, name: str, lead: int) -> dict[str, int]:
    """False and missed beats together, for each detector and polarity."""
    x, rate = _read(bench, name, lead)
    marks = wfdb.rdann(str(bench.data / "recordings" / name), "atr")
    true = marks.sample[[symbol in BEAT_SYMBOLS for symbol in marks.symbol]]
    found = {
        "streamd": np.round(find_beats(x, rate) * rate).astype(int),
        "streamd, inverted": np.round(find_beats(-x, rate) * rate).astype(int),
        "sleepecg": sleepecg.detect_heartbeats(x, rate),
        "sleepecg, inverted": sleepecg.detect_heartbeats(-x, rate),
    }
    matches = {key: sleepecg.compare_heartbeats(beats, true, round(TOLERANCE * rate)) for key, beats in found.items()}
    return {"beats": len(true)} | {key: len(match.FP) + len(match.FN) for key, match in matches.items()}


def live_answers(bench: Bench, model: Model, names: tuple[str, ...]) -> Counter:
    """How often each answer was given, with the `decisions`, the `changes` between them and the `hours`."""

    def measure():
        counts = Counter()
        for name in names:
            values = _values(model, *_read(bench, name))
            counts.update(values)
            counts.update(decisions=len(values), hours=len(values) * model.hop / 3600)
            counts.update(changes=sum(before != after for before, after in pairwise(values)))
        return counts

    return Counter(bench.measured(["live answers", model.id, names], measure))


def agreement_after_changes(bench: Bench, model: Model) -> dict[str, float]:
    def measure():
        same = {change: [] for change in CHANGES}
        for name in ARRHYTHMIA:
            signal = _read(bench, name)
            before = _values(model, *signal)
            for change, apply in CHANGES.items():
                same[change] += [a == b for a, b in zip(before, _values(model, *apply(*signal)), strict=True)]
        return {change: float(np.mean(flags)) for change, flags in same.items()}

    return bench.measured(["changed ECG", model.id], measure)


def holter_spans(bench: Bench, model: Model) -> dict[str, float]:
    scores = bench.score(model, HOLTER, {label: "not_af" for label in model.labels if label != "af"})
    return {"count": scores["count"], "sensitivity": scores["recall"]["af"], "specificity": scores["recall"]["not_af"]}


def holter_live(bench: Bench, model: Model) -> dict[str, float]:
    """AF against everything else, over the windows that lie wholly in or out of an annotated episode."""

    def measure():
        recordings = list(_holter_answers(bench, model))
        answers = [answer for recording in recordings for answer in recording]
        pairs = Counter((answer.example.label, answer.value) for answer in answers)
        in_af = pairs["af", "af"] + pairs["af", "not_af"]
        false_changes = sum(
            before.value == before.example.label == after.example.label != after.value
            for recording in recordings
            for before, after in pairwise(recording)
        )
        return {
            "count": len(answers),
            "sensitivity": pairs["af", "af"] / in_af,
            "specificity": pairs["not_af", "not_af"] / (len(answers) - in_af),
            "calibration_error": calibration_error(answers),
            "false_changes_per_hour": false_changes / (len(answers) * model.hop / 3600),
        }

    return bench.measured(["holter, live", model.id], measure)


def _holter_answers(bench: Bench, model: Model) -> Iterator[list[Answer]]:
    corpus = Corpus("ecg")
    for row in {row.path: row for row in read_labels(bench.data / HOLTER)}.values():
        (channel,) = corpus.channels(row)
        in_af, answers = _in_af(row.path, channel.track.instants), []
        for end, decision in run_alone(channel.chunks(), ClassAnalyzer(model, channel.rate)):
            window = in_af[round((end - model.window) * channel.rate) : round(end * channel.rate)]
            if window.all() == window.any():
                label = "af" if window.any() else "not_af"
                example = Example(row=row, channel=channel, start=end - model.window, end=end, label=label)
                answers.append(_af_or_not(example, decision))
        yield answers


def _in_af(path: Path, instants: int) -> np.ndarray:
    marks, in_af = wfdb.rdann(str(path.with_suffix("")), "atr"), np.zeros(instants, bool)
    for place, note in zip(marks.sample, marks.aux_note, strict=True):
        if note.startswith("("):
            in_af[place:] = note.startswith("(AF")
    return in_af


def _af_or_not(example: Example, decision: Decision) -> Answer:
    answer = Answer(example, "af" if decision.value == "af" else "not_af")
    if decision.confidence is None:
        return answer
    chance = decision.detail["probabilities"]["af"]
    return replace(answer, confidence=chance if answer.value == "af" else 1 - chance)


def _read(bench: Bench, name: str, lead: int = 0) -> Signal:
    if name == WHITE_NOISE:
        return np.random.default_rng(0).normal(size=250 * 3600), 250
    (track,) = open_recording(
        bench.data / f"recordings/{name}.hea", channels=["ECG"] if name in FANTASIA else []
    ).tracks
    x = track.read()[:, lead]
    known = np.flatnonzero(np.isfinite(x))
    return np.interp(np.arange(len(x)), known, x[known]), round(track.stream.rate)


def _values(model: Model, x: np.ndarray, rate: int) -> list[str]:
    chunks = Track.of(Stream("trial", "ecg", rate), x).chunks(600)
    return [decision.value for _, decision in run_alone(chunks, ClassAnalyzer(model, rate))]
