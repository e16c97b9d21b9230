"""Re-centring: follows the drift of a classifier's scores, without labels.

Over ordinary mixed use the scores should average what they did in calibration, and any difference is
drift. That is false in long rest and while one class is held, so a sticky filter weighs these regimes:
in long rest the scores should average as rest did, and a held class teaches next to nothing.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bci_online.dsp.kernel import Floats, kernel

# The rows of the table. Its columns are the classes, then rest.
SLOPE, BIAS, REST_MEAN, SHARE, OFFSET, LASTING, SCORE, PROB = range(8)
ROWS = 8
# The entries of `clocks`.
AGE_S, MEMORY_S, MIXED = range(3)

FIRST_MEMORY_S, LONGEST_MEMORY_S = 5.0, 120.0
_REGIME_LIFE_S = 120.0
_LOOK_S = 2.0  # probabilities this far apart count as independent
_NO_HOLD_BEFORE_S = 15.0  # until then, a class that stays on is more likely a new day's offset
_HOLD_LEAK = 0.1  # so that a false belief in a hold does end
_REST_PULL = 0.85  # at 1, mixed use on a weak day can lock in as long rest


@kernel
def recentre(raw: Floats, table: Floats, clocks: Floats, step_s: float, adapt: bool, out: Floats) -> float:
    """Turn a classifier's probabilities into calibrated ones. Returns the belief that rest has lasted long.

    `step_s` is how much time this hop teaches: 0 for signal that is not trusted. If `raw` has no rest, the
    table's last column is a stand-in that only the regime filter sees.
    """
    states = table.shape[1]
    rest, baseline, highest = states - 1, 0.0, -math.inf
    for k in range(len(raw)):
        table[SCORE, k] = math.log(raw[k] + 1e-300)
        baseline += table[SCORE, k] / rest if k < rest else 0.0
    for k in range(states):
        table[SCORE, k] = table[SCORE, k] - baseline - table[OFFSET, k] if k < len(raw) else 0.0
        table[PROB, k] = table[SCORE, k] * table[SLOPE, k] + table[BIAS, k]
        highest = max(highest, table[PROB, k])
    mass, mixed = 0.0, 1e-300
    for k in range(states):
        table[PROB, k] = math.exp(table[PROB, k] - highest)
        mass += table[PROB, k] if k < len(out) else 0.0
        mixed += table[PROB, k] * table[SHARE, k]
    for k in range(len(out)):
        out[k] = table[PROB, k] / mass
    if not step_s > 0 or math.isnan(mass):
        return table[LASTING, rest]

    clocks[AGE_S] += step_s
    change = step_s / _REGIME_LIFE_S
    clocks[MIXED] += change * (0.5 - clocks[MIXED])
    belief = clocks[MIXED]
    for k in range(states):
        table[LASTING, k] += change * (0.5 / states - table[LASTING, k])
        if k < rest and clocks[AGE_S] < _NO_HOLD_BEFORE_S:
            table[LASTING, k] = 0.0
        table[LASTING, k] *= (0.02 + 0.98 * min(table[PROB, k] / mixed, 1e6)) ** (step_s / _LOOK_S)
        belief += table[LASTING, k]
    clocks[MIXED] /= belief
    for k in range(states):
        table[LASTING, k] /= belief
    if adapt:
        free = clocks[MIXED] + table[LASTING, rest] + 1e-12
        weight_s = step_s * max(free, _HOLD_LEAK)
        clocks[MEMORY_S] = min(clocks[MEMORY_S] + weight_s, LONGEST_MEMORY_S)
        for k in range(len(raw)):
            expected = _REST_PULL * table[REST_MEAN, k] * table[LASTING, rest] / free
            table[OFFSET, k] += weight_s / clocks[MEMORY_S] * (table[SCORE, k] - expected)
    return table[LASTING, rest]


@kernel
def recentre_all(
    raw: Floats, trusted: NDArray[np.bool_], table: Floats, clocks: Floats, hop_s: float, out: Floats, resting: Floats
) -> None:
    """`recentre` for each row of `raw`."""
    for hop in range(len(raw)):
        resting[hop] = recentre(raw[hop], table, clocks, hop_s if trusted[hop] else 0.0, np.bool_(True), out[hop])
