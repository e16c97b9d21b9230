"""Causal FIR filters."""

from dataclasses import dataclass

import numpy as np

from bci_online.decoder.stages.base import MAX_WIDTH, SignalRunner, SignalStage
from bci_online.decoder.timing import Timing
from bci_online.dsp.fir import fir_filter
from bci_online.dsp.kernel import Floats, Ints


@dataclass(frozen=True, eq=False)
class FirBank(SignalStage):
    """Output j is input `sources[j]` through column j of `taps`. Before the first sample, the input equals it."""

    kind = "fir_bank"
    taps: Floats  # (taps, out)
    sources: Ints  # (out,)

    def start(self, width: int, timing: Timing) -> SignalRunner:
        taps, outputs = self.require_shape("taps", None, None)
        self.require(outputs <= MAX_WIDTH and taps <= 10 * timing.rate_hz, "taps is too large")
        self.require_shape("sources", outputs)
        self.require_range("sources", 0, width - 1)
        return _Runner(self, timing)


class _Runner(SignalRunner):
    def __init__(self, stage: FirBank, timing: Timing) -> None:
        self.width, self._stage = len(stage.sources), stage
        self._history = np.zeros((len(stage.taps) - 1 + timing.hop, self.width))
        self._out = np.zeros((timing.hop, self.width))
        self._primed = False

    def process(self, block: Floats) -> Floats:
        block.take(self._stage.sources, axis=1, out=self._out, mode="clip")
        if not self._primed:
            self._history[:], self._primed = self._out[0], True
        fir_filter(self._out, self._stage.taps, self._history, self._out)
        return self._out

    def reset(self) -> None:
        self._primed = False
