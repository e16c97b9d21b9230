"""A running covariance matrix, and its place in the tangent space at the identity."""

import math

from bci_online.dsp.eigen import eigh
from bci_online.dsp.kernel import Floats, kernel
from bci_online.dsp.simd import LANES, load, splat, store

_RIDGE = 1e-3  # keeps the logarithm finite where the signal lacks a direction


@kernel
def follow_covariances(block: Floats, covariances: Floats, powers: Floats, slow_gain: float, fast_gain: float) -> None:
    """Move each covariance (groups, size, size) toward that of its columns in `block`, at unit power.

    `powers` (groups, 2) holds a slow and a fast mean of the power. Dividing by the slow one takes out the
    amplifier's gain; keeping it within a factor of two of the fast one stops a burst from swamping the mean.
    """
    samples, width = block.shape
    groups, size, _ = covariances.shape
    for group in range(groups):
        first, power = group * size, 0.0
        for t in range(samples):
            for column in range(first, first + size):
                power += block[t, column] * block[t, column]
        power /= samples * size
        fast = powers[group, 1] + fast_gain * (power - powers[group, 1])
        slow = min(max(powers[group, 0] + slow_gain * (power - powers[group, 0]), fast / 2), fast * 2)
        powers[group, 0], powers[group, 1] = slow, fast
        kept, added = splat(1 - slow_gain), splat(slow_gain / samples / (slow + 1e-30))
        for j in range(0, size, LANES):
            for i in range(size):
                left, products = size - j, splat(0.0)
                for t in range(samples):
                    products += splat(block[t, first + i]) * load(block, t * width + first + j, left)
                at = (first + i) * size + j
                store(covariances, at, left, kept * load(covariances, at, left) + added * products)


@kernel
def tangent_vector(covariances: Floats, matrices: Floats, work: Floats, out: Floats) -> None:
    """The upper triangle of each matrix's logarithm, row by row, with the off-diagonal terms times root 2.

    `matrices` (2, size, size) and `work` (4, size) are scratch space.
    """
    groups, size, _ = covariances.shape
    matrix, vectors, values = matrices[0], matrices[1], work[3]
    feature = 0
    for group in range(groups):
        for i in range(size):
            for j in range(size):
                matrix[i, j] = covariances[group, i, j]
            matrix[i, i] += _RIDGE
        eigh(matrix, values, vectors, work)
        for k in range(size):
            values[k] = math.log(values[k])
        for i in range(size):
            diagonal = feature
            for j in range(i, size, LANES):
                left, terms = size - j, splat(0.0)
                for k in range(size):
                    terms += splat(values[k] * vectors[k, i]) * load(vectors, k * size + j, left)
                store(out, feature, left, terms * splat(math.sqrt(2)))
                feature += min(left, LANES)
            out[diagonal] /= math.sqrt(2)
