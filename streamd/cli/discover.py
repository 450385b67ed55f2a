"""`streamd discover`."""

from pathlib import Path
from typing import Annotated

import typer

from streamd.cli.options import AsJson


def command(
    mqtt: Annotated[str | None, typer.Option(metavar="URL", help="Listen to this broker.")] = None,
    lsl: Annotated[bool, typer.Option("--lsl", help="Look for LSL outlets; the default without a broker.")] = False,
    config: Annotated[
        Path | None, typer.Option("-c", "--config", metavar="FILE", help="Take the broker, routes and rules from here.")
    ] = None,
    topic: Annotated[str, typer.Option(metavar="FILTER", help="Listen to these topics only.")] = "#",
    seconds: Annotated[float, typer.Option(metavar="S", help="How long to look.")] = 4.0,
    as_json: AsJson = False,
) -> None:
    """List LSL outlets and MQTT topics, with a configuration for them."""
    from streamd.config.config import load_config
    from streamd.daemon.logs import set_up_logging
    from streamd.sources.discovery.survey import survey
    from streamd.sources.settings import LslSettings
    from streamd.system import run_loop

    set_up_logging()
    settings = load_config(config, {"mqtt": {"url": mqtt}} if mqtt else {})
    outlets = settings.lsl or (LslSettings() if lsl or not settings.mqtt else None)
    print(run_loop(survey(outlets, settings.mqtt, topic, seconds, as_json)))
