"""From a run of probabilities to single commands."""

import math
from dataclasses import dataclass

import numpy as np

from bci_online.decoder.settings import Settings
from bci_online.decoder.timing import Timing
from bci_online.dsp.integrator import integrate
from bci_online.dsp.kernel import Floats


@dataclass(frozen=True, eq=False)
class EvidenceSettings(Settings):
    thresholds: Floats  # (classes,); evidence never reaches 1
    time_constant_s: float = 0.7
    refractory_s: float = 1.0

    def validate(self, classes: int) -> None:
        self.require_shape("thresholds", classes)
        self.require_range("thresholds", 0.01, 1)
        self.require_range("time_constant_s", 0.001, 600)
        self.require_range("refractory_s", 0, 600)

    def gain(self, timing: Timing) -> float:
        return 1 - math.exp(-timing.hop_s / self.time_constant_s)


def stricter(thresholds: Floats, strictness: float) -> Floats:
    """Each step of strictness doubles the odds that a command needs. Negative steps halve them."""
    odds = thresholds * 2.0**strictness
    return odds / (odds + 1 - thresholds)


class Evidence:
    def __init__(self, settings: EvidenceSettings, timing: Timing, strictness: float) -> None:
        self.thresholds = stricter(settings.thresholds, strictness)
        self.levels = np.zeros(len(self.thresholds))
        self._gain, self._refractory_hops = settings.gain(timing), timing.hops(settings.refractory_s)
        self._pause_hops = 0

    def add(self, probs: Floats) -> int:
        """Take in one hop's probabilities. Returns the class that is due, or -1."""
        if self._pause_hops:
            self._pause_hops -= 1
            return -1
        return integrate(probs, self.levels, self.thresholds, self._gain)

    def spend(self) -> None:
        """A command went out: the next needs evidence of its own."""
        self.levels[:] = 0
        self._pause_hops = self._refractory_hops

    def hold(self) -> None:
        """A command was withheld: it is due again only if a later window speaks for it too."""
        np.minimum(self.levels, self.thresholds, out=self.levels)

    def forget(self) -> None:
        """One hop of signal that cannot be trusted."""
        self.levels[:] = 0
        self._pause_hops = max(0, self._pause_hops - 1)
