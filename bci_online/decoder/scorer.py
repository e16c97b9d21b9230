"""One hop of raw signal in; the classifier's probabilities, and how far to trust them, out."""

import math
from collections.abc import Sequence

from bci_online.decoder.guard import Guard, GuardSettings
from bci_online.decoder.pipeline import Pipeline
from bci_online.decoder.stages.base import Stage
from bci_online.decoder.timing import Timing
from bci_online.dsp.kernel import Floats
from bci_online.transport.messages import Signal


class Scorer:
    def __init__(self, guard: GuardSettings, stages: Sequence[Stage], timing: Timing) -> None:
        self.guard = Guard(guard, timing)
        self._pipeline = Pipeline(stages, len(guard.covariance), timing)

    def step(self, block: Floats) -> tuple[Signal, Floats | None]:
        usable = self.guard.check(block)
        if usable is None:
            self._pipeline.reset()
            return "bad", None
        if not self._pipeline.push(usable):
            return "warming", None
        probs = self._pipeline.output()
        if math.isnan(probs[0]):
            self._pipeline.reset()
            return "bad", None
        return "artifact" if self.guard.artifact_hops else "ok", probs

    def reset(self) -> None:
        self.guard.reset()
        self._pipeline.reset()
