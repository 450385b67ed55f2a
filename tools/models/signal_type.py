from accuracy.signal_type import FOLDS, LONG, SHORT, live_trials, total
from measurements import LICENCES, PHYSIONET, Bench, with_card

from models.type_rows import LABELS, training_rows
from streamd.models.model import Model
from streamd.training.recipes.registry import build_recipe
from streamd.training.train import card_result, train

CREDITS = [
    "From PhysioNet, under ODC-By 1.0: BIDMC PPG and Respiration (Pimentel, Johnson, Charlton et al.); Challenges 2015 "
    "and 2017 (Clifford et al.; AliveCor); drivedb (Healey, Picard); eegmat (Zyma et al.); eegmmidb (Schalk et al.); "
    "emgdb (Rutkove); European ST-T (Taddei et al.); MIMIC (Moody, Mark, Johnson et al.; also ODbL 1.0); MIT-BIH "
    "Arrhythmia (Moody, Mark), Noise Stress Test (Moody, Muldrow, Mark), Polysomnographic (Ichimaru, Moody) and "
    "Supraventricular Arrhythmia (Greenwald); Santa Fe set B (Rigney et al.); "
    "Sleep-EDF (Kemp et al.); St. Vincent's / UCD Sleep Apnea (McNicholas et al.).",
    "Under CC BY 4.0: Challenge 2021 (Reyna et al.); in-ear EOG (Hladek, Porr, Brimijoin); EMG Dataset in Lower Limb "
    "(Sanchez, Sotelo); EEG from rural Guinea-Bissau (van Hees, Otte et al.). "
    "Under PDDL 1.0: OpenNeuro ds000210 (DuPre, Luh, Spreng).",
    "Sample data under BSD-3-Clause: BioSPPy (Instituto de Telecomunicacoes); eeg-notebooks (Barachant, Mathewson, "
    "NeuroTechX); pyedflib.",
    "Sample data under MIT: bioread (University of Wisconsin); BioPsyKit (Richer et al.); detectPVC (Broman); eogert "
    "(Toivanen, Pettersson, Lukander); FLIRT (Foell, Maritsch et al.); HeartPy (van Gent); NeuroKit2 (Makowski et "
    "al.); OpenBCI; phone camera oximetry (Hoffman, Viswanath et al.); physio (Ghibaudo et al.); PLUX; Quiet Eye "
    "(Gallicchio); vital_sqi (OUCRU).",
    PHYSIONET,
    LICENCES,
]

LIMITS = [
    "It has seen few sources of EOG (4 device families) and EMG (3), and no chin EMG. It knows armbands and "
    "unfiltered muscle at rest mostly from simulation.",
    "`other` stands for what it was shown: skin conductance, temperature, movement, noise and test tones. A kind of "
    "signal that it has never seen may be given one of the six types.",
    "The jolts of a loose electrode can pass for EEG, and baseline wander for breathing.",
    "Uneven breathing can look like a slow sensor in one window, and then takes several checks.",
    "At 1 Hz, irregular breathing and slow sensors are often taken for each other. Declare such a channel's type.",
    "It has seen no seizures and no EEG from inside the skull, and often misnames them.",
    "The design was chosen while looking at the results above, so they are somewhat optimistic.",
]


def build(bench: Bench) -> Model:
    model = train(build_recipe("signal-type", {}), training_rows(bench), "signal-type", trial=False)
    folds = bench.cross_validate("signal-type", LABELS, folds=FOLDS)
    live = live_trials(bench, model)
    return with_card(
        model,
        data=f"{model.card['data']} They are signal-types, with sleep and headset EEG, hand-held and Holter ECG, "
        "bedside pulse and breathing, breathing in sleep, and electrode noise. "
        "It also learnt from varied copies of them and from simulated signals. "
        "Each template is an average of slices.",
        results=[
            card_result("signal-types, each 10 s", f"the recipe on that set alone, {FOLDS} folds by device", folds),
            card_result("long ECG, EEG and breathing, live", "people never trained on", total(live, LONG)),
            card_result("bonn, mostly from inside the skull, live", "never trained on", total(live, SHORT)),
        ],
        limits=[*model.card["limits"], *LIMITS],
        credits=CREDITS,
    )
