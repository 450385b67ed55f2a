"""`streamd nonlinearity`."""

from pathlib import Path
from typing import Annotated

import typer

from streamd.cli.options import AsJson, Channels, File, Rate, Report
from streamd.cli.studying import presenting


def command(
    file: File,
    channel: Channels = None,
    rate: Rate = None,
    labels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A labels file or a hypnogram: compare wake with sleep.")
    ] = None,
    windows: Annotated[
        int, typer.Option(metavar="N", min=1, help="The most windows to test, of each channel and state.")
    ] = 200,
    surrogates: Annotated[int, typer.Option(metavar="N", min=19, max=999, help="For each window.")] = 19,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Test a recording's windows against linear surrogates."""
    from streamd.offline.nonlinearity import study
    from streamd.recordings.reading import open_recording

    with presenting([file, labels], report, as_json) as present:
        present(study(open_recording(file, rate=rate, channels=channel or ()), labels, windows, surrogates))
