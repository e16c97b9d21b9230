"""The features of the wavelet search."""

from dataclasses import dataclass

import numpy as np

from bci_online.decoder.stages.base import MAX_WIDTH, WindowRunner, WindowStage
from bci_online.decoder.stages.whole_window import WholeWindowRunner
from bci_online.decoder.timing import Timing
from bci_online.dsp.dwt import describe_subbands, subband_moments, workspace
from bci_online.dsp.kernel import Floats


@dataclass(frozen=True, eq=False)
class WaveletEnergy(WindowStage):
    """Percentage of energy, then log variance, of each wavelet sub-band of each column: (2, levels + 1, in), flat."""

    kind = "wavelet_energy"
    filters: Floats  # (2, taps): the decomposition's low-pass and high-pass
    levels: int
    step: int  # only every such sample is used

    def start(self, width: int, timing: Timing) -> WindowRunner:
        _, taps = self.require_shape("filters", 2, None)
        self.require(2 <= taps <= 256, "filters must have 2 to 256 taps")
        self.require_range("filters", -10, 10)
        self.require_range("levels", 1, 16)
        self.require_range("step", 1, timing.window)
        self.require(2 * (self.levels + 1) * width <= MAX_WIDTH, "there are too many features")
        return _Runner(self, width, timing)


class _Runner(WholeWindowRunner):
    def __init__(self, stage: WaveletEnergy, width: int, timing: Timing) -> None:
        count = timing.window // stage.step
        super().__init__(width, timing, count, stage.step)
        self.width, self._filters = 2 * (stage.levels + 1) * width, stage.filters
        self._work = workspace(count, stage.filters.shape[1])
        self._moments = np.zeros((stage.levels, 2, 2, width))

    def features(self) -> Floats:
        subband_moments(self.samples(), self._filters, self._work, self._moments)
        return describe_subbands(self._moments).ravel()
