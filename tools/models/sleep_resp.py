from dataclasses import replace

from accuracy.sleep import RESP, RESP_NIGHTS
from measurements import LICENCES, PHYSIONET, Bench, with_card

from streamd.models.model import Model
from streamd.training.train import card_result

CREDITS = [
    "From PhysioNet, under ODC-By 1.0: MIT-BIH Polysomnographic (Ichimaru, Moody); Santa Fe set B (Rigney et al.); "
    "Sleep-EDF (Kemp et al.). The sleep stages are those of the databases' authors.",
    PHYSIONET,
    LICENCES,
]

LIMITS = [
    "Experimental: it has seen two people, one night each. From one to the other it is little better than chance, "
    "and its confidence is far too high. Train a model on the wearer's own nights.",
    "The design was chosen while looking at the results above, so they are somewhat optimistic.",
]


def build(bench: Bench) -> Model:
    model = bench.train("sleep", RESP)
    across = bench.cross_validate("sleep", RESP)["groups"]
    within = {night: bench.cross_validate("sleep", labels) for night, labels in RESP_NIGHTS.items()}
    return with_card(
        replace(model, experimental=True),
        data=f"{model.card['data']} They are slp60 (severe apnoea, 2 Hz) and SC4001 (1 Hz).",
        results=[
            *(card_result(night, "fitted on the other person", across[night]) for night in RESP_NIGHTS),
            *(card_result(night, "fitted on the rest of that night, 6 blocks", within[night]) for night in RESP_NIGHTS),
        ],
        limits=LIMITS,
        credits=CREDITS,
    )
