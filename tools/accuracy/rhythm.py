from collections import Counter

from measurements import DETAILS, Bench, markdown_table

from accuracy import heart_trials as trials
from accuracy.interval_trials import DATABASES, held_out_scores, pulse_beside_ecg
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
    ecg, intervals = (load_model(bundled_path(name)) for name in ("rhythm", "rhythm-rr"))
    held_out, live, spans = held_out_scores(bench), trials.holter_live(bench, ecg), trials.holter_spans(bench, ecg)
    rows = [
        ["`rhythm-rr`", "1,749 h of intervals, 5 folds by person", *_of_af(held_out["all"])],
        ["`rhythm-rr`", "VitalDB, fitted on the other databases", *_of_af(held_out["unseen"])],
        ["`rhythm`", "Holter ECG (CPSC 2021), whole recordings", *_of_holter(live)],
        ["`rhythm`", "its labelled 30 s spans, each alone", *_of_holter(spans)],
    ]
    return f"""
## Heart rhythm

AF against everything else; `unknown` misses AF. The first row is `streamd evaluate rhythm --set type=rr --data
rhythm-rr/labels.csv`. VitalDB counts flutter as AF, and a steady flutter does not show in intervals. There are no
labelled pulse recordings, so accuracy on pulse is not known.

{markdown_table(["model", "data", "windows", "sensitivity", "specificity"], rows)}

The Holter set is six people, three with AF, and was looked at during design, though nothing was fitted on it. Windows
that straddle the start or end of an episode are left out.

On 3,001 hand-held ECGs of the CinC 2017 challenge, `streamd evaluate rhythm --data {LABELS}` gives a mean
F1 of {fold_figures(bench)["mean_f1"]:.3f} over `normal`, `af` and `other`. That set is rebalanced and has no person
ids, so the figure cannot be set beside the challenge's best, 0.83. Both models were designed while looking at their
folds. The bag of words has a say only in `noisy`: given one in the rhythm too, it carried worse to the Holter.
{DETAILS}
## Heart rhythm

{_intervals_part(bench, intervals, ecg)}

{_ecg_part(bench, ecg)}

{_beats_part(bench)}
"""


def fold_figures(bench: Bench) -> dict[str, float]:
    scores = bench.cross_validate("rhythm", LABELS, folds=FOLDS)
    return {
        "count": scores["count"],
        "mean_f1": sum(scores["f1"][label] for label in CLASSES[:3]) / 3,
        **{f"{label}_f1": scores["f1"][label] for label in CLASSES},
        "calibration_error": scores["calibration_error"],
    }


def _of_af(scores: dict) -> list[str]:
    """A database without AF has no sensitivity."""
    others = [counts for label, counts in scores["confusion"].items() if label != "af"]
    specificity = 1 - sum(counts.get("af", 0) for counts in others) / sum(sum(counts.values()) for counts in others)
    sensitivity = f"{scores['recall']['af']:.1%}" if "af" in scores["recall"] else ""
    return [f"{scores['count']:,}", sensitivity, f"{specificity:.1%}"]


def _of_holter(scores: dict) -> list[str]:
    return [f"{scores['count']:,}", f"{scores['sensitivity']:.1%}", f"{scores['specificity']:.1%}"]


def _intervals_part(bench: Bench, intervals: Model, ecg: Model) -> str:
    scores, pairs = held_out_scores(bench), pulse_beside_ecg(bench, intervals, ecg)
    rows = [[name, *_of_af(scores[key])] for key, name in DATABASES.items()]
    judged = {pair: count for pair, count in pairs.items() if UNKNOWN not in pair and "noisy" not in pair}
    agreed = sum(count for (first, second), count in judged.items() if (first == "af") == (second == "af"))
    unknown = sum(count for (first, _), count in pairs.items() if first == UNKNOWN)
    return f"""### From intervals and pulse

AF in the folds of `rhythm-rr`, by database. It finds {scores["all"]["recall"]["other"]:.0%} of the `other` windows.

{markdown_table(["database", "windows", "sensitivity", "specificity"], rows)}

BIDMC has a finger pulse beside an ECG, and no rhythm labels. There `rhythm-rr` says `unknown` for
{unknown / pairs.total():.1%} of {pairs.total():,} windows of pulse. Where both models judge, they agree on AF or not in
{agreed / sum(judged.values()):.1%}; `rhythm` says `af` in {sum(n for pair, n in judged.items() if pair[1] == "af")}."""


def _ecg_part(bench: Bench, model: Model) -> str:
    folds, rows = fold_figures(bench), []
    for name, names in RECORDINGS.items():
        counts = trials.live_answers(bench, model, names)
        shares = _shares(counts, (*CLASSES, UNKNOWN))
        rows.append([name, counts["decisions"], *shares, f"{counts['changes'] / counts['hours']:.1f}"])
    header = ["recordings", "decisions", *(f"`{value}`" for value in (*CLASSES, UNKNOWN)), "changes an hour"]
    changes = [[change, f"{share:.1%}"] for change, share in trials.agreement_after_changes(bench, model).items()]
    by_label = ", ".join(f"`{label}` {folds[f'{label}_f1']:.3f}" for label in CLASSES)
    return f"""### From ECG

F1 in the CinC 2017 folds: {by_label}. The calibration error is
{folds["calibration_error"]:.3f}.

The answers of `rhythm` on recordings that it was not fitted on, though they were looked at during its design. One
premature beat in the window is enough for `other`, so many of the changes are real.

{markdown_table(header, rows)}

The share of decisions on those MIT-BIH records that stay the same when the signal is changed:

{markdown_table(["change", "the same"], changes)}"""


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
