"""A running covariance matrix, and its place in the tangent space at the identity."""

from bci_online.dsp.kernel import Floats, kernel
from bci_online.dsp.logarithm import log_triangle
from bci_online.dsp.simd import LANES, load, splat, store, total


@kernel
def follow_covariances(block: Floats, covariances: Floats, powers: Floats, slow_gain: float, fast_gain: float) -> None:
    """Move each covariance (groups, size, size) toward that of its columns in `block`, at unit power.

    `powers` (groups, 2) holds a slow and a fast mean of the power. Dividing by the slow one takes out the
    amplifier's gain; keeping it within a factor of two of the fast one stops a burst from swamping the mean.
    """
    samples, width = block.shape
    groups, size, _ = covariances.shape
    for group in range(groups):
        first, squares = group * size, splat(0.0)
        for j in range(0, size, LANES):
            for t in range(samples):
                x = load(block, t * width + first + j, size - j)
                squares += x * x
        power = total(squares) / (samples * size)
        fast = powers[group, 1] + fast_gain * (power - powers[group, 1])
        slow = min(max(powers[group, 0] + slow_gain * (power - powers[group, 0]), fast / 2), fast * 2)
        powers[group, 0], powers[group, 1] = slow, fast
        kept, added = splat(1 - slow_gain), splat(slow_gain / samples / (slow + 1e-30))
        for j in range(0, size, LANES):
            for i in range(min(size, j + LANES)):  # the upper triangle is all that is read
                left, products = size - j, splat(0.0)
                for t in range(samples):
                    products += splat(block[t, first + i]) * load(block, t * width + first + j, left)
                at = (first + i) * size + j
                store(covariances, at, left, kept * load(covariances, at, left) + added * products)


@kernel
def tangent_vector(covariances: Floats, terms: Floats, triangle: Floats, column: Floats, out: Floats) -> None:
    """`log_triangle` of each covariance, end to end."""
    for group in range(len(covariances)):
        log_triangle(covariances[group], terms, triangle, column, out[group * len(triangle) :])
