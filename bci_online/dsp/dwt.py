"""The discrete wavelet transform of a window, as far as its sub-bands' power."""

import numpy as np

from bci_online.dsp.kernel import Floats, kernel
from bci_online.dsp.simd import LANES, load, splat, store

DETAIL, APPROXIMATION = 0, 1
ENERGY, VARIANCE = 0, 1
_FLOOR = 1e-30


def workspace(samples: int, taps: int) -> Floats:
    return np.zeros((2, samples + 3 * taps, LANES))


@kernel
def _mirror_edges(rows: Floats, margin: int, count: int) -> None:
    """Extend `rows[margin : margin + count]` symmetrically by `margin` rows at both ends."""
    for k in range(margin):
        store(rows, (margin - 1 - k) * LANES, LANES, load(rows, (margin + k) * LANES, LANES))
        store(rows, (margin + count + k) * LANES, LANES, load(rows, (margin + count - 1 - k) * LANES, LANES))


@kernel
def subband_moments(window: Floats, filters: Floats, work: Floats, out: Floats) -> None:
    """Energy and variance of the coefficients that `pywt.dwt` gives level after level, with symmetric edges.

    `window` is (samples, columns), `filters` the low-pass and the high-pass (2, taps), and `work` a `workspace`.
    `out` is (levels, detail or approximation, energy or variance, columns).
    """
    samples, width = window.shape
    margin = filters.shape[1] - 1
    for column in range(0, width, LANES):
        left, count = width - column, samples
        for t in range(samples):
            store(work, (margin + t) * LANES, LANES, load(window, t * width + column, left))
        for level in range(len(out)):
            source, target = work[level % 2], work[1 - level % 2]
            _mirror_edges(source, margin, count)
            count = (count + margin) // 2
            low_sum = low_energy = high_sum = high_energy = splat(0.0)
            for i in range(count):
                low = high = splat(0.0)
                for k in range(margin + 1):
                    x = load(source, (margin + 2 * i + 1 - k) * LANES, LANES)
                    low, high = low + splat(filters[0, k]) * x, high + splat(filters[1, k]) * x
                store(target, (margin + i) * LANES, LANES, low)
                low_sum, low_energy = low_sum + low, low_energy + low * low
                high_sum, high_energy = high_sum + high, high_energy + high * high
            share, place = splat(1 / count), 4 * level * width + column
            store(out, place, left, high_energy)
            store(out, place + width, left, (high_energy - high_sum * high_sum * share) * share)
            store(out, place + 2 * width, left, low_energy)
            store(out, place + 3 * width, left, (low_energy - low_sum * low_sum * share) * share)


def describe_subbands(moments: Floats) -> Floats:
    """Moments (..., levels, 2, 2, columns) to (..., 2, levels + 1, columns).

    For each detail and the last approximation: the percentage of the energy, and the log variance.
    """
    bands = np.concatenate([moments[..., DETAIL, :, :], moments[..., -1:, APPROXIMATION, :, :]], axis=-3)
    energy, variance = bands[..., ENERGY, :], bands[..., VARIANCE, :]
    percent = 100 * energy / (energy.sum(axis=-2, keepdims=True) + _FLOOR)
    return np.stack([percent, np.log(np.maximum(variance, _FLOOR))], axis=-3)
