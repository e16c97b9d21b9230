"""Causal IIR filters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_online.decoder.stages.base import MAX_WIDTH, SignalRunner, SignalStage
from bci_online.decoder.timing import Timing
from bci_online.dsp.iir import filter_bank, pack_sections
from bci_online.dsp.kernel import Floats, Ints

_PASS_THROUGH = [1.0, 0, 0, 1, 0, 0]


@dataclass(frozen=True, eq=False)
class FilterBank(SignalStage):
    """Output j is input `sources[j]` through filter j: SciPy's `sosfilt(sos[j], x - x[0])`.

    Starting from the first sample keeps an electrode's offset, which can be 100 mV, from ringing.
    """

    kind = "filter_bank"
    sos: Floats  # (out, sections, 6)
    sources: Ints  # (out,)

    @classmethod
    def of(cls, filters: Sequence[Floats], sources: Sequence[int] | None = None) -> Self:
        """One filter for each output; by default, input j feeds output j. Filters may differ in order."""
        longest = max(map(len, filters))
        sos = np.array([[*sections, *[_PASS_THROUGH] * (longest - len(sections))] for sections in filters])
        return cls(sos, np.arange(len(filters)) if sources is None else np.asarray(sources))

    def start(self, width: int, timing: Timing) -> SignalRunner:
        outputs, _, _ = self.require_shape("sos", None, None, 6)
        self.require(outputs <= MAX_WIDTH, "sos has too many filters")
        self.require_stable("sos")
        self.require_shape("sources", outputs)
        self.require_range("sources", 0, width - 1)
        return _Runner(self, timing)


class _Runner(SignalRunner):
    def __init__(self, stage: FilterBank, timing: Timing) -> None:
        self.width = len(stage.sources)
        self._sources, self._sections = stage.sources, pack_sections(stage.sos)
        self._state = np.zeros((len(self._sections), 2, self.width))
        self._out = np.zeros((timing.hop, self.width))
        self._origin: Floats | None = None

    def process(self, block: Floats) -> Floats:
        if self._origin is None:
            self._origin = block[0].copy()
        filter_bank(block, self._sources, self._origin, self._sections, self._state, self._out)
        return self._out

    def reset(self) -> None:
        self._state[:] = 0
        self._origin = None
