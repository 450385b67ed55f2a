from accuracy.heart_trials import FANTASIA, live_answers
from accuracy.sleep import HEART
from measurements import LICENCES, PHYSIONET, Bench, with_card

from streamd.models.model import Model
from streamd.training.train import card_result

CREDITS = [
    "From PhysioNet, under ODC-By 1.0: MIT-BIH Polysomnographic (Ichimaru, Moody). The beats and sleep stages are "
    "those of the database's authors. Scored also on Fantasia (Iyengar et al.), under the same licence.",
    PHYSIONET,
    LICENCES,
]

LIMITS = [
    "It has seen 13 people, all in a sleep apnoea laboratory, and no healthy sleeper or child. Train a model on the "
    "wearer's own nights where you can.",
    "It learnt from clean beat intervals. No night of raw ECG with sleep stages was at hand to score it on.",
    "The design was chosen while looking at the results above, so they are somewhat optimistic.",
]


def build(bench: Bench) -> Model:
    model = bench.train("sleep", HEART)
    nights, awake = bench.cross_validate("sleep", HEART), live_answers(bench, model, FANTASIA)
    waking = {"count": awake["decisions"], "wake_share": awake["wake"] / awake["decisions"]}
    return with_card(
        model,
        summary="Tells wake from sleep by the heartbeats of an ECG or a chest strap.",
        data=f"{model.card['data']} They are the beat intervals of MIT-BIH Polysomnographic nights.",
        results=[
            card_result("sleep-rr", "each person left out in turn", nights),
            card_result("Fantasia, 20 minutes of ECG from 5 people awake", "never trained on", waking),
        ],
        limits=[*LIMITS, *model.card["limits"]],
        credits=CREDITS,
    )
