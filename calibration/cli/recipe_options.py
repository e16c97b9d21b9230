"""The options that say how to train, but for the method."""

from dataclasses import dataclass
from typing import Annotated

import typer

from bci_online.decoder.timing import HOP_S
from bci_online.recordings.events import normalise
from calibration.evaluation.thresholds import FALSE_PER_MINUTE
from calibration.training import Recipe


def split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


@dataclass(frozen=True)
class RecipeOptions:
    classes: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The commands.  [default: left, right, foot and tongue, where cued]"),
    ] = None
    clean: Annotated[str, typer.Option(metavar="A,B", help="Cleaning stages: any of ica, asr and wavelet.")] = ""
    exclude: Annotated[str, typer.Option(metavar="A,B", help="Channels to leave out.")] = ""
    window: Annotated[float | None, typer.Option(metavar="SECONDS", help="The window's length.  [default: 2]")] = None
    hop: Annotated[float, typer.Option(metavar="SECONDS", help="From one window to the next.")] = HOP_S
    false_per_minute: Annotated[float, typer.Option(metavar="N", help="False commands a minute to allow at rest.")] = (
        FALSE_PER_MINUTE
    )

    def recipe(self, method: str) -> Recipe:
        return Recipe(
            method=method,
            classes=None if self.classes is None else [normalise(name) for name in split_names(self.classes)],
            clean=split_names(self.clean),
            exclude=split_names(self.exclude),
            window_s=self.window,
            hop_s=self.hop,
            false_per_minute=self.false_per_minute,
        )
