"""`streamd erase`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from streamd.cli.options import StateDir
from streamd.errors import ArgumentError
from streamd.terminal import printable

_OUT_OF_REACH = (
    "Out of reach: backups (erase in each), the system's log, the configuration, and whatever subscribers, Home "
    "Assistant and Prometheus have stored."
)


def command(
    subject: Annotated[str, typer.Argument(metavar="SUBJECT", help="The name, exactly as in events.")],
    state_dir: StateDir,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="If the daemon is stopped: how to reach its broker."),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Remove all that is stored of one person, whether or not the daemon runs.

    That is their events, history, analysis state, recordings, retained topics and Home Assistant entries. It cannot be
    undone. Stop their devices first, or they will be back with the next sample.
    """
    if not yes:
        if not (sys.stdin and sys.stdin.isatty()):
            raise ArgumentError("Erasing cannot be undone. Add --yes if you mean it.")
        typer.confirm(printable(f"Erase all that is stored of {subject!r}, for good?"), abort=True)
    from streamd.config.config import load_config
    from streamd.daemon.logs import set_up_logging
    from streamd.maintenance.erase import erase

    set_up_logging("warning")
    answer = erase(subject, state_dir, load_config(config) if config else None, _say_waiting)
    if not (answer.found or answer.postponed):
        raise ArgumentError(f"Nothing is stored of {subject!r}. Check the spelling: capitals count.")
    removed = {
        "analysis state": answer.followed,
        f"events ({answer.events:,})": answer.events,
        "history": answer.history,
        f"recordings ({answer.recordings:,})": answer.recordings,
        f"retained messages ({answer.retained:,})": answer.retained,
    } | dict.fromkeys(answer.set_aside, True)
    what = ", ".join(name for name, there in removed.items() if there)
    print(printable(f"Erased {subject!r}: {what}." if what else f"The state folder holds nothing of {subject!r}."))
    if answer.postponed:
        print(answer.postponed)
    if answer.sending:
        print("One of their streams was online. If it goes on sending, stop it and erase again.")
    print(_OUT_OF_REACH)


def _say_waiting() -> None:
    print("Waiting for the daemon. It will finish the erase even if you leave.", file=sys.stderr)
