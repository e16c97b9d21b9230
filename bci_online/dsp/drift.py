"""Re-centring: follows the drift of a classifier's scores, without labels.

Over ordinary mixed use the scores should average what they did in calibration, and any difference is
drift. That is false in long rest and while one class is held. So each of these regimes keeps an offset of
its own: in long rest the scores should average as rest did, and a held class teaches nothing. The offset in
use is their mean, weighted by how well each explains the scores (an interacting multiple-model filter).
What was learned wrongly before a regime was recognised is thereby undone. One more regime, "mixed all
along", never takes over the others' offset: without it, a false belief in long rest would confirm itself.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bci_online.dsp.kernel import Floats, kernel

# `table` has a column for each state: the classes, then rest. Its rows:
SLOPE, BIAS, OFFSET, SCORE, OFF_S, BALANCE, IMPLIED = range(7)
ROWS = 7
# `regimes` has a row for each state that lasts, then mixed use, then mixed all along. Its columns,
# of which the last is the first of one for each state:
BELIEF, PEAK, MEMORY_S, AGE_S, OFFSETS = range(5)
# `shapes` has a matrix for each regime: the precision of its scores, then their mean as one more row.

_LONGEST_MEMORY_S = 120.0
_REGIME_LIFE_S = 120.0
_BEGINS_MIXED, _BEGINS_REST, _BEGINS_HOLD, _BEGINS_ALL_ALONG = 0.5, 0.15, 0.1, 0.1
_LOOK_S = 1.4  # scores this far apart count as independent
TAILS = 20.0  # degrees of freedom of Student's t
# Users favour some commands, so in mixed use what the decoded state explains is not taken for drift. That
# trust in the decoder grows over this time, as a new day's offset would at first be decoded as a class.
_TRUST_AFTER_S = 80.0
_LONGEST_HOLD_S = 120.0  # by then a hold is more likely drift, and is learned at the full rate


@kernel
def _switch(table: Floats, regimes: Floats, step_s: float) -> None:
    """At any moment a regime may begin, from the offset in use."""
    mixed = table.shape[1]
    change, memory_s = step_s / _REGIME_LIFE_S, 0.0
    for regime in range(len(regimes)):
        memory_s += regimes[regime, BELIEF] * regimes[regime, MEMORY_S]
    regimes[-1, BELIEF] += change * (_BEGINS_ALL_ALONG - regimes[-1, BELIEF])
    for regime in range(mixed + 1):
        if regime >= mixed - 1:
            begun = change * (_BEGINS_MIXED if regime == mixed else _BEGINS_REST)
        else:  # a class that has never been off is more likely a new day's offset than a hold that began
            begun = change * _BEGINS_HOLD if table[OFF_S, regime] >= 1 else 0.0
        regimes[regime, BELIEF] = (1 - change) * regimes[regime, BELIEF] + begun + 1e-100
        fresh = begun / regimes[regime, BELIEF]
        regimes[regime, MEMORY_S] += fresh * (memory_s - regimes[regime, MEMORY_S])
        regimes[regime, AGE_S] = (1 - fresh) * regimes[regime, AGE_S] + step_s
        for k in range(mixed):
            regimes[regime, OFFSETS + k] += fresh * (table[OFFSET, k] - regimes[regime, OFFSETS + k])


@kernel
def _weigh(table: Floats, regimes: Floats, shapes: Floats, step_s: float) -> None:
    """Update the beliefs by each regime's density at the scores."""
    states = table.shape[1]
    mixed, total = 0.0, 0.0
    for regime in range(len(regimes) - 1, -1, -1):
        square = 0.0
        for i in range(states):
            away = table[SCORE, i] - regimes[regime, OFFSETS + i] - shapes[regime, states, i]
            for j in range(states):
                other = table[SCORE, j] - regimes[regime, OFFSETS + j] - shapes[regime, states, j]
                square += away * shapes[regime, i, j] * other
        log_density = regimes[regime, PEAK] - (TAILS + states - 1) / 2 * math.log1p(max(square, 0.0) / TAILS)
        if regime == len(regimes) - 1:
            mixed = log_density
        else:  # bounded, so that no single moment decides
            regimes[regime, BELIEF] *= math.exp(min(max(log_density - mixed, -4.0), 7.0) * step_s / _LOOK_S)
        total += regimes[regime, BELIEF]
    for regime in range(len(regimes)):
        regimes[regime, BELIEF] /= total


@kernel
def _learn(probs: Floats, table: Floats, regimes: Floats, shapes: Floats, step_s: float) -> None:
    states = table.shape[1]
    for k in range(states):
        table[OFFSET, k], table[IMPLIED, k] = 0.0, -table[BALANCE, k]
        for state in range(len(probs)):
            table[IMPLIED, k] += probs[state] * shapes[state, states, k]
    for regime in range(len(regimes)):
        weight_s = step_s * (min(regimes[regime, AGE_S] / _LONGEST_HOLD_S, 1.0) ** 4 if regime < states - 1 else 1.0)
        regimes[regime, MEMORY_S] = min(regimes[regime, MEMORY_S] + weight_s, _LONGEST_MEMORY_S)
        trust = min(regimes[regime, MEMORY_S] / _TRUST_AFTER_S, 1.0)
        for k in range(states):
            # A hold that does not end is taken for rest.
            expected = shapes[states - 1, states, k] if regime < states else trust * table[IMPLIED, k]
            error = table[SCORE, k] - regimes[regime, OFFSETS + k] - expected
            regimes[regime, OFFSETS + k] += weight_s / regimes[regime, MEMORY_S] * error
            table[OFFSET, k] += regimes[regime, BELIEF] * regimes[regime, OFFSETS + k]


@kernel
def recentre(
    raw: Floats, table: Floats, regimes: Floats, shapes: Floats, step_s: float, adapt: bool, out: Floats
) -> float:
    """Turn a classifier's probabilities into calibrated ones. Returns the belief that rest has lasted long.

    `step_s` is how much time this hop teaches: 0 for signal that is not trusted. If `raw` has no rest, the
    last state is a stand-in, midway between the classes, that only the regimes see.
    """
    rest = table.shape[1] - 1
    baseline, highest, mass = 0.0, -math.inf, 0.0
    for k in range(len(raw)):
        table[SCORE, k] = math.log(raw[k] + 1e-300)
        baseline += table[SCORE, k] / rest if k < rest else 0.0
    for k in range(len(raw)):
        table[SCORE, k] -= baseline
        out[k] = (table[SCORE, k] - table[OFFSET, k]) * table[SLOPE, k] + table[BIAS, k]
        highest = max(highest, out[k])
    for k in range(len(raw)):
        out[k] = math.exp(out[k] - highest)
        mass += out[k]
    for k in range(len(raw)):
        out[k] /= mass
        table[OFF_S, k] += step_s if out[k] < 0.4 else 0.0
    if step_s > 0 and not math.isnan(mass):
        _switch(table, regimes, step_s)
        _weigh(table, regimes, shapes, step_s)
        if adapt:
            _learn(out, table, regimes, shapes, step_s)
    return regimes[rest, BELIEF]


@kernel
def recentre_all(
    raw: Floats,
    trusted: NDArray[np.bool_],
    table: Floats,
    regimes: Floats,
    shapes: Floats,
    hop_s: float,
    adapt: bool,
    out: Floats,
    resting: Floats,
) -> None:
    """`recentre` for each row of `raw`."""
    for hop in range(len(raw)):
        resting[hop] = recentre(raw[hop], table, regimes, shapes, hop_s if trusted[hop] else 0.0, adapt, out[hop])
