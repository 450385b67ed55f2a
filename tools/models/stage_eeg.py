from accuracy import sleep_eeg as trials
from measurements import LICENCES, PHYSIONET, Bench, with_card

from streamd.models.model import Model
from streamd.training.train import card_result

CREDITS = [
    "The classifier is YASA's, under BSD-3-Clause: Vallat and Walker, eLife 10:e70092, 2021. Its trees are read from "
    "the installed package, and are no part of this file. They were fitted on the National Sleep Research Resource.",
    "The typical night is from St. Vincent's / UCD Sleep Apnea (McNicholas et al.), on PhysioNet under ODC-By 1.0.",
    PHYSIONET,
    LICENCES,
]

LIMITS = [
    'It needs the extra "stages". The channel\'s mode decides wake, and this model only the stage within sleep.',
    "It was measured on two nights of one recorder, from a central electrode. YASA was fitted on central ones too.",
    "Most of N1 is called something else. With no eye or chin channel, REM and light sleep are often confused.",
    "It gives no REM in the first ten minutes of sleep after five awake, so it cannot show sleep-onset REM.",
    "Amplitude is judged against the wearer's own, not in microvolts, so the border of N3 can differ from a scorer's.",
    "The design was chosen while looking at the results above, so they are somewhat optimistic.",
]


def build(bench: Bench) -> Model:
    nights = trials.held_out(bench)["nights"]
    split = "with a mode and a typical night that leave this person out"
    return with_card(
        trials.stager(bench, trials.FULL_NIGHTS),
        summary="Gives five sleep stages from EEG, with YASA's classifier made causal.",
        data="YASA's trees are used as they are. Two full nights of UCDDB give the scale of a typical night, which "
        "stands in until the stream has its own.",
        results=[
            card_result(f"{name}, a full night", split, night["whole"]["stage"]) for name, night in nights.items()
        ],
        limits=LIMITS,
        credits=CREDITS,
    )
