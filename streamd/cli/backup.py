"""`streamd backup`."""

from pathlib import Path
from typing import Annotated

import typer

from streamd.cli.options import StateDir


def command(
    state_dir: StateDir,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="A new or empty folder for the copy.")],
) -> None:
    """Copy a state folder, even while the daemon runs.

    The copy is itself a state folder: to restore it, start the daemon on it.
    """
    from streamd.maintenance.backup import back_up
    from streamd.terminal import printable

    size = back_up(state_dir, out)
    print(printable(f"Backed up {state_dir} to {out} ({size / 1e6:,.1f} MB)."))
