from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from measurements import Bench, markdown_table

from streamd.events import UNKNOWN
from streamd.features import dvv
from streamd.features.heart import sleep as sleep_heart
from streamd.training.data.labels import LabelRow, read_labels
from streamd.training.evaluation.cross_validation import cross_validate, held_out_answers, training_examples
from streamd.training.recipes.registry import build_recipe
from streamd.training.recipes.sleep.recipe import EpochSettings, SleepRecipe
from streamd.training.tasks.epochs import SleepTask

EEG, HEART, RESP = "sleep-eeg/labels.csv", "sleep-rr/labels.csv", "sleep-resp/labels.csv"
FULL_NIGHTS = ("ucddb018", "ucddb022")
YASA = ("0.90", "0.86")
RESP_NIGHTS = {night: f"sleep-resp/within-{night}.csv" for night in ("slp60", "SC4001")}
# The device families of signal-types whose EEG is of people at a task or resting awake.
WAKING_FAMILIES = ("eegmat", "eegmmidb", "muse", "openbci", "plux")

HEADER = ["epochs", "κ", "accuracy", "calibration error", "false changes an hour"]


class WithoutDvv(SleepRecipe):
    """A column that is constant in training has no effect on a decision."""

    def plan(self, example):
        plan = super().plan(example)
        columns = sleep_heart.DVV_COLUMNS if plan.features.name == "sleep-heart" else slice(dvv.SUMMARY_SIZE)

        def fit(table):
            x = table.x.copy()
            x[:, columns] = 0
            return plan.fit(replace(table, x=x))

        return replace(plan, fit=fit)


def section(bench: Bench) -> str:
    return f"""
## Sleep

Wake against sleep for each 30 s epoch, from the recording's past alone. The `sleep` recipe joins a few points of the
DVV curve with spectral or heartbeat features. It uses no bag-of-words histogram. Features, classifiers and their
settings were chosen while looking at these folds, so expect less on your own recordings.
Beside the other features, DVV adds a little for respiration, and nothing that these data can show for the rest.

{_eeg_part(bench)}

{_heart_part(bench)}

{_resp_part(bench)}
"""


def waking_rows(bench: Bench) -> list[LabelRow]:
    rows = read_labels(bench.data / "signal-types/labels.csv")
    return [replace(row, label="W") for row in rows if row.label == "eeg" and row.group in WAKING_FAMILIES]


def bundled_eeg_rows(bench: Bench) -> list[LabelRow]:
    return [*read_labels(bench.data / EEG), *waking_rows(bench)]


def waking_families(bench: Bench) -> dict[str, dict]:
    """The bundled model's training, with each family left out in turn."""
    recipe = build_recipe("sleep", {"type": "eeg"})
    return bench.measured(["sleep", "waking"], lambda: _each_left_out(recipe, bundled_eeg_rows(bench), WAKING_FAMILIES))


def daytime_and_scraps(eeg: dict) -> tuple[list[dict], list[dict]]:
    others = {group: scores for group, scores in eeg["groups"].items() if group not in FULL_NIGHTS}
    daytime = [others.pop(group) for group in list(others) if group.startswith("SC")]
    return daytime, list(others.values())


def answers_to(label: str, groups: Sequence[dict]) -> Counter:
    return sum((Counter(scores["confusion"].get(label)) for scores in groups), Counter())


def _each_left_out(recipe: SleepRecipe, rows: Sequence[LabelRow], groups: Sequence[str]) -> dict[str, dict]:
    task, examples = SleepTask(), training_examples(recipe, rows)
    return {
        group: task.scores(held_out_answers(recipe, task, examples, [one.row.group == group for one in examples]))
        for group in groups
    }


def _without_dvv(bench: Bench, labels: str, groups: Sequence[str] = ()) -> dict:
    def measure():
        recipe, rows = WithoutDvv("sleep", EpochSettings()), read_labels(bench.data / labels)
        return _each_left_out(recipe, rows, groups) if groups else cross_validate(recipe, rows).scores

    return bench.measured(["sleep without DVV", labels], measure)


def _figures(scores: dict) -> list[str]:
    return [
        f"{scores['count']:,}",
        f"{scores['kappa']:.2f}",
        f"{scores['accuracy']:.1%}",
        f"{scores['calibration_error']:.3f}",
        f"{scores['false_changes_per_hour']:.1f}",
    ]


def _shares(name: str, label: str, groups: Sequence[dict]) -> list[str]:
    answers = answers_to(label, groups)
    count = answers.total()
    return [name, f"{count:,}", *(f"{answers[value] / count:.1%}" for value in ("wake", "sleep", UNKNOWN))]


def _eeg_part(bench: Bench) -> str:
    eeg, plain = bench.cross_validate("sleep", EEG), _without_dvv(bench, EEG, FULL_NIGHTS)
    nights = [
        [night, *_figures(eeg["groups"][night]), f"{plain[night]['kappa']:.2f}", yasa]
        for night, yasa in zip(FULL_NIGHTS, YASA, strict=True)
    ]
    daytime, scraps = daytime_and_scraps(eeg)
    states = [
        _shares(f"Sleep-EDF, by day, {len(daytime)} people", "wake", daytime),
        _shares(f"UCDDB, awake, {len(scraps)} more people", "wake", scraps),
        _shares("the same people in deep sleep", "sleep", scraps),
        *(_shares(f"{family}, awake", "wake", [scores]) for family, scores in waking_families(bench).items()),
    ]
    return f"""### From EEG

`streamd evaluate sleep --data {EEG}` leaves out each person in turn. Only two nights have every stage.
YASA 0.8.1 was trained on other data, and looks ahead.

{markdown_table(["night", *HEADER, "κ without DVV", "κ of YASA"], nights)}

The other recordings show one state at a time. The last five are clips of one or two minutes from signal-types, which
the bundled model also learns from: for these rows, each device family is left out of its training in turn.
Relaxed wake with little muscle, as in eegmat, is the hard case: on one channel it resembles light or REM sleep.
The quality check's limits for noise were set with the daytime recordings in view.

{markdown_table(["recordings", "epochs", "`wake`", "`sleep`", "`unknown`"], states)}"""


def _heart_part(bench: Bench) -> str:
    heart, plain = bench.cross_validate("sleep", HEART), _without_dvv(bench, HEART)
    kappas = [scores["kappa"] for scores in heart["groups"].values()]
    row = [len(kappas), *_figures(heart), f"{plain['kappa']:.2f}"]
    return f"""### From heartbeats

`streamd evaluate sleep --data {HEART}` leaves out each person in turn. They are sleep apnoea patients.

{markdown_table(["people", *HEADER, "κ without DVV"], [row])}

For single people κ runs from {min(kappas):.2f} to {max(kappas):.2f}, with a median of {np.median(kappas):.2f}.
SleepECG, which looks ahead, reports 0.60 on other data."""


def _resp_part(bench: Bench) -> str:
    rows = []
    for name, labels in {**RESP_NIGHTS, "from each person to the other": RESP}.items():
        rows += [
            [name, "`sleep`", *_figures(bench.cross_validate("sleep", labels))],
            ["", "`sleep` without DVV", *_figures(_without_dvv(bench, labels))],
            ["", "`dvv-mlp`", *_figures(bench.cross_validate("dvv-mlp", labels))],
        ]
    across = bench.cross_validate("sleep", RESP)["groups"]
    each = " and ".join(f"{across[night]['kappa']:.2f} on {night}" for night in RESP_NIGHTS)
    return f"""### From respiration

`streamd evaluate sleep --data {RESP_NIGHTS["slp60"]}` leaves out each sixth of one night in turn, and
`{RESP}` each of the two people.

{markdown_table(["night", "recipe", *HEADER], rows)}

Across people, `sleep` has κ {each}, and its confidence is far too high.
That is why the bundled model is experimental: [train one](training.md) on the wearer's own nights.
The DVV paper reports accuracies of 86% and 75% within a person and 64% and 74% across two, on naps that we do not
have. Our `dvv-mlp` weighs wake and sleep equally in training."""
