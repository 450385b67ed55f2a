import wfdb
from measurements import DETAILS, Bench, markdown_table

from accuracy.heart_trials import ARRHYTHMIA, BEAT_SYMBOLS
from streamd.models.catalogue import bundled_path
from streamd.models.file import load_model
from streamd.models.model import Model
from streamd.training.data.labels import LabelRow
from streamd.training.evaluation.cross_validation import score_model
from streamd.training.tasks.beats import LABELS as CLASSES
from streamd.training.tasks.beats import NO_BEAT

LABELS = "beats/beats.csv.gz"
FOLDS, CODEWORDS = 5, 32
OTHER_DATABASES = {
    "MIT-BIH Arrhythmia 100, 108 and 208": [f"recordings/{name}.hea" for name in ARRHYTHMIA],
    "CPSC 2021, 6 people, 3 with AF": ["rhythm-holter/*.hea"],
}


def section(bench: Bench) -> str:
    model = load_model(bundled_path("beat"))
    plain = bench.cross_validate("beat", LABELS, folds=FOLDS)
    trials = {
        "`beat`, people left out": plain,
        f"`beat --set codewords={CODEWORDS}`": bench.cross_validate("beat", LABELS, folds=FOLDS, codewords=CODEWORDS),
        **{name: other_database(bench, model, name) for name in OTHER_DATABASES},
    }
    rows = [[name, *(_f1(scores, label) for label in CLASSES)] for name, scores in trials.items()]
    values = list(plain["confusion"]["N"])
    confusion = [
        [label, *(f"{counts[value]:,}" for value in values if value != NO_BEAT)]
        for label, counts in plain["confusion"].items()
    ]
    return f"""
## Ectopic beats

`streamd evaluate beat --data {LABELS}` judges 52 half-hour ECGs of MIT-BIH Supraventricular Arrhythmia, in
{FOLDS} folds by person. The live analyser finds the beats too: one that is missed by over 150 ms, false or `unknown`
counts against the F1. Fusion and paced beats are not scored. The last two rows are the bundled model on the first lead
of other databases.

{markdown_table(["F1 (beats)", *(f"`{label}`" for label in CLASSES)], rows)}

The second row adds a bag of words: a codebook of beat shapes, and how common each beat's codeword is among the wearer's
last 40 s. It does worse than comparing the beats directly, so the bundled model has none. Features and settings were
chosen while looking at these folds. A few people hold most of the `S` beats, so that figure varies widely between sets.
{DETAILS}
## Ectopic beats

The held-out answers of `beat`. `{NO_BEAT}` is a detection where none was labelled, and `unknown` includes missed beats.

{markdown_table(["labelled", *(f"`{value}`" for value in values if value != NO_BEAT)], confusion)}
"""


def other_database(bench: Bench, model: Model, name: str) -> dict:
    def measure():
        paths = [path for pattern in OTHER_DATABASES[name] for path in sorted(bench.data.glob(pattern))]
        return score_model(model, [row for path in paths for row in _annotated_beats(path)]).scores

    return bench.measured(["beats", model.id, name], measure)


def _annotated_beats(path) -> list[LabelRow]:
    marks = wfdb.rdann(str(path.with_suffix("")), "atr")
    return [
        LabelRow(where=path.name, path=path, label=symbol, start=place / marks.fs)
        for place, symbol in zip(marks.sample.tolist(), marks.symbol, strict=True)
        if symbol in BEAT_SYMBOLS
    ]


def _f1(scores: dict, label: str) -> str:
    return f"{scores['f1'][label]:.3f} ({sum(scores['confusion'][label].values()):,})"
