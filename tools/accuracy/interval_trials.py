"""The recipe of `rhythm-rr`, live on whole recordings of people whom it was not fitted on."""

from collections import Counter
from functools import cache

from measurements import Bench

from streamd.models.model import Model
from streamd.monitor.solo import run_alone
from streamd.recordings.reading import open_recording
from streamd.training.data.examples import Example
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import folds_of, held_out_answers, training_examples
from streamd.training.recipes.registry import build_recipe
from streamd.training.tasks.rhythm import IntervalRhythmTask

LABELS = "rhythm-rr/labels.csv"
FOLDS = 5
DATABASES = {"ltafdb": "Long Term AF", "nsr2db": "Normal Sinus Rhythm RR", "vitaldb": "VitalDB Arrhythmia"}


class _RememberingTask(IntervalRhythmTask):
    """Keeps every decision, so that one pass serves the scores of windows and those of episodes."""

    def __init__(self) -> None:
        self.decisions = {}

    def live(self, model, channel):
        judged = list(super().live(model, channel))
        self.decisions[channel.path.name] = [
            (offset, one.value, one.confidence and round(one.confidence, 3)) for offset, one in judged
        ]
        return judged


def held_out_scores(bench: Bench) -> dict[str, dict]:
    """Those of `streamd evaluate`, under `all`; the same for each database; and `unseen`, for VitalDB left out."""
    return _measured(bench)["scores"]


def held_out_decisions(bench: Bench) -> dict[str, list]:
    """For each file's name: the offset, value and confidence of every `class` event."""
    return _measured(bench)["decisions"]


@cache
def _measured(bench: Bench) -> dict:
    def measure():
        recipe, task = build_recipe("rhythm", {"type": "rr"}), _RememberingTask()
        examples = training_examples(recipe, read_labels(bench.data / LABELS))
        folds = folds_of(examples, FOLDS, recipe.settings.seed)
        answers = [one for fold in range(FOLDS) for one in held_out_answers(recipe, task, examples, folds == fold)]
        parts = {name: [one for one in answers if _database(one.example) == name] for name in DATABASES}
        from_vitaldb = [_database(example) == "vitaldb" for example in examples]
        unseen = held_out_answers(recipe, IntervalRhythmTask(), examples, from_vitaldb)
        scores = {name: task.scores(part) for name, part in {"all": answers, **parts, "unseen": unseen}.items()}
        return {"scores": scores, "decisions": task.decisions}

    return bench.measured(["rhythm from intervals, held out", LABELS, FOLDS], measure)


def _database(example: Example) -> str:
    return example.row.path.name.split("_")[0]


def pulse_beside_ecg(bench: Bench, pulse_model: Model, ecg_model: Model) -> Counter:
    """How often each pair of answers came at the same moment of BIDMC, whose rhythms have no labels."""

    def values(path, channel, model, signal_type):
        (track,) = open_recording(path, channels=[channel]).tracks
        return [decision.value for _, decision in run_alone(track.chunks(600), model, signal_type=signal_type)]

    def measure():
        return Counter(
            " ".join(pair)
            for path in sorted((bench.data / "vitals").glob("*.edf"))
            for pair in zip(
                values(path, "PLETH", pulse_model, "pulse"), values(path, "ECG II", ecg_model, "ecg"), strict=True
            )
        )

    counts = bench.measured(["pulse beside ECG", pulse_model.id, ecg_model.id], measure)
    return Counter({tuple(pair.split()): count for pair, count in counts.items()})
