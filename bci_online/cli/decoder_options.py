"""The options that `bci run` and `bci decode` share."""

from dataclasses import dataclass
from typing import Annotated

import typer

from bci_online.decoder.decoder import Decoder
from bci_online.decoder.model import Model


@dataclass(frozen=True)
class DecoderOptions:
    adapt: Annotated[bool, typer.Option(help="Follow slow changes in the signal, such as those between days.")] = True
    strictness: Annotated[
        float,
        typer.Option(metavar="STEPS", help="Above 0, fewer and surer commands; below, more. Try 1 or -1."),
    ] = 0.0

    def decoder(self, model: Model) -> Decoder:
        return Decoder(model, adapt=self.adapt, strictness=self.strictness)
