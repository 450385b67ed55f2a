from dataclasses import replace

from measurements import DETAILS, Bench, markdown_table

from streamd.features import dvv
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import cross_validate
from streamd.training.recipes.sleep.recipe import EpochSettings, SleepRecipe

RESP = "sleep-resp/labels.csv"
RESP_NIGHTS = {night: f"sleep-resp/within-{night}.csv" for night in ("slp60", "SC4001")}

HEADER = ["epochs", "κ", "accuracy", "calibration error", "false changes an hour"]


class WithoutDvv(SleepRecipe):
    """A column that is constant in training has no effect on a decision."""

    def plan(self, example):
        plan = super().plan(example)
        columns = slice(dvv.SUMMARY_SIZE)

        def fit(table):
            x = table.x.copy()
            x[:, columns] = 0
            return plan.fit(replace(table, x=x))

        return replace(plan, fit=fit)


def section(bench: Bench) -> str:
    within = " and ".join(f"{bench.cross_validate('sleep', labels)['kappa']:.2f}" for labels in RESP_NIGHTS.values())
    return f"""
## Sleep from respiration

There are two scored nights. Wake against sleep has κ {within} within each, but
{bench.cross_validate("sleep", RESP)["kappa"]:.2f} from one person to the other. So the bundled model is experimental.
{DETAILS}
## Sleep from respiration

Wake against sleep for each 30 s epoch, from the recording's past alone. The `sleep` recipe joins a few points of the
DVV curve with other features. It uses no bag-of-words histogram. Features, classifiers and their
settings were chosen while looking at these folds, so expect less on your own recordings.
Beside the other features, DVV adds a little.

{_resp_part(bench)}
"""


def _without_dvv(bench: Bench, labels: str) -> dict:
    def measure():
        recipe, rows = WithoutDvv("sleep", EpochSettings()), read_labels(bench.data / labels)
        return cross_validate(recipe, rows).scores

    return bench.measured(["sleep without DVV", labels], measure)


def _figures(scores: dict) -> list[str]:
    return [
        f"{scores['count']:,}",
        f"{scores['kappa']:.2f}",
        f"{scores['accuracy']:.1%}",
        f"{scores['calibration_error']:.3f}",
        f"{scores['false_changes_per_hour']:.1f}",
    ]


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
    return f"""`streamd evaluate sleep --data {RESP_NIGHTS["slp60"]}` leaves out each sixth of one night in turn, and
`{RESP}` each of the two people.

{markdown_table(["night", "recipe", *HEADER], rows)}

Across people, `sleep` has κ {each}, and its confidence is far too high.
That is why the bundled model is experimental: [train one](training.md) on the wearer's own nights.
The DVV paper reports accuracies of 86% and 75% within a person and 64% and 74% across two, on naps that we do not
have. Our `dvv-mlp` weighs wake and sleep equally in training."""
