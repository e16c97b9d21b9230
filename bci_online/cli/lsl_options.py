"""The options of every command that uses LSL."""

from dataclasses import dataclass
from typing import Annotated, Literal

import typer

from bci_online.sources import lsl


@dataclass(frozen=True)
class LslOptions:
    lsl_scope: Annotated[
        Literal["machine", "network"],
        typer.Option(metavar="machine|network", help="Where LSL looks for streams."),
    ] = "machine"
    peer: Annotated[
        list[str] | None,
        typer.Option(metavar="HOST", help="Also look on this computer. May be repeated."),
    ] = None

    def apply(self) -> None:
        """Call before anything else uses LSL."""
        lsl.configure(self.lsl_scope, self.peer or ())
