from accuracy.beats import FOLDS, LABELS, OTHER_DATABASES, other_database
from measurements import LICENCES, PHYSIONET, Bench, with_card

from streamd.models.model import Model
from streamd.training.train import card_result

CREDITS = [
    "From PhysioNet, under ODC-By 1.0: MIT-BIH Supraventricular Arrhythmia (Greenwald), with its author's labels.",
    "Scored on MIT-BIH Arrhythmia (Moody, Mark), under ODC-By 1.0, and on CPSC 2021 (Wang, Ma, Zhang, Gao, Clifford, "
    "Liu), under CC BY 4.0.",
    PHYSIONET,
    LICENCES,
]

LIMITS = [
    "Not a medical device. It has learnt from one lead of 52 people's Holter recordings at 128 Hz.",
    "A beat is judged against the wearer's last 40 s. In a long run of ectopic beats they become the usual ones, and "
    "are called `N`: it does not find ventricular or supraventricular tachycardia.",
    "It has no class for paced or fusion beats. Noise can pass for `V`, and an early beat in AF for `S`.",
    "The design was chosen while looking at the folds above, so the results are somewhat optimistic.",
]


def build(bench: Bench) -> Model:
    model = bench.train("beat", LABELS)
    trials = [
        ("beats", f"{FOLDS} folds, by person", bench.cross_validate("beat", LABELS, folds=FOLDS)),
        *((name, "never trained on", other_database(bench, model, name)) for name in OTHER_DATABASES),
    ]
    return with_card(
        model,
        summary="Classifies each beat of an ECG: normal (N), supraventricular ectopic (S) or ventricular ectopic (V).",
        data=f"{model.card['data']} It learnt from up to 400 beats of each class in each recording, and from copies "
        "as another lead would show them and as they would come in fibrillation.",
        results=[
            card_result(data, split, {"count": scores["count"]} | {f"{key}_f1": scores["f1"][key] for key in "NSV"})
            for data, split, scores in trials
        ],
        limits=LIMITS,
        credits=CREDITS,
    )
