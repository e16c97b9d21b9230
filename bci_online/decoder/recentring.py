"""Calibrated probabilities that follow the drift between days. `dsp/drift.py` has the reasoning."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bci_online.decoder.settings import Settings
from bci_online.decoder.timing import Timing
from bci_online.dsp import drift
from bci_online.dsp.drift import recentre, recentre_all
from bci_online.dsp.kernel import Floats

_FIRST_MEMORY_S, _MEMORY_AFTER_FAULT_S = 5.0, 30.0
_FIRST_HOLD, _FIRST_REST = 0.01, 0.1  # beliefs at the start


@dataclass(frozen=True, eq=False)
class RecentringSettings(Settings):
    """The states are the classes, then rest. A score is a log probability less the mean of the classes'."""

    centre: Floats  # (states,): the mean score in calibration
    slopes: Floats  # (states,): from centred scores to calibrated log probabilities
    biases: Floats  # (states,)
    means: Floats  # (states, states): the mean centred scores in each state
    balance: Floats  # (states,): the mean of probabilities @ means in calibration
    within: Floats  # (states, states): the covariance of the scores within one state
    overall: Floats  # (states, states): and over mixed use

    def validate(self, classes: int) -> None:
        for name in ("centre", "slopes", "biases", "balance"):
            self.require_shape(name, classes + 1)
        for name in ("means", "within", "overall"):
            self.require_shape(name, classes + 1, classes + 1)


class Recentring:
    def __init__(self, settings: RecentringSettings, outputs: int, timing: Timing, *, adapt: bool = True) -> None:
        states = len(settings.centre)
        self._table = table = np.zeros((drift.ROWS, states))
        table[drift.SLOPE], table[drift.BIAS], table[drift.OFFSET] = settings.slopes, settings.biases, settings.centre
        table[drift.BALANCE] = settings.balance
        self._regimes = regimes = np.zeros((states + 2, drift.OFFSETS + states))
        regimes[:, drift.OFFSETS :], regimes[:, drift.MEMORY_S] = settings.centre, _FIRST_MEMORY_S
        beliefs = np.array([*[_FIRST_HOLD] * (states - 1), _FIRST_REST, 1 - _FIRST_REST, 0])
        regimes[:, drift.BELIEF] = beliefs / beliefs.sum()
        self._shapes = np.zeros((states + 2, states + 1, states))
        self._shapes[:states, states] = settings.means
        for rows, covariance in ((slice(states), settings.within), (slice(states, None), settings.overall)):
            # Scores sum to zero over the classes, so they have fewer dimensions than states.
            variances, axes = (part[..., states - outputs + 1 :] for part in np.linalg.eigh(covariance))
            variances = np.maximum(variances, 1e-12)
            self._shapes[rows, :states] = axes / variances @ axes.T
            regimes[rows, drift.PEAK] = -np.log(variances).sum() / 2
        self._hop_s, self._adapt = timing.hop_s, bool(adapt)
        self.probs = np.zeros(outputs)

    def step(self, raw: Floats, trusted: bool) -> float:
        """Fill `probs`. Returns the belief that the user has been at rest for long."""
        step_s = self._hop_s if trusted else 0.0
        return recentre(raw, self._table, self._regimes, self._shapes, step_s, self._adapt, self.probs)

    def replay(self, raw: Floats, trusted: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """`step` for many hops: the probabilities and the belief at each."""
        probs, resting = np.empty_like(raw), np.empty(len(raw))
        recentre_all(raw, trusted, self._table, self._regimes, self._shapes, self._hop_s, self._adapt, probs, resting)
        return probs, resting

    def loosen(self) -> None:
        """After a fault, an electrode may sit differently: follow faster for a while."""
        memories_s = self._regimes[:, drift.MEMORY_S]
        np.minimum(memories_s, _MEMORY_AFTER_FAULT_S, out=memories_s)
