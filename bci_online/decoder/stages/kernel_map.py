"""The non-linear half of a kernel SVM. A linear classifier is the other."""

from dataclasses import dataclass

import numpy as np

from bci_online.decoder.stages.base import MAX_WIDTH, FeatureRunner, FeatureStage
from bci_online.decoder.timing import Timing
from bci_online.dsp.kernel import Floats


@dataclass(frozen=True, eq=False)
class KernelMap(FeatureStage):
    """The kernel between x = (features - centre) * scale and each support vector v.

    `poly` is (gamma x·v + offset) ** degree, `rbf` exp(-gamma |x - v|²), and `sigmoid` tanh(gamma x·v + offset).
    """

    kind = "kernel_map"
    function: str
    centre: Floats  # (in,)
    scale: Floats  # (in,); 0 leaves a feature out
    vectors: Floats  # (out, in)
    gamma: float
    offset: float
    degree: int

    def start(self, width: int, timing: Timing) -> FeatureRunner:
        self.require(self.function in ("poly", "rbf", "sigmoid"), "function is not poly, rbf or sigmoid")
        self.require_shape("centre", width)
        self.require_shape("scale", width)
        self.require(self.require_shape("vectors", None, width)[0] <= MAX_WIDTH, "there are too many vectors")
        for name in ("centre", "scale", "vectors", "offset"):
            self.require_range(name, -1e12, 1e12)
        self.require_range("gamma", 0, 1e6)
        self.require_range("degree", 1, 5)
        return _Runner(self)


class _Runner(FeatureRunner):
    def __init__(self, stage: KernelMap) -> None:
        self.width, self._stage = len(stage.vectors), stage
        self._squares = (stage.vectors**2).sum(axis=1)
        self._out = np.zeros(self.width)

    def process(self, features: Floats) -> Floats:
        stage = self._stage
        x = (features - stage.centre) * stage.scale
        products = stage.vectors @ x
        if stage.function == "rbf":
            return np.exp(-stage.gamma * np.abs(self._squares - 2 * products + x @ x), out=self._out)
        if stage.function == "poly":
            return np.power(stage.gamma * products + stage.offset, stage.degree, out=self._out)
        return np.tanh(stage.gamma * products + stage.offset, out=self._out)
