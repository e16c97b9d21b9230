"""The parameters of every command that subscribes to a daemon."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Address = Annotated[str, Argument(metavar="ADDRESS", help="Where the daemon publishes.")]
Key = Annotated[Path | None, Option(metavar="FILE", help="A client's key from 'bci keys', if the daemon needs one.")]
