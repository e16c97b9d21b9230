"""Band power through a transform of the whole window, such as the dual-tree complex wavelet transform."""

from dataclasses import dataclass

import numpy as np

from bci_online.decoder.ring import RingBuffer
from bci_online.decoder.stages.base import WindowRunner, WindowStage
from bci_online.decoder.timing import Timing
from bci_online.dsp.kernel import Floats, Ints
from bci_online.dsp.resample import mapped_power, resample
from bci_online.dsp.sliding import log_power

_MAX_VALUES = 2**25  # in any one buffer


@dataclass(frozen=True, eq=False)
class TransformPower(WindowStage):
    """Resamples the window, and gives for column j the log of the sum of squares of `maps[choices[j]] @ column`."""

    kind = "transform_power"
    sources: Ints  # (resampled, taps): samples of the window, where 0 is the oldest
    taps: Floats  # (resampled, taps): their weights
    maps: Floats  # (maps, components, resampled)
    choices: Ints  # (in,)
    groups: Ints  # (in,); columns with the same number are divided by their total; -1 for none

    def start(self, width: int, timing: Timing) -> WindowRunner:
        length, taps = self.require_shape("sources", None, None)
        self.require_range("sources", 0, timing.window - 1)
        self.require_shape("taps", length, taps)
        maps, components, _ = self.require_shape("maps", None, None, length)
        self.require(width * max(timing.window, length, components) <= _MAX_VALUES, "the window is too large")
        for name, lowest, count in (("choices", 0, maps), ("groups", -1, width)):
            self.require_shape(name, width)
            self.require_range(name, lowest, count - 1)
        return _Runner(self, timing)


class _Runner(WindowRunner):
    def __init__(self, stage: TransformPower, timing: Timing) -> None:
        self.width = width = len(stage.choices)
        self._stage, self._maps = stage, np.ascontiguousarray(stage.maps.transpose(0, 2, 1))
        _, length, components = self._maps.shape
        self._ring = RingBuffer(timing.window_hops, timing.hop, width)
        self._window, self._resampled = np.zeros((timing.window, width)), np.zeros((length, width))
        self._rows, self._components = np.zeros((width, length)), np.zeros((width, components))
        self._powers, self._totals, self._out = np.zeros((1, width)), np.zeros(width), np.zeros(width)

    def push(self, block: Floats) -> None:
        self._ring.write(block)

    def features(self) -> Floats:
        stage = self._stage
        resample(self._ring.unroll(self._window), stage.sources, stage.taps, self._resampled)
        mapped_power(self._resampled, self._maps, stage.choices, self._rows, self._components, self._powers[0])
        log_power(self._powers, 1, stage.groups, self._totals, self._out)
        return self._out

    def reset(self) -> None:
        self._ring.clear()
