"""The `streamd` program."""

import errno
import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from streamd.errors import StreamdError

# Each is a module of this package with a function called `command`.
COMMANDS = (
    "demo",
    "run",
    "analyze",
    "inspect",
    "publish",
    "discover",
    "tail",
    "check",
    "backup",
    "erase",
    "models",
    "train",
    "evaluate",
    "nonlinearity",
    "cluster",
    "rules",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"streamd {version('streamd')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Turn ECG, EEG and respiration into signal-type, sleep and class events. Not a medical device."""


def main() -> None:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for name in [name for name in sys.argv[1:2] if name in COMMANDS] or COMMANDS:
        app.command(name)(import_module(f"streamd.cli.{name}").command)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # JSON is UTF-8 whatever the locale, and a name that the terminal lacks letters for is no reason to fail.
        sys.stdout.reconfigure(encoding="utf-8" if "--json" in sys.argv else None, errors="backslashreplace")
    try:
        try:
            app(prog_name="streamd")
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except StreamdError as error:
        print(f"streamd: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        from streamd.system import discard_output, is_closed_pipe

        if not (is_closed_pipe(error) or error.errno in (errno.ENOSPC, errno.EDQUOT)):
            raise
        discard_output()  # Keeps the interpreter's last flush quiet.
        if not is_closed_pipe(error):  # A reader may leave, as `head` does.
            print(f"streamd: Cannot write the output: {error.strerror}. Make room for it.", file=sys.stderr)
            sys.exit(2)
