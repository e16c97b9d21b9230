"""Calibrated probabilities that follow the drift between days. `dsp/drift.py` has the reasoning."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bci_online.decoder.settings import Settings
from bci_online.decoder.timing import Timing
from bci_online.dsp import drift
from bci_online.dsp.drift import recentre, recentre_all
from bci_online.dsp.kernel import Floats

_MEMORY_AFTER_FAULT_S = 30.0


@dataclass(frozen=True, eq=False)
class RecentringSettings(Settings):
    """Each array has the classes, then rest. A score is a log probability less the mean of the classes'."""

    centre: Floats  # the mean score in calibration
    slopes: Floats  # from centred scores to calibrated log probabilities
    biases: Floats
    rest_mean: Floats  # the mean centred score at rest
    shares: Floats  # of the time in calibration

    def validate(self, classes: int) -> None:
        for name in ("centre", "slopes", "biases", "rest_mean", "shares"):
            self.require_shape(name, classes + 1)
        self.require_range("shares", 0, 1)


class Recentring:
    def __init__(self, settings: RecentringSettings, outputs: int, timing: Timing, *, adapt: bool = True) -> None:
        self._table = table = np.zeros((drift.ROWS, len(settings.centre)))
        table[drift.SLOPE], table[drift.BIAS], table[drift.SHARE] = settings.slopes, settings.biases, settings.shares
        table[drift.OFFSET], table[drift.REST_MEAN] = settings.centre, settings.rest_mean
        self._clocks = np.zeros(3)
        self._clocks[[drift.MEMORY_S, drift.MIXED]] = drift.FIRST_MEMORY_S, 1
        self._hop_s, self._adapt = timing.hop_s, bool(adapt)
        self.probs = np.zeros(outputs)

    def step(self, raw: Floats, trusted: bool) -> float:
        """Fill `probs`. Returns the belief that the user has been at rest for long."""
        return recentre(raw, self._table, self._clocks, self._hop_s if trusted else 0.0, self._adapt, self.probs)

    def replay(self, raw: Floats, trusted: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """`step` for many hops: the probabilities and the belief at each."""
        probs, resting = np.empty_like(raw), np.empty(len(raw))
        recentre_all(raw, trusted, self._table, self._clocks, self._hop_s, probs, resting)
        return probs, resting

    def loosen(self) -> None:
        """After a fault, an electrode may sit differently: follow faster for a while."""
        self._clocks[drift.MEMORY_S] = min(self._clocks[drift.MEMORY_S], _MEMORY_AFTER_FAULT_S)
