"""`streamd evaluate`."""

from typing import Annotated

import typer

from streamd.cli.learning import RECIPE_HELP, Assignments, Data, check_not_labels
from streamd.cli.options import AsJson, Report
from streamd.daemon.logs import set_up_logging
from streamd.errors import ArgumentError
from streamd.reports.page import check_report_path


def command(
    data: Data,
    recipe: Annotated[str | None, typer.Argument(metavar="RECIPE", help=RECIPE_HELP)] = None,
    model: Annotated[str | None, typer.Option(metavar="M", help="Score this model, in place of a recipe.")] = None,
    folds: Annotated[
        int | None, typer.Option(metavar="N", help="Default: one for each group, up to 25 groups; otherwise 5.")
    ] = None,
    noise_snr: Annotated[float | None, typer.Option(metavar="DB", help="Add white noise to every signal.")] = None,
    assignments: Assignments = None,
    renames: Annotated[
        list[str] | None, typer.Option("--map", metavar="ANSWER=LABEL", help="Rename an answer of --model.")
    ] = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Cross-validate a recipe, or score a finished model, on labelled recordings."""
    import msgspec

    from streamd.models.catalogue import find_model
    from streamd.training.data.labels import read_labels
    from streamd.training.evaluation.cross_validation import cross_validate, parse_renames, score_model
    from streamd.training.evaluation.report import write_report
    from streamd.training.evaluation.score_tables import as_text
    from streamd.training.recipes.registry import find_recipe

    set_up_logging()
    if report:
        check_report_path(report)
        check_not_labels(report, data)
    if recipe and not model:
        if renames:
            raise ArgumentError("--map renames the answers of --model. A recipe learns the labels as they are.")
        evaluation = cross_validate(find_recipe(recipe, assignments or ()), read_labels(data), folds, noise_snr)
    elif model and not recipe:
        if folds is not None or assignments:
            raise ArgumentError("--folds and --set are for a recipe. A finished model is scored on every row as it is.")
        evaluation = score_model(find_model(model), read_labels(data), parse_renames(renames or ()), noise_snr)
    else:
        raise ArgumentError("Give either a recipe or --model, as in: streamd evaluate bow --data labels.csv")

    noise = "" if noise_snr is None else f", with white noise at {noise_snr:g} dB"
    description = f"{evaluation.name} on {data.name}{noise}: {evaluation.split}."
    print(
        msgspec.json.encode(evaluation.scores).decode() if as_json else f"{description}\n\n{as_text(evaluation.scores)}"
    )
    if report:
        write_report(report, evaluation, description)
