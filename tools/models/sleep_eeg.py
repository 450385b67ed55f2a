from accuracy import sleep_eeg as trials
from measurements import LICENCES, PHYSIONET, Bench, with_card

from streamd.models.model import Model
from streamd.training.train import card_result

CREDITS = [
    "From PhysioNet, under ODC-By 1.0: St. Vincent's / UCD Sleep Apnea (McNicholas et al.); Sleep-EDF (Kemp et al.); "
    "eegmat (Zyma et al.); eegmmidb (Schalk et al.). The sleep stages are those of the databases' authors.",
    "Under CC BY 4.0: EEG from rural Guinea-Bissau (van Hees, Otte et al., Zenodo 1252141).",
    "Sample data under BSD-3-Clause: BioSPPy (Instituto de Telecomunicacoes); eeg-notebooks (Barachant, Mathewson, "
    "NeuroTechX). Under MIT: BioPsyKit (Richer et al.); OpenBCI; PLUX.",
    PHYSIONET,
    LICENCES,
]

LIMITS = [
    "It has seen only two full nights, both of adults in a sleep apnoea clinic and from one recorder. All that it "
    "knows of light and REM sleep comes from them. It has seen nobody asleep on another recorder, and no child.",
    "Light sleep (N1) is often called wake. So can REM sleep be, above all where the stream starts in it.",
    "The design was chosen while looking at the results above, so they are somewhat optimistic.",
]


def build(bench: Bench) -> Model:
    measured = trials.held_out(bench)
    nights, answers = measured["nights"], measured["answers"]

    def result(data: str, split: str, key: str, state: str):
        counts = answers[key]
        return card_result(
            data, split, {"count": counts.total(), f"share_called_{state}": counts[state] / counts.total()}
        )

    return with_card(
        trials.sleep_model(bench),
        summary="Tells wake from sleep in eeg.",
        recipe='sleep type="eeg"',
        data="Two full nights and 19 people's wake and N3 from UCDDB, 3 people by day from Sleep-EDF, 41 people "
        "at rest or at a task from Guinea-Bissau and eegmat, and clips of waking EEG from 4 other device families. It "
        "also learnt from copies of them, altered as other electrodes and amplifiers would.",
        results=[
            *(
                card_result(f"{name}, a full night", "this person left out", night["whole"]["mode"])
                for name, night in nights.items()
            ),
            result("Guinea-Bissau, at rest", "the source left out", "bissau wake", "wake"),
            result("eegmat, at rest and at a task", "the source left out", "eegmat wake", "wake"),
            result("Sleep-EDF, by day", "the source left out", "SC wake", "wake"),
            result("the second epoch of streams that start in deep sleep", "people left out", "deep start", "sleep"),
        ],
        limits=LIMITS,
        credits=CREDITS,
    )
