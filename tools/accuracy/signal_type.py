from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from measurements import DETAILS, Bench, markdown_table
from models.type_rows import LABELS
from scipy.signal import resample_poly

from accuracy.type_trials import NOISE_RATES, NOISE_REPEATS, NOISES, NOISY_SECONDS, Trials
from streamd.analyzers.signal_type import TypeAnalyzer
from streamd.events import UNKNOWN
from streamd.features.signal_type.window import typing_window
from streamd.models.catalogue import bundled_path
from streamd.models.file import load_model
from streamd.models.model import Model
from streamd.monitor.solo import run_alone
from streamd.recordings.reading import open_recording
from streamd.recordings.recording import Track
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import cross_validate
from streamd.training.recipes.registry import build_recipe

FOLDS = 4

# Never trained on: what they are, their type, their files, and the channel if not all.
LONG = [
    ("Fantasia, ECG", "ecg", "recordings/f1o0?.hea", "ECG"),
    ("Fantasia, respiration", "resp", "recordings/f1o0?.hea", "RESP"),
    ("MIT-BIH 100, 108 and 208", "ecg", "recordings/[12]0[08].hea", None),
    ("rhythm-holter", "ecg", "rhythm-holter/*.hea", None),
    ("ucddb018, a whole night", "eeg", "sleep-eeg/ucddb018.hea", None),
    ("ucddb022, a whole night", "eeg", "sleep-eeg/ucddb022.hea", None),
]
SHORT = [
    ("bonn A and B, scalp", "eeg", "bonn/[AB]*.hea", None),
    ("bonn C to E, inside the skull", "eeg", "bonn/[CDE]*.hea", None),
]
# Stretches of a minute, spread over each of the long ones, for the trials of changed signals.
STRETCHES = 60


def section(bench: Bench) -> str:
    model = load_model(bundled_path("signal-type"))
    recipes = {name: bench.cross_validate(name, LABELS, folds=FOLDS) for name in ("signal-type", "b2sc")}
    windows, types = recipes["b2sc"]["count"], list(recipes["b2sc"]["recall"])
    folds = [
        [f"`{name}`", f"{scores['accuracy']:.1%}", f"{scores['calibration_error']:.3f}"]
        + [f"{scores['recall'][label]:.0%}" for label in types]
        for name, scores in recipes.items()
    ]
    live = [
        [
            name,
            f"{counts['hours']:.1f}",
            f"{counts['right at once']} of {counts['channels']}",
            *(f"{counts[key] / counts['checks']:.1%}" for key in ("right", "unknown")),
            f"{counts['false changes'] / counts['hours']:.2f}",
        ]
        for name, counts in ((name, Counter(counts)) for name, counts in live_trials(bench, model).items())
    ]
    changed = [
        [change, *(f"{shares[label]:.1%}" if label in shares else "" for label in ("ecg", "eeg", "resp", "other"))]
        for change, shares in bench.measured(["changed types", model.id], lambda: _changed(bench, model)).items()
    ]
    mixed = bench.measured(["b2sc", "rhythm and bonn"], lambda: _type_and_class(bench))
    one_step = [f"{mixed['count']:,}", *(f"{mixed[key]:.1%}" for key in ("accuracy", "sublabel_accuracy", "commonest"))]
    trials = bench.measured(["type trials", model.id], lambda: Trials(bench, model).all())
    return f"""
## Signal type

`streamd evaluate RECIPE --data signal-types/labels.csv --folds {FOLDS}` judges {windows:,} windows, each alone, from
262 channels of 25 device families. No family is in both training and test. The last seven columns are recall.

{markdown_table(["recipe", "accuracy", "calibration error", *types], folds)}

`b2sc` is template voting alone; its paper gives us no figure to compare with. `signal-type` adds spectral and shape
features, and also learns from varied copies and simulated signals, none of which is scored. Features, simulators and
thresholds were chosen while looking at these results, so they are somewhat optimistic.

Live, the analyser weighs several windows. [The details](accuracy-details.md#signal-type) have noisy starts, moved
sensors, raw headsets and long recordings. No real armband EMG was at hand: the model knows it from simulation.
{DETAILS}
## Signal type

### Noisy starts, moved sensors and new devices

The signals are five each of Fantasia's ECG and respiration and of raw Emotiv EEG from Guinea-Bissau. A noisy start adds
a record of the MIT-BIH Noise Stress Test, at 20 times the signal's peak, to the first {NOISY_SECONDS[0]} or
{NOISY_SECONDS[1]} s. The bundled model learnt from those EEG recordings and from other stretches of that noise, so
expect less of another headset or other noise. Seconds are the median, with the worst in brackets; `never` is
not before the trial's end. The generated noise lasts five minutes, at {NOISE_RATES[0]} to {NOISE_RATES[-1]} Hz.

{markdown_table(["trial", "bundled model"], _trial_figures(trials).items())}

### The bundled model, live

These recordings were never trained on, though other people of UCDDB and MIT-BIH were, and mistakes on them guided
the training data and the averaging. A false change is any step to a wrong type or to `unknown`. Stretches of bad
quality are left out.

{markdown_table(["recordings", "hours", "right at first check", "checks right", "unknown", "false changes/h"], live)}

Single windows of the same recordings (without bonn) that get the right type after a change:

{markdown_table(["change", "ecg", "eeg", "resp", "other"], changed)}

### Type and class in one step

`b2sc` on all of bonn (`eeg`, sublabels A to E) and every fifth recording of rhythm (`ecg`, with its four classes as
sublabels), in 5 folds by recording. The class is in the event's `detail.sublabel`.

{markdown_table(["windows", "type right", "type and class right", "each type's commonest class"], [one_step])}

Slices of a few seconds say little about rhythm, so a class model does much better where the type is known.
"""


def _trial_figures(found: dict) -> dict[str, str]:
    def seconds(delays) -> str:
        usual, worst = np.quantile(np.clip(delays, 0, 1e6), (0.5, 1), method="higher")
        return f"{usual:.0f} s ({f'{worst:.0f}' if worst < 1e6 else 'never'})"

    starts, headsets, figures = found["noisy_starts"], found["headsets"], {}
    for name, noise in NOISES.items():
        timely = sum(delay <= 10 for delay in starts[name]["ecg"])
        trial = f"start with {noise} noise: unnamed ECGs with a rhythm within 10 s of a declared one"
        figures[trial] = f"{timely} of {len(starts[name]['ecg'])}"
    for label in ("eeg", "resp"):
        figures[f"from a noisy start's end until `{label}`"] = seconds([one[label] for one in starts.values()])
    figures["from a move of the sensor until its new type"] = seconds(found["moved_sensors"])
    for declared, key in (("eeg", "false_mismatch"), ("ecg", "true_mismatch")):
        trial = f"headset channels with a `type_mismatch` when declared `{declared}`"
        figures[trial] = f"{headsets[key]} of {headsets['channels']}"
    for name, rates in found["coloured_noise"].items():
        where = f", at {' and '.join(map(str, sorted(set(rates))))} Hz" if rates else ""
        figures[f"{name} that ever gets findings"] = f"{len(rates)} of {len(NOISE_RATES) * NOISE_REPEATS}{where}"
    return figures


def live_trials(bench: Bench, model: Model) -> dict[str, dict]:
    def measure():
        return {
            name: sum((_follow(model, track, label) for track in _tracks(bench, files, channel)), Counter())
            for name, label, files, channel in LONG + SHORT
        }

    return bench.measured(["live types", model.id.partition("@")[2]], measure)


def total(trials: dict[str, dict], recordings: list) -> dict[str, float]:
    counts = sum((Counter(trials[name]) for name, *_ in recordings), Counter())
    return {
        "count": counts["checks"],
        "accuracy": counts["right"] / counts["checks"],
        "share_named_from_first_check": counts["right at once"] / counts["channels"],
        "false_changes_per_hour": counts["false changes"] / counts["hours"],
    }


def _changed(bench: Bench, model: Model) -> dict[str, dict[str, float]]:
    right: dict[str, dict[str, list[bool]]] = {}

    def judge(change: str, label: str, samples, rate: float) -> None:
        extractor = model.extractor(rate)
        extractor.push(samples[: round(typing_window(rate) * rate)])
        value = model.labels[model.probabilities(extractor.vector()[None]).argmax()]
        right.setdefault(change, {}).setdefault(label, []).append(value == label)

    for _, label, files, channel in LONG:
        tracks = [track for track in _tracks(bench, files, channel) if track.duration >= 60]
        for track in tracks:
            for start in np.linspace(0, track.duration - 60, max(1, STRETCHES // len(tracks))):
                samples = track.read(start, start + 60)[:, 0]
                if np.isfinite(samples).all():
                    for change, (changed, rate) in _changes(samples, round(track.stream.rate), label).items():
                        judge(change, label, changed, rate)
    random = np.random.default_rng(0)
    for change, rates in (
        ("white noise in its place, 10 to 1,000 Hz", (10, 100, 1000)),
        ("the same at 1 Hz", (1,) * 3),
    ):
        for rate in rates * STRETCHES:
            judge(change, "other", random.normal(size=60 * rate), rate)
    return {change: {label: np.mean(hits) for label, hits in by_label.items()} for change, by_label in right.items()}


def _changes(samples, rate: int, label: str) -> dict:
    hum = 10 * samples[: 10 * rate].std() * np.sin(2 * np.pi * np.outer((50, 60), np.arange(len(samples))) / rate + 1)
    return {
        "none": (samples, rate),
        "gain of −0.001 and a large offset": (1000 - samples / 1000, rate),
        "50 Hz hum, ten times the signal": (samples + hum[0], rate),
        "60 Hz hum, ten times the signal": (samples + hum[1], rate),
    } | {
        f"resampled to {new} Hz": (resample_poly(samples - samples.mean(), new, rate, padtype="line"), new)
        for new in ((1000, 100, 25, 4, 1) if label == "resp" else (1000, 100))
    }


def _type_and_class(bench: Bench) -> dict:
    rows = [
        replace(row, label=label, sublabel=row.label)
        for label, name, step in (("eeg", "bonn", 1), ("ecg", "rhythm", 5))
        for row in read_labels(bench.data / name / "labels.csv")[::step]
    ]
    evaluation = cross_validate(build_recipe("b2sc", {}), rows, 5)
    counts = Counter((answer.example.label, answer.example.row.sublabel) for answer in evaluation.answers)
    commonest = {label: count for (label, _), count in reversed(counts.most_common())}
    return evaluation.scores | {"commonest": sum(commonest.values()) / counts.total()}


def _tracks(bench: Bench, files: str, channel: str | None) -> Iterator[Track]:
    for path in sorted(bench.data.glob(files)):
        for track in open_recording(path, channels=[channel] if channel else ()).tracks:
            for column in track.columns:
                yield replace(
                    track, stream=replace(track.stream, channels=None, types=None, units=None), columns=(column,)
                )


def _follow(model: Model, track: Track, label: str) -> Counter:
    """Hops that quality vetoes never reach the model, and are left out."""
    decisions = run_alone(track.chunks(600), TypeAnalyzer(model, track.stream.rate))
    values = [decision.value for _, decision in decisions if "reason" not in decision.detail]
    return Counter(
        {
            "channels": 1,
            "hours": track.duration / 3600,
            "checks": len(values),
            "right": values.count(label),
            "unknown": values.count(UNKNOWN),
            "right at once": int(values[0] == label),
            "false changes": sum(old != new != label for old, new in pairwise(values)),
        }
    )
