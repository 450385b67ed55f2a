"""`streamd demo`."""

from pathlib import Path
from typing import Annotated

import typer

from streamd.cli.options import Rate


def command(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Recordings to play in place of the built-in ones.")
    ] = None,
    http: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Serve the dashboard here.")] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="Play for this many seconds, repeating if need be.")
    ] = None,
    rate: Rate = None,
    as_json: Annotated[bool, typer.Option("--json", help="Every event, one a line.")] = False,
) -> None:
    """See it work: a broker, the daemon and some signals, all on this machine."""
    from streamd.daemon.logs import set_up_logging
    from streamd.demo.launch import show
    from streamd.demo.scenario import built_in_parts, recorded_parts

    set_up_logging("warning")
    show(recorded_parts(files, rate) if files else built_in_parts(), http, duration, as_json)
