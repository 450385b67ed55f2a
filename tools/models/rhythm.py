from accuracy.heart_trials import holter_live, holter_spans
from accuracy.rhythm import FOLDS, LABELS, fold_figures
from measurements import LICENCES, PHYSIONET, Bench, with_card

from models.rhythm_rr import INTERVAL_CREDITS
from streamd.models.model import Model
from streamd.training.train import card_result

CREDITS = [
    "From PhysioNet, under ODC-By 1.0: Challenge 2017 (Clifford et al.; recordings from AliveCor). The labels are "
    "those of the challenge's authors.",
    *INTERVAL_CREDITS,
    "Scored on CPSC 2021 (Wang, Ma, Zhang, Gao, Clifford, Liu), under CC BY 4.0.",
    PHYSIONET,
    LICENCES,
]

LIMITS = [
    "Not a medical device. It does not look for ventricular tachycardia or fibrillation, ischaemia or a stopped heart, "
    "and `normal` does not rule them out. Its answer can take half a minute to follow a change.",
    "It has learnt the shapes of beats from one hand-held device, and was tested on six people's Holter recordings, "
    "three with AF.",
    "`other` is wide: one premature beat, a pause, a wide QRS complex, or a rate below about 50 or above about 100 "
    "a minute, as in an athlete's sleep or in exercise.",
    "Frequent ectopic beats with faint P waves can be called `af`. Flutter, AF with a regular rate and episodes under "
    "30 s can be missed.",
    "The design was chosen while looking at the folds and the Holter results above, so they are somewhat optimistic.",
]


def build(bench: Bench) -> Model:
    model = bench.train("rhythm", LABELS)
    return with_card(
        model,
        summary="Names the heart's rhythm in one lead of ECG: normal, atrial fibrillation, another rhythm, or noise.",
        data=f"{model.card['data']} They are hand-held ECGs of the CinC 2017 challenge, rebalanced. It also learnt "
        "from altered copies of them and from simulated noise. It holds a copy of rhythm-rr, which can rule out AF.",
        results=[
            card_result("rhythm", f"{FOLDS} folds, stratified by label; no person ids", fold_figures(bench)),
            card_result("rhythm-holter, AF in spans of 30 s", "never trained on", holter_spans(bench, model)),
            card_result("rhythm-holter, AF live", "never trained on", holter_live(bench, model)),
        ],
        limits=LIMITS,
        credits=CREDITS,
    )
