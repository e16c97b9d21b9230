"""What the stages share that transform the whole window, and so must keep it."""

from abc import ABC

import numpy as np

from bci_online.decoder.stages.base import WindowRunner
from bci_online.decoder.timing import Timing
from bci_online.dsp.fir import shift_in
from bci_online.dsp.kernel import Floats


class WholeWindowRunner(WindowRunner, ABC):
    """Offers `count` samples, `step` apart, that end with the newest. The input must be low-passed to suit."""

    def __init__(self, width: int, timing: Timing, count: int, step: int) -> None:
        self._window = np.zeros((timing.window, width))
        self._picked = self._window[timing.window - 1 - (count - 1) * step :: step]
        self._samples = np.zeros((count, width))

    def push(self, block: Floats) -> None:
        shift_in(self._window, block)

    def samples(self) -> Floats:
        self._samples[:] = self._picked
        return self._samples

    def reset(self) -> None:
        self._window[:] = 0
