"""From a run of probabilities to single commands."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bci_online.decoder.settings import Settings
from bci_online.decoder.timing import Timing
from bci_online.dsp import integrator
from bci_online.dsp.integrator import forget, integrate, integrate_all, spend
from bci_online.dsp.kernel import Floats, Ints


@dataclass(frozen=True, eq=False)
class EvidenceSettings(Settings):
    thresholds: Floats  # (classes,), while the user is giving commands
    rest_thresholds: Floats  # (classes,), once they have rested for long
    time_constant_s: float = 0.4
    refractory_s: float = 1.0  # from one command to the next
    repeat_s: float = 3.0  # and to the next of the same class, which a window may only be remembering

    def validate(self, classes: int) -> None:
        for name in ("thresholds", "rest_thresholds"):
            self.require_shape(name, classes)
            self.require_range(name, 0.01, 1)
        for name in ("time_constant_s", "refractory_s", "repeat_s"):
            self.require_range(name, 0.001, 600)

    def stricter(self, strictness: float) -> Self:
        """Each step of strictness doubles the odds that a command needs. Negative steps halve them."""
        both = np.array([self.thresholds, self.rest_thresholds])
        odds = both * 2.0**strictness
        thresholds, rest_thresholds = odds / (odds + (1 - both))
        return replace(self, thresholds=thresholds, rest_thresholds=rest_thresholds)


class Evidence:
    def __init__(self, settings: EvidenceSettings, timing: Timing) -> None:
        self._table = table = np.zeros((integrator.ROWS, len(settings.thresholds)))
        table[integrator.THRESHOLD] = table[integrator.IN_USE] = settings.thresholds
        table[integrator.AT_REST] = settings.rest_thresholds
        self.levels, self.thresholds = table[integrator.EVIDENCE], table[integrator.THRESHOLD]
        self._gain = 1 - math.exp(-timing.hop_s / settings.time_constant_s)
        self._pauses = timing.hops(settings.refractory_s), timing.hops(settings.repeat_s)

    def add(self, probs: Floats, resting: float) -> int:
        """Take in one hop. Returns the class that is due, or -1. It stays due while new windows agree."""
        return integrate(probs, resting, self._table, self._gain)

    def spend(self, sent: int) -> None:
        spend(self._table, sent, *self._pauses)

    def forget(self) -> None:
        forget(self._table)

    def replay(self, probs: Floats, resting: Floats, trusted: NDArray[np.bool_]) -> tuple[Floats, Ints]:
        """For each of many hops, the evidence, and the class commanded or -1."""
        levels, sent = np.empty((len(probs), len(self.levels))), np.empty(len(probs), np.int64)
        integrate_all(probs, resting, trusted, self._table, self._gain, self._pauses, levels, sent)
        return levels, sent
