"""The features of CSP: log power over the window."""

from dataclasses import dataclass

import numpy as np

from bci_online.decoder.stages.base import WindowRunner, WindowStage
from bci_online.decoder.timing import Timing
from bci_online.dsp.kernel import Floats, Ints
from bci_online.dsp.sliding import log_power, slide_power


@dataclass(frozen=True, eq=False)
class LogPower(WindowStage):
    """Log of each column's mean square, which after a band-pass is its variance."""

    kind = "log_power"
    groups: Ints  # (in,); columns with the same number are divided by their total; -1 for none

    def start(self, width: int, timing: Timing) -> WindowRunner:
        self.require_shape("groups", width)
        self.require_range("groups", -1, width - 1)
        return _Runner(self, timing)


class _Runner(WindowRunner):
    def __init__(self, stage: LogPower, timing: Timing) -> None:
        self.width = len(stage.groups)
        self._groups, self._hops, self._samples = stage.groups, timing.window_hops, timing.window
        self._sums = np.zeros((self._hops + 2, self.width))
        self._totals = np.zeros(max(1, stage.groups.max() + 1))
        self._out = np.zeros(self.width)
        self._position = 0

    def push(self, block: Floats) -> None:
        slide_power(block, self._sums, self._position)
        self._position = (self._position + 1) % self._hops

    def features(self) -> Floats:
        log_power(self._sums, self._samples, self._groups, self._totals, self._out)
        return self._out

    def reset(self) -> None:
        self._sums[:] = 0
        self._position = 0
