"""The logarithm of a small positive definite matrix, with no eigenvectors.

From LOWEST to HIGHEST, log x is a constant plus sixteen terms w / (x + s), to within 1e-6. For a matrix each
term is an inverse, and eight inverses run side by side in the lanes of a vector, with no branch. At a dozen
rows that is several times as fast as LAPACK's eigensolver, and always takes the same time.
"""

import functools

import numpy as np

from bci_online.dsp.kernel import Floats, kernel
from bci_online.dsp.simd import LANES, load, splat, store, total

LOWEST, HIGHEST = 1e-3, 200.0  # eigenvalues
_TERMS = 2 * LANES


@functools.cache
def fractions() -> Floats:
    """(3, terms): log x is the sum of `weight / (scale * x + 1 - scale) + constant`; the rows are these three."""
    scales = 1 / (1 + np.geomspace(7e-5, 2800, _TERMS))
    x = np.geomspace(LOWEST, HIGHEST, 400)
    terms = np.column_stack([(1 - scales) / (scales * x[:, None] + 1 - scales), np.ones_like(x)])
    fitted = np.linalg.lstsq(terms, np.log(x))[0]
    return np.array([fitted[:-1] * (1 - scales), scales, np.full(_TERMS, fitted[-1] / _TERMS)])


@kernel
def log_triangle(matrix: Floats, terms: Floats, triangle: Floats, column: Floats, out: Floats) -> None:
    """The upper triangle, row by row, of log(matrix + LOWEST * I), with the off-diagonal entries times root 2.

    `terms` is `fractions()`. `triangle` (entries, LANES) and `column` (size, LANES) are scratch space.
    """
    size, one = len(matrix), splat(1.0)
    for entry in range(len(triangle)):
        out[entry] = 0.0
    for first in range(0, _TERMS, LANES):
        weight, scale = load(terms, first, LANES), load(terms, _TERMS + first, LANES)
        constant, shift = load(terms, 2 * _TERMS + first, LANES), one - scale * splat(1 - LOWEST)
        at = 0
        for i in range(size):
            store(triangle, at, LANES, scale * splat(matrix[i, i]) + shift)
            at += LANES
            for j in range(i + 1, size):
                store(triangle, at, LANES, scale * splat(matrix[i, j]))
                at += LANES
        # The sweep operator, on each pivot in turn, leaves minus the inverse.
        for pivot in range(size):
            at = pivot * LANES
            for i in range(pivot):
                store(column, i * LANES, LANES, load(triangle, at, LANES))
                at += (size - i - 1) * LANES
            diagonal, inverse = at, one / load(triangle, at, LANES)
            store(column, pivot * LANES, LANES, load(triangle, at, LANES) - one)
            for i in range(pivot + 1, size):
                at += LANES
                store(column, i * LANES, LANES, load(triangle, at, LANES))
            at = 0
            for i in range(size):
                factor = load(column, i * LANES, LANES) * inverse
                for j in range(i, size):
                    store(triangle, at, LANES, load(triangle, at, LANES) - factor * load(column, j * LANES, LANES))
                    at += LANES
            store(triangle, diagonal, LANES, splat(0.0) - inverse)
        entry = 0
        for i in range(size):
            out[entry] += total(constant - weight * load(triangle, entry * LANES, LANES))
            entry += 1
            for _ in range(i + 1, size):
                out[entry] -= 2**0.5 * total(weight * load(triangle, entry * LANES, LANES))
                entry += 1
