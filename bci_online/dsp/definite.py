"""Comparing symmetric matrices."""

from bci_online.dsp.kernel import Floats, kernel
from bci_online.dsp.simd import LANES, load, splat, store


@kernel
def is_below(matrix: Floats, bound: Floats, work: Floats) -> bool:
    """Whether v @ matrix @ v < v @ bound @ v for every v: then elimination of the difference has positive pivots."""
    size = len(matrix)
    for i in range(0, work.size, LANES):
        store(work, i, work.size - i, load(bound, i, work.size - i) - load(matrix, i, work.size - i))
    for pivot in range(size):
        if not work[pivot, pivot] > 0:
            return False
        for row in range(pivot + 1, size):
            factor = splat(work[pivot, row] / work[pivot, pivot])
            for column in range(row - row % LANES, size, LANES):
                left, place = size - column, row * size + column
                store(work, place, left, load(work, place, left) - factor * load(work, pivot * size + column, left))
    return True
