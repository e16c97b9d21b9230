"""Statistics of a sliding window, at a cost that depends on the hop alone."""

import math

from bci_online.dsp.kernel import Floats, Ints, kernel
from bci_online.dsp.simd import LANES, load, splat, store


@kernel
def slide(sums: Floats, position: int) -> None:
    """Take in one hop's terms, and update their total over the window.

    `sums` is (window hops + 2, terms). The caller writes the new terms to row `position`, which cycles
    through the window's rows; the total is left in the last row. Nothing is ever subtracted, so no
    rounding error builds up and an artifact leaves no trace: the total is the sum since row 0 (kept in
    the last row but one) plus what remains of the previous cycle (kept as sums from each row to the end).
    """
    hops, width = sums.shape[0] - 2, sums.shape[1]
    for column in range(0, width, LANES):
        left = width - column
        recent = load(sums, position * width + column, left)
        if position > 0:
            recent += load(sums, hops * width + column, left)
        store(sums, hops * width + column, left, recent)
        if position < hops - 1:
            recent += load(sums, (position + 1) * width + column, left)
        else:
            remainder = splat(0.0)
            for row in range(hops - 1, 0, -1):
                remainder += load(sums, row * width + column, left)
                store(sums, row * width + column, left, remainder)
        store(sums, (hops + 1) * width + column, left, recent)


@kernel
def slide_power(block: Floats, sums: Floats, position: int) -> None:
    """Slide the sum of squares of each column."""
    samples, width = block.shape
    for column in range(0, width, LANES):
        left, squares = width - column, splat(0.0)
        for t in range(samples):
            x = load(block, t * width + column, left)
            squares += x * x
        store(sums, position * width + column, left, squares)
    slide(sums, position)


@kernel
def log_power(sums: Floats, samples: int, groups: Ints, totals: Floats, out: Floats) -> None:
    """Log of each column's mean square; for a column in a group (0 and up), log of its share of the group's."""
    squares = sums[-1]
    totals[:] = 1e-30
    for column in range(len(out)):
        if groups[column] >= 0:
            totals[groups[column]] += squares[column]
    for column in range(len(out)):
        scale = totals[groups[column]] if groups[column] >= 0 else samples
        out[column] = math.log(squares[column] / scale + 1e-30)
