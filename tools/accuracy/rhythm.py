from collections import Counter

from measurements import Bench, markdown_table

from accuracy import heart_trials as trials
from streamd.events import UNKNOWN
from streamd.models.catalogue import bundled_path
from streamd.models.file import load_model
from streamd.models.model import Model

LABELS = "rhythm/labels.csv"
FOLDS = 5
CLASSES = ("normal", "af", "other", "noisy")

RECORDINGS = {
    "Fantasia: 5 healthy old people, awake": trials.FANTASIA,
    "MIT-BIH 100: a few premature beats": ("100",),
    "MIT-BIH 108: noise, a slow and odd sinus rhythm": ("108",),
    "MIT-BIH 208: a third of the beats ventricular, no AF": ("208",),
    "three noise records": trials.NOISE,
    "white noise": (trials.WHITE_NOISE,),
}


def section(bench: Bench) -> str:
    rhythm, sleep = (load_model(bundled_path(name)) for name in ("rhythm", "sleep-heart"))
    return f"""
## Heart rhythm

{_folds_part(bench)}

{_holter_part(bench, rhythm)}

{_recordings_part(bench, rhythm, sleep)}

{_beats_part(bench)}
"""


def fold_figures(bench: Bench, **settings) -> dict[str, float]:
    scores = bench.cross_validate("rhythm", LABELS, folds=FOLDS, **settings)
    return {
        "count": scores["count"],
        "mean_f1": sum(scores["f1"][label] for label in CLASSES[:3]) / 3,
        **{f"{label}_f1": scores["f1"][label] for label in CLASSES},
        "calibration_error": scores["calibration_error"],
    }


def _folds_part(bench: Bench) -> str:
    rows = []
    for settings in ({}, {"histogram": False}):
        count, *figures = fold_figures(bench, **settings).values()
        command = "rhythm" + "".join(f" --set {key}=false" for key in settings)
        rows.append([f"`{command}`", *(f"{figure:.3f}" for figure in figures)])
    return f"""`streamd evaluate rhythm --data {LABELS} --folds {FOLDS}` judges {count:,} hand-held ECGs of the
CinC 2017 challenge. The mean is of the F1 scores of `normal`, `af` and `other`.

{markdown_table(["recipe", "mean F1", *(f"`{label}`" for label in CLASSES), "calibration error"], rows)}

The timing and shapes of the beats carry the result: differences of 0.01 may be chance, so the histogram adds nothing
that these folds can show. The recipe uses no DVV. It also learns from altered copies of the training rows (other
leads, ectopic beats, pauses, noise), which are meant for long recordings from other devices and are never scored.

The set is rebalanced and has no person ids, so these figures cannot be set beside the challenge's best, 0.83. Features
and settings were chosen while looking at these folds, which makes them somewhat optimistic."""


def _holter_part(bench: Bench, model: Model) -> str:
    spans, live = trials.holter_spans(bench, model), trials.holter_live(bench, model)
    rows = [
        [name, scores["count"], f"{scores['sensitivity']:.1%}", f"{scores['specificity']:.1%}", *more]
        for name, scores, *more in (
            ("labelled spans of 30 s, each alone", spans, "", ""),
            (
                "whole recordings, live",
                live,
                f"{live['calibration_error']:.3f}",
                f"{live['false_changes_per_hour']:.1f}",
            ),
        )
    ]
    header = ["", "windows", "sensitivity", "specificity", "calibration error", "false changes an hour"]
    return f"""### AF on another device

The bundled model on six people's Holter recordings (CPSC 2021), which it was not fitted on. Three of them have AF.
The first row is `streamd evaluate --model rhythm --data {trials.HOLTER} --map
normal=not_af,other=not_af,noisy=not_af`. The second leaves out windows that straddle the start or end of an episode;
a false change is a step from the right answer, AF or not, to the wrong one.

{markdown_table(header, rows)}

These recordings have scored two designs. The other, with fewer noisy ectopic variants, had a specificity of 92.1% on
the spans, which prompted this one; the choice between them was made on MIT-BIH records. One span moves the
specificity by 1.3 points."""


def _recordings_part(bench: Bench, rhythm: Model, sleep: Model) -> str:
    rows = []
    for name, names in RECORDINGS.items():
        counts = trials.live_answers(bench, rhythm, names)
        shares = _shares(counts, (*CLASSES, UNKNOWN))
        rows.append([name, counts["decisions"], *shares, f"{counts['changes'] / counts['hours']:.1f}"])
    header = ["recordings", "decisions", *(f"`{value}`" for value in (*CLASSES, UNKNOWN)), "changes an hour"]
    (awake,) = _shares(trials.live_answers(bench, sleep, trials.FANTASIA), ["wake"])
    (asleep,) = _shares(trials.live_answers(bench, sleep, (*trials.NOISE, trials.WHITE_NOISE)), ["sleep"])
    agreements = [trials.agreement_after_changes(bench, model) for model in (rhythm, sleep)]
    changes = [[change, *(f"{shares[change]:.1%}" for shares in agreements)] for change in trials.CHANGES]
    return f"""### The bundled models, live

The answers of `rhythm` on recordings that it was not fitted on, though they were looked at during its design. One
premature beat in the window is enough for `other`, so many of the changes are real.

{markdown_table(header, rows)}

`sleep-heart` says `wake` for {awake} of Fantasia's epochs, and `sleep` for {asleep} of the noise.
It leans towards `wake` in a recording's first 20 minutes, and those recordings end there: expect longer calm rest to
be called sleep more often.

The share of decisions on Fantasia and MIT-BIH that stay the same when the signal is changed:

{markdown_table(["change", "`rhythm`", "`sleep-heart`"], changes)}"""


def _beats_part(bench: Bench) -> str:
    errors = {(name, lead): trials.beat_errors(bench, name, lead) for name in trials.ARRHYTHMIA for lead in (0, 1)}
    rows = [[name, lead + 1, *(f"{count:,}" for count in counts.values())] for (name, lead), counts in errors.items()]
    return f"""### Beat detection

False and missed beats together, against the MIT-BIH annotations, within {trials.TOLERANCE * 1000:.0f} ms.
Our detector settles each beat 1.7 s after it; sleepecg's sees the whole recording. Ours was designed with these
records in view, and sleepecg's was not tuned here.

{markdown_table(["record", "lead", *errors["100", 0]], rows)}"""


def _shares(counts: Counter, values) -> list[str]:
    return [f"{counts[value] / counts['decisions']:.1%}" for value in values]
