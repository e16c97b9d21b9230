"""Linear maps of one feature vector."""

import math

from bci_online.dsp.kernel import Floats, kernel
from bci_online.dsp.simd import LANES, load, splat, total


@kernel
def affine(features: Floats, weights: Floats, bias: Floats, out: Floats) -> None:
    """out = weights @ features + bias."""
    width = len(features)
    for row in range(len(out)):
        products = splat(0.0)
        for i in range(0, width, LANES):
            products += load(weights, row * width + i, width - i) * load(features, i, width - i)
        out[row] = total(products) + bias[row]


@kernel
def softmax(scores: Floats) -> None:
    """Turn scores into probabilities, in place."""
    highest, mass = scores[0], 0.0
    for score in scores:
        highest = max(highest, score)
    for i in range(len(scores)):
        scores[i] = math.exp(scores[i] - highest)
        mass += scores[i]
    for i in range(len(scores)):
        scores[i] /= mass


@kernel
def classify(features: Floats, weights: Floats, bias: Floats, out: Floats) -> None:
    affine(features, weights, bias, out)
    softmax(out)
