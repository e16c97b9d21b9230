"""Causal IIR filters, one for each column."""

import numpy as np
from numpy.typing import NDArray

from bci_online.dsp.kernel import Floats, Ints, kernel
from bci_online.dsp.simd import LANES, load, splat, store

# Added and taken away again, this rounds a state that is dying away to zero before it turns denormal and slow.
_FLUSH = 1e-100
_CACHED_ROWS = 64


def pack_sections(sos: Floats) -> Floats:
    """SciPy's sections for each column (columns, sections, 6) as (sections, 5, columns), for `filter_columns`."""
    return np.ascontiguousarray((sos[:, :, [0, 1, 2, 4, 5]] / sos[:, :, 3:4]).transpose(1, 2, 0))


@kernel
def filter_columns(signal: Floats, sections: Floats, state: Floats) -> None:
    """Filter `signal` (samples, columns) in place. `state` is (sections, 2, columns), in transposed form II."""
    samples, width = signal.shape
    flush = splat(_FLUSH)
    for section in range(sections.shape[0]):
        for column in range(0, width, LANES):
            left = width - column
            taps, memory = section * 5 * width + column, section * 2 * width + column
            b0, b1 = load(sections, taps, left), load(sections, taps + width, left)
            b2, a1 = load(sections, taps + 2 * width, left), load(sections, taps + 3 * width, left)
            a2 = load(sections, taps + 4 * width, left)
            z1, z2 = load(state, memory, left), load(state, memory + width, left)
            for t in range(samples):
                x = load(signal, t * width + column, left)
                y = b0 * x + z1
                z1 = (b1 * x + z2) - a1 * y
                z2 = b2 * x - a2 * y
                store(signal, t * width + column, left, y)
            store(state, memory, left, (z1 + flush) - flush)
            store(state, memory + width, left, (z2 + flush) - flush)


@kernel
def filter_bank(block: Floats, sources: Ints, origin: Floats, sections: Floats, state: Floats, out: Floats) -> None:
    """Column j of `out` is column `sources[j]` of `block`, less its `origin`, through filter j."""
    for t in range(block.shape[0]):
        for column in range(out.shape[1]):
            source = np.uint64(sources[column])
            out[t, column] = block[t, source] - origin[source]
    filter_columns(out, sections, state)


def filter_alike(signal: NDArray[np.floating], sos: Floats) -> Floats:
    """Every column of a whole signal, less its first sample, through one filter."""
    out, width = np.subtract(signal, signal[0], dtype=np.float64, order="C"), signal.shape[1]
    sections, state = pack_sections(np.repeat(sos[None], width, axis=0)), np.zeros((len(sos), 2, width))
    for start in range(0, len(out), _CACHED_ROWS):
        filter_columns(out[start : start + _CACHED_ROWS], sections, state)
    return out
