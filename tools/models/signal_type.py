from collections.abc import Iterator
from dataclasses import replace

from accuracy.signal_type import FOLDS, LABELS, LONG, SHORT, live_trials, total
from measurements import LICENCES, PHYSIONET, Bench, with_card

from streamd.models.model import Model
from streamd.training.data.labels import LabelRow, read_labels
from streamd.training.recipes.registry import build_recipe
from streamd.training.train import card_result, train

# These are scored, and so never fitted. The CPSC 2021 channels of signal-types may be of rhythm-holter's people.
KEPT_OUT = ("ucddb018", "ucddb022", "cpsc2021", "p100", "p108", "p208")

CREDITS = [
    "From PhysioNet, under ODC-By 1.0: BIDMC PPG and Respiration (Pimentel, Johnson, Charlton et al.); Challenges 2015 "
    "and 2017 (Clifford et al.; AliveCor); drivedb (Healey, Picard); eegmat (Zyma et al.); eegmmidb (Schalk et al.); "
    "emgdb (Rutkove); European ST-T (Taddei et al.); MIMIC (Moody, Mark, Johnson et al.; also ODbL 1.0); MIT-BIH "
    "Arrhythmia (Moody, Mark) and Polysomnographic (Ichimaru, Moody); Santa Fe set B (Rigney et al.); "
    "Sleep-EDF (Kemp et al.); St. Vincent's / UCD Sleep Apnea (McNicholas et al.).",
    "Under CC BY 4.0: Challenge 2021 (Reyna et al.); in-ear EOG (Hladek, Porr, Brimijoin); EMG Dataset in Lower Limb "
    "(Sanchez, Sotelo). Under PDDL 1.0: OpenNeuro ds000210 (DuPre, Luh, Spreng).",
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
    "It has seen few sources of EOG (4 device families) and EMG (3), and no chin EMG.",
    "`other` stands for what it was shown: skin conductance, temperature, movement, noise and test tones. A kind of "
    "signal that it has never seen may be given one of the six types.",
    "Pink noise and the jolts of a loose electrode pass for EEG, and baseline wander for breathing.",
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
        data=f"{model.card['data']} They are signal-types, with sleep EEG, hand-held and Holter ECG, and breathing "
        "in sleep. It also learnt from varied copies of them and from simulated signals. "
        "Each template is an average of slices.",
        results=[
            card_result("signal-types, each 10 s", f"the recipe on that set alone, {FOLDS} folds by device", folds),
            card_result("long ECG, EEG and breathing, live", "people never trained on", total(live, LONG)),
            card_result("bonn, mostly from inside the skull, live", "never trained on", total(live, SHORT)),
        ],
        limits=[*model.card["limits"], *LIMITS],
        credits=CREDITS,
    )


def training_rows(bench: Bench) -> list[LabelRow]:
    rows = read_labels(bench.data / LABELS)
    for more in (_sleep_eeg, _hand_held_ecg, _holter_ecg, _sleep_breathing):
        rows += more(bench)
    return [row for row in rows if not row.path.stem.startswith(KEPT_OUT)]


def _sleep_eeg(bench: Bench) -> Iterator[LabelRow]:
    """signal-types holds nobody asleep. This takes the middle of each night's three longest stretches of each stage."""
    stretches: dict[tuple[str, str], list[LabelRow]] = {}
    for row in read_labels(bench.data / "sleep-eeg/labels.csv"):
        stretches.setdefault((row.path.stem, row.label), []).append(row)
    for (night, stage), rows in stretches.items():
        for row in sorted(rows, key=lambda row: row.start - row.end)[:3]:
            middle, reach = (row.start + row.end) // 2, 10 if stage == "W" and night.startswith("ucddb") else 15
            group = "ucddb" if night.startswith("ucddb") else "sleep_edf"
            yield replace(row, start=middle - reach, end=middle + reach, label="eeg", group=group)


def _hand_held_ecg(bench: Bench) -> list[LabelRow]:
    """For arrhythmia and movement, of which signal-types has little."""
    rows = [row for row in read_labels(bench.data / "rhythm/labels.csv") if row.label != "noisy"]
    return [replace(row, end=20.0, label="ecg", group="alivecor") for row in rows[::30]]


def _holter_ecg(bench: Bench) -> list[LabelRow]:
    """For ventricular and paced beats, which can dwarf the normal ones."""
    people = {row.path: row for row in read_labels(bench.data / "identity/labels.csv")}
    return [replace(row, start=300.0, end=360.0, label="ecg", group="mit_bih") for row in people.values()]


def _sleep_breathing(bench: Bench) -> list[LabelRow]:
    """The only breathing that was recorded at 1 or 2 Hz."""
    rows = [row for row in read_labels(bench.data / "sleep-resp/labels.csv") if row.end - row.start >= 120]
    return [replace(row, end=row.start + 90, label="resp", group=row.path.stem) for row in rows[::2]]
