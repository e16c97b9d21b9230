"""Bringing a faster signal down to a model's rate, sample by sample as it comes."""

import math

import numpy as np
from numpy.typing import NDArray

from bci_online.dsp import polyphase
from bci_online.dsp.kernel import Floats


class Resampler:
    """How the samples are cut into chunks makes no difference to the result."""

    def __init__(self, from_hz: float, to_hz: float, width: int) -> None:
        if not from_hz > to_hz:
            raise ValueError(f"cannot lower {from_hz} Hz to {to_hz} Hz")
        self._ratio = from_hz / to_hz
        self._taps = polyphase.design_taps(self._ratio)
        self._history = np.zeros((self._taps.shape[1], width))
        self._table = np.zeros((polyphase.ROWS, width))
        self._counts = np.zeros(2, np.int64)
        self._out, self._newest = np.zeros((0, width)), np.zeros(0, np.int64)
        self.process(np.zeros((1, width)))  # loads the kernel
        self.reset()

    def reset(self) -> None:
        """The next sample does not follow the last."""
        self._counts[:] = self._table[:] = 0

    def needed(self, outputs: int) -> int:
        """How many more samples it takes to complete that many outputs."""
        seen, made = self._counts.tolist()
        return math.ceil((made + outputs - 1) * self._ratio) + 1 - seen

    def process(self, samples: NDArray[np.floating]) -> tuple[Floats, NDArray[np.int64]]:
        """The outputs that `samples` complete, and the row that completed each. The next call reuses both arrays."""
        block, width = np.ascontiguousarray(samples, np.float64), self._history.shape[1]
        if block.ndim != 2 or block.shape[1] != width:
            raise ValueError(f"expected samples by {width} channels, got {block.shape}")
        if len(block) > len(self._out):
            self._out, self._newest = np.zeros_like(block), np.zeros(len(block), np.int64)
        if len(block) and not self._counts[0]:
            self._history[:] = block[0]
        made = polyphase.resample(
            block, self._ratio, self._taps, self._history, self._table, self._counts, self._out, self._newest
        )
        return self._out[:made], self._newest[:made]
