"""Causal FIR filters, one for each column."""

from bci_online.dsp.kernel import Floats, kernel
from bci_online.dsp.simd import LANES, load, splat, store


@kernel
def shift_in(history: Floats, block: Floats) -> None:
    """Drop the oldest rows of `history` (samples, columns), and append `block`."""
    kept = history.size - block.size
    for i in range(0, kept, LANES):
        store(history, i, kept - i, load(history, i + block.size, kept - i))
    for i in range(0, block.size, LANES):
        store(history, kept + i, block.size - i, load(block, i, block.size - i))


@kernel
def convolve(history: Floats, taps: Floats, out: Floats) -> None:
    """`out` (samples, columns) is each column of `history` through its column of `taps` (taps, columns).

    `history` has taps - 1 more rows than `out`.
    """
    samples, width = out.shape
    last = len(taps) - 1
    for column in range(0, width, LANES):
        left = width - column
        # Two samples at once hide the latency of the sums. An odd last one is done twice.
        for first in range(0, samples, 2):
            second = min(first + 1, samples - 1)
            sum1, sum2 = splat(0.0), splat(0.0)
            for k in range(last + 1):
                tap = load(taps, k * width + column, left)
                sum1 += tap * load(history, (first + last - k) * width + column, left)
                sum2 += tap * load(history, (second + last - k) * width + column, left)
            store(out, first * width + column, left, sum1)
            store(out, second * width + column, left, sum2)


@kernel
def fir_filter(block: Floats, taps: Floats, history: Floats, out: Floats) -> None:
    shift_in(history, block)
    convolve(history, taps, out)
