"""The leaky integrator that turns probabilities into commands."""

import numpy as np
from numpy.typing import NDArray

from bci_online.dsp.kernel import Floats, Ints, kernel


@kernel
def integrate(probs: Floats, evidence: Floats, thresholds: Floats, gain: float) -> int:
    """Move each class's evidence toward its probability. Return the class to command, or -1.

    Only the class with the most evidence can be commanded, and only while the newest window agrees.
    """
    leader, favourite = 0, 0
    for i in range(len(evidence)):
        evidence[i] += gain * (probs[i] - evidence[i])
        if evidence[i] > evidence[leader]:
            leader = i
        if probs[i] > probs[favourite]:
            favourite = i
    return leader if leader == favourite and evidence[leader] >= thresholds[leader] else -1


@kernel
def integrate_all(
    probs: Floats, trusted: NDArray[np.bool_], evidence: Floats, thresholds: Floats, gain: float, pause: int, sent: Ints
) -> None:
    """Run the integrator over many hops as the decoder does, and write each hop's command, or -1, to `sent`."""
    paused = 0
    for hop in range(len(probs)):
        sent[hop] = integrate(probs[hop], evidence, thresholds, gain) if trusted[hop] and not paused else -1
        paused = pause if sent[hop] >= 0 else max(0, paused - 1)
        if sent[hop] >= 0 or not trusted[hop]:
            evidence[:] = 0.0
