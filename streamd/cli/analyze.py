"""`streamd analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from streamd.cli.options import Channels, Disable, Emit, Models, Rate, Report, SignalType


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="EDF, BDF, WFDB, XDF or delimited text.")],
    channel: Channels = None,
    signal_type: SignalType = None,
    rate: Rate = None,
    blind: Annotated[bool, typer.Option("--blind", help="Ignore names and declared types.")] = False,
    model: Models = None,
    emit: Emit = None,
    disable: Disable = None,
    report: Report = None,
    table: Annotated[Path | None, typer.Option("--csv", metavar="OUT.csv", help="Write every event as CSV.")] = None,
    annotations: Annotated[
        Path | None, typer.Option(metavar="OUT.edf", help="Write stages, episodes and beats as EDF+ annotations.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Every event, one a line, and no summary.")] = False,
) -> None:
    """Give a recording's events, as the daemon would, at full speed."""
    from streamd.daemon.logs import set_up_logging
    from streamd.monitor.settings import Settings
    from streamd.offline.analyze import analyze
    from streamd.recordings.reading import open_recordings

    set_up_logging()
    settings = Settings(models=model or (), emit=emit or (), disable=disable or (), blind=blind)
    recordings = open_recordings(files, rate=rate, channels=channel or (), signal_type=signal_type)
    analyze(recordings, settings, as_json=as_json, report=report, table=table, annotations=annotations)
