"""`streamd run`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from streamd.cli.options import Disable, Emit, Models
from streamd.errors import WorkerError


def command(
    config: Annotated[Path | None, typer.Option("--config", "-c", metavar="FILE", help="A TOML configuration.")] = None,
    mqtt: Annotated[
        str | None, typer.Option(metavar="URL", help="Take samples from this broker, and publish events to it.")
    ] = None,
    lsl: Annotated[bool, typer.Option("--lsl", help="Follow every numeric LSL stream.")] = False,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the API and metrics here, not on 127.0.0.1:8750.")
    ] = None,
    state_dir: Annotated[
        str | None, typer.Option(metavar="DIR", help="Keep events and state here, so that a restart loses nothing.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Share the subjects out among this many further processes.")
    ] = None,
    model: Models = None,
    emit: Emit = None,
    disable: Disable = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON event a line.")] = False,
) -> None:
    """Run the daemon.

    Flags override the configuration file. SIGHUP reloads it; SIGTERM or Ctrl-C stops cleanly.
    """
    from streamd.system import ignore_hangup

    ignore_hangup()  # Its default would end us while the imports below load.
    from streamd.config.config import load_config
    from streamd.daemon.process import run

    flags = _given(
        mqtt=_given(url=mqtt) or None,
        lsl={} if lsl else None,
        http=_given(listen=http),
        state_dir=state_dir,
        workers=workers,
        analysis=_given(models=model or None, emit=emit or None, disable=disable or None),
        console="json" if json else None,
    )
    try:
        run(lambda: load_config(config, flags))
    except WorkerError as error:
        sys.exit(f"streamd: {error}")  # Not status 2, after which systemd would not try again.


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
