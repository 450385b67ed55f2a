from accuracy.sleep import EEG, FULL_NIGHTS, answers_to, bundled_eeg_rows, daytime_and_scraps, waking_families
from measurements import LICENCES, PHYSIONET, Bench, with_card

from streamd.models.model import Model
from streamd.training.recipes.registry import build_recipe
from streamd.training.train import card_result, train

CREDITS = [
    "From PhysioNet, under ODC-By 1.0: St. Vincent's / UCD Sleep Apnea (McNicholas et al.); Sleep-EDF (Kemp et al.); "
    "eegmat (Zyma et al.); eegmmidb (Schalk et al.). The sleep stages are those of the databases' authors.",
    "Sample data under BSD-3-Clause: BioSPPy (Instituto de Telecomunicacoes); eeg-notebooks (Barachant, Mathewson, "
    "NeuroTechX). Under MIT: BioPsyKit (Richer et al.); OpenBCI; PLUX.",
    PHYSIONET,
    LICENCES,
]

LIMITS = [
    "It has seen only two full nights, both of adults in a sleep apnoea clinic and from one recorder. All that it "
    "knows of light and REM sleep comes from them. It has seen nobody asleep on another recorder, and no child.",
    "Light sleep (N1) is often called wake, and REM sleep can be. Relaxed wake with little muscle can be called sleep.",
    "The design was chosen while looking at the results above, so they are somewhat optimistic.",
]


def build(bench: Bench) -> Model:
    model = train(build_recipe("sleep", {"type": "eeg"}), bundled_eeg_rows(bench), "sleep-eeg", trial=False)
    folds, split = bench.cross_validate("sleep", EEG), "the recipe on sleep-eeg alone, each person left out"
    return with_card(
        model,
        data=f"{model.card['data']} They are two full nights and 19 people's wake and deep sleep from UCDDB, 3 people "
        "by day from Sleep-EDF, and clips of waking EEG from 5 other device families. It also learnt from copies "
        "of them, altered as other electrodes and amplifiers would.",
        results=[
            *(card_result(f"{night}, a full night", split, folds["groups"][night]) for night in FULL_NIGHTS),
            card_result("Sleep-EDF, by day", split, _wakefulness(daytime_and_scraps(folds)[0])),
            card_result("waking clips", "each device family left out", _wakefulness(waking_families(bench).values())),
        ],
        limits=LIMITS,
        credits=CREDITS,
    )


def _wakefulness(groups) -> dict[str, float]:
    answers = answers_to("wake", groups)
    return {"count": answers.total(), "share_called_wake": answers["wake"] / answers.total()}
