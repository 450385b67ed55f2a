"""`streamd rules`."""

from typing import Annotated

import typer

from streamd.cli.options import AsJson, Channels, File, Rate, Report
from streamd.cli.studying import presenting


def command(
    file: File,
    channel: Channels = None,
    rate: Rate = None,
    fit: Annotated[
        list[float] | None,
        typer.Option(
            metavar="S", help="Seconds over which a slope is fitted; repeatable. Default: 0.1, 0.5, 2 and 10."
        ),
    ] = None,
    support: Annotated[float, typer.Option(metavar="SHARE", help="The least support.")] = 0.005,
    confidence: Annotated[float, typer.Option(metavar="SHARE", help="The least confidence.")] = 0.5,
    lift: Annotated[float, typer.Option(metavar="X", help="The least lift.")] = 1.2,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Find trends in one channel that foretell trends in another."""
    from streamd.methods.rules import Thresholds
    from streamd.offline.rules import study
    from streamd.recordings.reading import open_recording

    with presenting([file], report, as_json) as present:
        least = Thresholds(support, confidence, lift)
        present(study(open_recording(file, rate=rate, channels=channel or ()), fit or (), least))
