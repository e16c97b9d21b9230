"""Lowering the sampling rate, by any ratio, with a causal FIR filter."""

import math

import numpy as np

from bci_online.dsp.kernel import Floats, Ints, kernel

HALF_WIDTH = 5  # of the filter, in output samples, and so its delay
_KAISER_BETA = 6.0
_PHASES = 1024  # to an output sample

# The rows of the table that `resample` keeps for each channel.
SLOPE, STRAIGHT, OUTPUT = range(3)
ROWS = 3


def design_taps(ratio: float) -> Floats:
    """Low-pass weights (phases + 1, taps), newest input first. Row p is for an output p / phases inputs ago."""
    phases = math.ceil(_PHASES / ratio)
    ages = np.arange(math.ceil(2 * HALF_WIDTH * ratio) + 2) - np.arange(phases + 1)[:, None] / phases
    distances = ages / ratio - HALF_WIDTH
    inside = np.clip(1 - (distances / HALF_WIDTH) ** 2, 0, None)
    weights = np.sinc(distances) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    return weights / weights.sum(axis=1, keepdims=True)


@kernel
def resample(
    block: Floats, ratio: float, taps: Floats, history: Floats, table: Floats, counts: Ints, out: Floats, newest: Ints
) -> int:
    """Write to `out` the outputs that `block` completes, and to `newest` the row of `block` that completed each.

    Output k is due with input ceil(k * ratio). `counts` holds the inputs and outputs so far, and `history`
    (taps, channels) is a ring of inputs. A channel that runs straight, as a flat or railed one or a counter does,
    comes out exactly constant, so that it is still seen to be faulty. Returns the number of outputs.
    """
    length, width = history.shape
    made = 0
    for t in range(block.shape[0]):
        seen = counts[0]
        slot, before = seen % length, (seen + length - 1) % length
        for c in range(width):
            slope = block[t, c] - history[before, c]
            table[STRAIGHT, c] = table[STRAIGHT, c] + 1 if slope == table[SLOPE, c] else 0.0
            table[SLOPE, c], history[slot, c] = slope, block[t, c]
        counts[0] += 1
        position = counts[1] * ratio
        if seen < position:
            continue
        phase = int(min(seen - position, 1.0) * (taps.shape[0] - 1) + 0.5)
        for c in range(width):
            out[made, c] = block[t, c]
        for age in range(1, length):  # differences from the newest sample, so that an offset costs no precision
            weight, row = taps[phase, age], (slot + length - age) % length
            for c in range(width):
                out[made, c] += weight * (history[row, c] - block[t, c])
        for c in range(width):
            if table[STRAIGHT, c] >= length and table[SLOPE, c] != 0 and math.isfinite(table[OUTPUT, c]):
                out[made, c] = table[OUTPUT, c]
            table[OUTPUT, c] = out[made, c]
        newest[made] = t
        made += 1
        counts[1] += 1
    return made
