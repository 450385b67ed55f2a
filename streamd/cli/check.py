"""`streamd check`."""

from json import dumps
from pathlib import Path
from typing import Annotated

import typer


def command(
    config: Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The TOML configuration.")],
    json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Validate a configuration, with its models, secrets and certificates.

    It connects to nothing, and is safe beside a running daemon.
    """
    from streamd.config.preflight import check_file
    from streamd.daemon.logs import set_up_logging
    from streamd.terminal import printable

    set_up_logging()
    summary = check_file(config)
    if json:
        print(dumps(summary))
        return
    print(printable(f"{config} is valid."))
    for key, value in summary.items():
        print(printable(f"  {key:<8}{value}"))
