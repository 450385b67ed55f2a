"""`streamd publish`."""

from pathlib import Path
from typing import Annotated

import typer

from streamd.cli.options import Channels, File, Rate, SignalType


def command(
    file: File,
    to: Annotated[str, typer.Option(metavar="URL|lsl", help="mqtt://HOST:PORT, or lsl.")],
    config: Annotated[
        Path | None, typer.Option("-c", "--config", metavar="FILE", help="Take passwords and certificates from here.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time; inf is as fast as is safe.")] = 1.0,
    subject: Annotated[str | None, typer.Option(metavar="NAME", help="By default, the file's name.")] = None,
    channel: Channels = None,
    signal_type: SignalType = None,
    rate: Rate = None,
    blind: Annotated[bool, typer.Option("--blind", help="Send no names, types or units.")] = False,
) -> None:
    """Play a recording as a device would."""
    from contextlib import suppress

    from streamd.config.config import load_config
    from streamd.daemon.logs import set_up_logging
    from streamd.recordings.reading import open_recording
    from streamd.sources.player import disguised, parse_target, play
    from streamd.system import run_loop

    set_up_logging()
    settings = load_config(config)
    target = parse_target(to, settings.mqtt, settings.lsl)
    recording = open_recording(file, rate=rate, channels=channel or (), signal_type=signal_type)
    with suppress(KeyboardInterrupt):
        run_loop(play([disguised(track, subject, blind) for track in recording.tracks], target, speed))
