"""`streamd train`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from streamd.cli.learning import RECIPE_HELP, Assignments, Data, check_not_labels
from streamd.daemon.logs import set_up_logging
from streamd.reports.page import check_writable


def command(
    recipe: Annotated[str, typer.Argument(metavar="RECIPE", help=RECIPE_HELP)],
    data: Data,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model file to write. Its stem names the model.")],
    assignments: Assignments = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the card as JSON.")] = False,
) -> None:
    """Fit a model on labelled recordings, and print its card."""
    from streamd.models.card import card_text, describe
    from streamd.models.file import check_replaceable, save_model
    from streamd.training.data.labels import read_labels
    from streamd.training.recipes.registry import find_recipe
    from streamd.training.train import train

    set_up_logging()
    check_writable(out)
    check_not_labels(out, data)
    check_replaceable(out)
    model = train(find_recipe(recipe, assignments or ()), read_labels(data), out.stem)
    save_model(model, out)
    print(json.dumps(describe(model)) if as_json else f"{card_text(model)}\n\nSaved. Use it with --model {out}")
