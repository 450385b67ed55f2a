"""The six models of the heart's sleep, stages and apnoea, with their cards."""

from accuracy import heart_sleep
from accuracy.heart_nights import fitted
from measurements import LICENCES, PHYSIONET, Bench, with_card

from streamd.models.model import Model
from streamd.training.train import card_result

# What each set gives, and its credit.
_BEATS = ("15 nights of beat intervals from 13 apnoea patients", "MIT-BIH Polysomnographic (Ichimaru, Moody)")
_WATCH = (
    "24 people's nights with an Apple Watch",
    "Motion and Heart Rate from a Wrist-Worn Wearable (Walch, Huang, Forger, Goldstein)",
)
_APNOEA = ("49 nights of beat intervals from 21 people", "Apnea-ECG (Penzel, Moody, Mark, Goldberger, Peter)")
_APNOEIC_SLEEP = ("minutes of apnoea, model-labelled as sleep", _APNOEA[1])
_HOLTERS = (
    "epochs of 9 people's Holter recordings, model-labelled as day or night",
    "Normal Sinus Rhythm RR Interval (Stein, Goldsmith)",
)
_CALM = (
    "clips of ECG and pulse from 11 device families and 30 more people, model-labelled as calm wake",
    "PTB Diagnostic (Bousseljot, Kreiseler, Schnabel); drivedb (Healey, Picard); eegmat (Zyma et al.)",
)
_OTHER_CLIPS = (
    "Clips under PDDL 1.0: OpenNeuro ds000210 (DuPre, Luh, Spreng). Under BSD-3-Clause: BioSPPy (Instituto de "
    "Telecomunicacoes). Under MIT: bioread (University of Wisconsin); FLIRT (Foell, Maritsch et al.); HeartPy (van "
    "Gent); NeuroKit2 (Makowski et al.); UW Ubicomp Lab (Hoffman, Viswanath et al.); physio (Ghibaudo et al.); PLUX; "
    "detectPVC (Broman)."
)
_SETS = {
    "sleep-heart": (_BEATS, _WATCH, _HOLTERS, _APNOEIC_SLEEP, _CALM),
    "sleep-hr": (_WATCH, _HOLTERS),
    "stage-heart": (_BEATS, _WATCH),
    "stage-hr": (_WATCH,),
    "apnoea-heart": (_APNOEA, _HOLTERS),
    "apnoea-hr": (_APNOEA, _HOLTERS),
}
_JOBS = {"sleep": "Tells wake from sleep", "stage": "Tells REM from non-REM sleep", "apnoea": "Finds minutes of apnoea"}
_SOURCES = {"heart": "the beats of an ECG, a chest strap or a pulse wave", "hr": "a heart rate, as a watch reports it"}
_LIMITS = {
    "heart": "It learnt from beat intervals. No scored night of raw ECG or pulse was at hand to measure it on.",
    "hr": "It knows one make of watch, which reports about every 5 s. Readings minutes apart tell it far less.",
    "apnoea-hr": "It was fitted and measured on beats that were smoothed as a watch would, and never on a watch.",
}


def build_model(bench: Bench, name: str) -> Model:
    task, source = name.split("-")
    model, split = fitted(bench, name), "people left out, in three folds"
    if task == "apnoea":
        results = [card_result("apnoea-rr", split, heart_sleep.apnoea(bench)[name])]
    else:
        trials, kind = heart_sleep.nights(bench, source), "mode" if task == "sleep" else "stage"
        data = heart_sleep.SETS[source].split("/")[0]
        results = [
            card_result(data, split, trials["whole"][kind]),
            card_result(f"{data}, starting three hours in", split, trials["late start"][kind]),
        ]
    contents, databases = zip(*_SETS[name], strict=True)
    return with_card(
        model,
        summary=f"{_JOBS[task]} by {_SOURCES[source]}.",
        recipe=task,
        data=f"{'; '.join(contents)}.",
        results=results,
        limits=[
            _LIMITS.get(name, _LIMITS[source]),
            "The design was chosen while looking at the results above, so they are somewhat optimistic.",
            *model.card["limits"],
        ],
        credits=[
            f"From PhysioNet, under ODC-By 1.0: {'; '.join(databases)}. Beats, stages and apnoea were marked by the "
            "databases' authors.",
            *([_OTHER_CLIPS] if _CALM in _SETS[name] else []),
            PHYSIONET,
            LICENCES,
        ],
    )
