"""Spatial filters, with delayed copies."""

from bci_online.dsp.kernel import Floats, Ints, kernel
from bci_online.dsp.simd import LANES, load, splat, store


@kernel
def add_product(a: Floats, b: Floats, out: Floats) -> None:
    """out += a @ b. `out` may have more rows than `a`."""
    rows, inner = a.shape
    width = b.shape[1]
    last = rows - 1
    for column in range(0, width, LANES):
        left = width - column
        # Five rows at once keep the multipliers busy. Past the end they repeat the last row, to the same effect.
        for r0 in range(0, rows, 5):
            r1, r2, r3, r4 = min(r0 + 1, last), min(r0 + 2, last), min(r0 + 3, last), min(r0 + 4, last)
            s0, s1 = load(out, r0 * width + column, left), load(out, r1 * width + column, left)
            s2, s3 = load(out, r2 * width + column, left), load(out, r3 * width + column, left)
            s4 = load(out, r4 * width + column, left)
            for k in range(inner):
                weights = load(b, k * width + column, left)
                s0 += splat(a[r0, k]) * weights
                s1 += splat(a[r1, k]) * weights
                s2 += splat(a[r2, k]) * weights
                s3 += splat(a[r3, k]) * weights
                s4 += splat(a[r4, k]) * weights
            store(out, r0 * width + column, left, s0)
            store(out, r1 * width + column, left, s1)
            store(out, r2 * width + column, left, s2)
            store(out, r3 * width + column, left, s3)
            store(out, r4 * width + column, left, s4)


@kernel
def project(block: Floats, weights: Floats, delays: Ints, pending: Floats, out: Floats) -> None:
    """out[t] = the sum over taps of block[t - delays[tap]] @ weights[tap].

    `pending` (samples + longest delay, outputs) carries what earlier blocks add to the samples to come.
    """
    for tap in range(len(delays)):
        add_product(block, weights[tap], pending[delays[tap] :])
    for i in range(0, out.size, LANES):
        store(out, i, out.size - i, load(pending, i, out.size - i))
    carried = pending.size - out.size
    for i in range(0, pending.size, LANES):
        store(pending, i, pending.size - i, load(pending, i + out.size, carried - i))
