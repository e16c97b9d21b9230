"""The three roles of a stage.

A model is signal stages, then one window stage, then feature stages, of which the last gives
probabilities. A stage is frozen data. Its `start` checks every shape and index against the `width`
that comes in, as kernels do not, and returns a runner that holds the state. Runners allocate there,
return their own buffers, and do not write to their input.
"""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from bci_online.decoder.settings import Settings
from bci_online.decoder.timing import Timing
from bci_online.dsp.kernel import Floats

MAX_WIDTH = 65_536  # columns or features out of any one stage


class SignalRunner(ABC):
    width: int

    @abstractmethod
    def process(self, block: Floats) -> Floats:
        """One hop (hop, width in) to one hop (hop, width)."""

    @abstractmethod
    def reset(self) -> None:
        """Forget the past: the next block does not continue the last."""


class WindowRunner(ABC):
    width: int

    @abstractmethod
    def push(self, block: Floats) -> None:
        """Take in one hop."""

    @abstractmethod
    def features(self) -> Floats:
        """Describe the newest window, which is full. Training skips hops, so this must change no state."""

    @abstractmethod
    def reset(self) -> None:
        """Forget the past: the next block does not continue the last."""


class FeatureRunner(ABC):
    width: int

    @abstractmethod
    def process(self, features: Floats) -> Floats:
        """One vector to another."""


_KINDS: dict[str, type["Stage"]] = {}


@dataclass(frozen=True, eq=False)
class Stage(Settings):
    kind: ClassVar[str]  # its name in model files, for ever

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls


class SignalStage(Stage, ABC):
    @abstractmethod
    def start(self, width: int, timing: Timing) -> SignalRunner: ...


class WindowStage(Stage, ABC):
    @abstractmethod
    def start(self, width: int, timing: Timing) -> WindowRunner: ...


class FeatureStage(Stage, ABC):
    @abstractmethod
    def start(self, width: int, timing: Timing) -> FeatureRunner: ...


def find_stage(kind: str) -> type[Stage] | None:
    """Load modules until one defines the kind. The module of that name is tried first, to start quickly."""
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    for name in sorted(names, key=lambda name: name != kind):
        if kind not in _KINDS:
            importlib.import_module(f"{__package__}.{name}")
    return _KINDS.get(kind)
