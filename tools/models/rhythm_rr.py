from accuracy.interval_trials import DATABASES, FOLDS, LABELS, held_out_scores
from measurements import LICENCES, PHYSIONET, Bench, with_card

from streamd.models.model import Model
from streamd.training.train import card_result

INTERVAL_CREDITS = [
    "From PhysioNet, under ODC-By 1.0: Long Term AF (Petrutiu, Sahakian, Swiryn) and Normal Sinus Rhythm RR Interval "
    "(Stein, Goldsmith). The labels are those of the databases' authors.",
    "VitalDB Arrhythmia (Eun, Shim, Lee et al., 2025), under MIT or CC BY 4.0, with its authors' labels.",
]

LIMITS = [
    "Not a medical device. It sees only when beats come: a steady flutter, a paced rhythm or a tachycardia is `normal` "
    "to it, and AF with a regular ventricular rate is missed.",
    "Very frequent, irregular ectopic beats can be called `af`, and so can a sensor that sends random intervals.",
    "It was fitted and scored on intervals from ECG. There were no labelled pulse recordings, so its accuracy on pulse "
    "is not known. It says `unknown` where under 60% of the window holds trusted beats, and never `noisy`.",
    "The design was chosen while looking at the folds above, so the results are somewhat optimistic.",
]


def build(bench: Bench) -> Model:
    model, scores = bench.train("rhythm", LABELS, type="rr"), held_out_scores(bench)
    results = [("rhythm-rr", f"{FOLDS} folds, by person", "all"), (DATABASES["vitaldb"], "fitted without it", "unseen")]
    return with_card(
        model,
        summary="Names the rhythm in beat intervals or a pulse wave: normal, atrial fibrillation, or another.",
        data=f"{model.card['data']} They are 30 s epochs of Holter recordings and of operations. It learnt from up to "
        "200 of each label in each recording, and from copies with sensor errors, sinus arrhythmia, early beats and "
        "the rates of exercise.",
        results=[card_result(data, split, _of_af(scores[name])) for data, split, name in results],
        limits=LIMITS,
        credits=[*INTERVAL_CREDITS, PHYSIONET, LICENCES],
    )


def _of_af(scores: dict) -> dict:
    return {key: scores[key] for key in ("count", "coverage", "af_sensitivity", "af_specificity")}
