"""What `streamd train` and `streamd evaluate` share."""

from pathlib import Path
from typing import Annotated

import typer

from streamd.errors import ArgumentError

RECIPE_HELP = (
    "A TOML file, or one of: bow, sleep, stage, apnoea, rhythm, beat, signal-type, bow-1nn, dvv-mlp, b2sc, tfsa, hplsa."
)

Data = Annotated[
    Path, typer.Option("--data", metavar="LABELS", help="A CSV of path,channel,start,end,label,group.", readable=False)
]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting of the recipe, as type=eeg.")
]


def check_not_labels(output: Path, labels: Path) -> None:
    if output.resolve() == labels.resolve():
        raise ArgumentError(f"{output} is the labels file. Choose another name for the output.")
