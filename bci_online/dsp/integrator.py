"""The leaky integrator that turns probabilities into commands."""

import numpy as np
from numpy.typing import NDArray

from bci_online.dsp.kernel import Floats, Ints, kernel

# The rows of the table. Its columns are the classes.
EVIDENCE, THRESHOLD, IN_USE, AT_REST, PAUSE_HOPS = range(5)
ROWS = 5

_UNSURE, _SURE = 0.1, 0.6  # beliefs in long rest, between which the thresholds rise from IN_USE to AT_REST


@kernel
def integrate(probs: Floats, resting: float, table: Floats, gain: float) -> int:
    """Move each class's evidence toward its probability. Return the class to command, or -1.

    The newest window must reach the threshold too, so that evidence which is fading commands nothing.
    """
    caution = min(max((resting - _UNSURE) / (_SURE - _UNSURE), 0.0), 1.0)
    leader, lead = 0, -1.0
    for k in range(table.shape[1]):
        table[EVIDENCE, k] += gain * (probs[k] - table[EVIDENCE, k])
        table[THRESHOLD, k] = table[IN_USE, k] + caution * (table[AT_REST, k] - table[IN_USE, k])
        table[PAUSE_HOPS, k] = max(table[PAUSE_HOPS, k] - 1, 0.0)
        if table[EVIDENCE, k] - table[THRESHOLD, k] > lead:
            leader, lead = k, table[EVIDENCE, k] - table[THRESHOLD, k]
    return leader if lead >= 0 and probs[leader] >= table[THRESHOLD, leader] and not table[PAUSE_HOPS, leader] else -1


@kernel
def forget(table: Floats) -> None:
    """One hop of signal that cannot be trusted."""
    for k in range(table.shape[1]):
        table[EVIDENCE, k], table[PAUSE_HOPS, k] = 0.0, max(table[PAUSE_HOPS, k] - 1, 0.0)


@kernel
def spend(table: Floats, sent: int, refractory_hops: int, repeat_hops: int) -> None:
    """A command went out."""
    for k in range(table.shape[1]):
        table[PAUSE_HOPS, k] = max(refractory_hops, repeat_hops if k == sent else 0)


@kernel
def integrate_all(
    probs: Floats,
    resting: Floats,
    trusted: NDArray[np.bool_],
    table: Floats,
    gain: float,
    pauses: tuple[int, int],
    evidence: Floats,
    sent: Ints,
) -> None:
    """Run many hops as the decoder does. Writes each hop's evidence, and its command or -1."""
    for hop in range(len(probs)):
        sent[hop] = -1
        if trusted[hop]:
            sent[hop] = integrate(probs[hop], resting[hop], table, gain)
        else:
            forget(table)
        if sent[hop] >= 0:
            spend(table, sent[hop], pauses[0], pauses[1])
        for k in range(table.shape[1]):
            evidence[hop, k] = table[EVIDENCE, k]
