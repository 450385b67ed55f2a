"""`streamd tail`."""

import os
from typing import Annotated

import typer


def command(
    url: Annotated[str, typer.Argument(help="The daemon's HTTP address.")] = "http://127.0.0.1:8750",
    subject: Annotated[str | None, typer.Option(metavar="NAME", help="Only this subject's events.")] = None,
    kind: Annotated[str | None, typer.Option("--kind", metavar="KIND", help="Only this kind of event.")] = None,
    json: Annotated[bool, typer.Option("--json", help="One JSON event a line.")] = False,
) -> None:
    """Follow a running daemon's events.

    If the daemon needs a token, put it in the environment variable STREAMD_HTTP_TOKEN.
    """
    from streamd.daemon.logs import set_up_logging
    from streamd.sinks.console import format_event
    from streamd.web.client import follow

    set_up_logging()
    try:
        for event in follow(url, os.environ.get("STREAMD_HTTP_TOKEN", "").strip(), subject, kind):
            print(event.to_json() if json else format_event(event), flush=True)
    except KeyboardInterrupt:
        return
