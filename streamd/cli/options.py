"""The arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

File = Annotated[Path, typer.Argument(metavar="FILE", help="An EDF, BDF, WFDB, XDF or text recording.")]
Channels = Annotated[list[str] | None, typer.Option("--channel", metavar="NAME", help="Only this channel; repeatable.")]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="The rate, where the file does not say.")]
Report = Annotated[Path | None, typer.Option(metavar="OUT.html", help="Also write a self-contained page.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
SignalType = Annotated[str | None, typer.Option("--type", metavar="T", help="Declare the channels' type.")]
Models = Annotated[
    list[str] | None, typer.Option("--model", metavar="M", help="A model file, or a bundled model's name; repeatable.")
]
Emit = Annotated[
    list[str] | None, typer.Option(metavar="KIND", help="Also this optional kind of event, such as trend; repeatable.")
]
Disable = Annotated[list[str] | None, typer.Option(metavar="KIND", help="Leave this kind of event out; repeatable.")]
StateDir = Annotated[Path, typer.Option(metavar="DIR", help="The daemon's state folder.")]
