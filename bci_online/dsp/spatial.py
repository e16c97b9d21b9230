"""Spatial filters, with delayed copies."""

from typing import Any

from bci_online.dsp.kernel import Floats, Ints, kernel
from bci_online.dsp.simd import LANES, load, splat, store


@kernel
def _load_three(array: Floats, at: int, left: int) -> tuple[Any, Any, Any]:
    return load(array, at, left), load(array, at + LANES, left - LANES), load(array, at + 2 * LANES, left - 2 * LANES)


@kernel
def _store_three(array: Floats, at: int, left: int, vectors: tuple[Any, Any, Any]) -> None:
    for part in range(3):
        store(array, at + part * LANES, left - part * LANES, vectors[part])


@kernel
def _add_scaled(sums: tuple[Any, Any, Any], factor: float, terms: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
    scale = splat(factor)
    return sums[0] + scale * terms[0], sums[1] + scale * terms[1], sums[2] + scale * terms[2]


@kernel
def add_product(a: Floats, b: Floats, out: Floats) -> None:
    """out += a @ b. `out` may have more rows than `a`."""
    rows, inner = a.shape
    width, last = b.shape[1], rows - 1
    # Tiles of four rows by three vectors keep the multipliers busy. Past the end, rows repeat the last.
    for column in range(0, width, 3 * LANES):
        left = width - column
        for r0 in range(0, rows, 4):
            r1, r2, r3 = min(r0 + 1, last), min(r0 + 2, last), min(r0 + 3, last)
            s0, s1 = _load_three(out, r0 * width + column, left), _load_three(out, r1 * width + column, left)
            s2, s3 = _load_three(out, r2 * width + column, left), _load_three(out, r3 * width + column, left)
            for k in range(inner):
                weights = _load_three(b, k * width + column, left)
                s0, s1 = _add_scaled(s0, a[r0, k], weights), _add_scaled(s1, a[r1, k], weights)
                s2, s3 = _add_scaled(s2, a[r2, k], weights), _add_scaled(s3, a[r3, k], weights)
            _store_three(out, r0 * width + column, left, s0)
            _store_three(out, r1 * width + column, left, s1)
            _store_three(out, r2 * width + column, left, s2)
            _store_three(out, r3 * width + column, left, s3)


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
