"""The last stage of most models."""

from dataclasses import dataclass

import numpy as np

from bci_online.decoder.stages.base import FeatureRunner, FeatureStage
from bci_online.decoder.timing import Timing
from bci_online.dsp.kernel import Floats
from bci_online.dsp.linear import classify


@dataclass(frozen=True, eq=False)
class LinearClassifier(FeatureStage):
    """softmax(weights @ features + bias). Scaling and feature selection fold into the weights."""

    kind = "linear_classifier"
    weights: Floats  # (outputs, in)
    bias: Floats  # (outputs,)

    def start(self, width: int, timing: Timing) -> FeatureRunner:
        outputs, _ = self.require_shape("weights", None, width)
        self.require_shape("bias", outputs)
        return _Runner(self)


class _Runner(FeatureRunner):
    def __init__(self, stage: LinearClassifier) -> None:
        self.width = len(stage.bias)
        self._weights, self._bias = stage.weights, stage.bias
        self._out = np.zeros(self.width)

    def process(self, features: Floats) -> Floats:
        classify(features, self._weights, self._bias, self._out)
        return self._out
