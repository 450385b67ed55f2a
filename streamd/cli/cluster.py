"""`streamd cluster`."""

from pathlib import Path
from typing import Annotated

import typer

from streamd.cli.options import AsJson, Channels, Rate, Report
from streamd.cli.studying import presenting


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings that share their channels.")],
    channel: Channels = None,
    rate: Rate = None,
    clusters: Annotated[
        int | None, typer.Option(metavar="N", min=2, max=200, help="Default: the number that separates them best.")
    ] = None,
    like: Annotated[Path | None, typer.Option(metavar="FILE", help="Also rank the others by likeness to this.")] = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Group recordings without labels, by hierarchical pLSA."""
    from streamd.offline.cluster import study

    with presenting([*files, like], report, as_json) as present:
        present(study(files, rate=rate, channels=channel or (), clusters=clusters, like=like))
