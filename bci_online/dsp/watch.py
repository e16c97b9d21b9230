"""Per-channel measurements for the guard."""

import math

from bci_online.dsp.iir import filter_columns
from bci_online.dsp.kernel import Floats, kernel
from bci_online.dsp.simd import LANES, load, splat, store

# The rows of the table that is kept for each channel: of the raw signal,
ORIGIN, LAST, SLOPE, BEND = range(4)
# of this block's power in the alpha band and in the high band, and of their running means,
ALPHA, HIGH, ALPHA_MEAN, HIGH_MEAN, HIGH_FAST = range(4, 9)
# of the channel's health,
REFERENCE, LEVEL, STRAIGHT_S, ODD_S, HEALTHY_S, EXCLUDED = range(9, 15)
# and of what is usual for it.
TILT, USUAL_TILT, TILT_SPREAD, LOUDNESS, USUAL_LOUDNESS = range(15, 20)
ROWS = 20

LEVEL_TAU_S = 0.15
LEVEL_CAP = 1e5  # so that even a step to the rail is soon forgotten
ODD_LOUD, ODD_QUIET = 100.0, 1 / 400  # a channel's power against the other channels'
ODD_AFTER_S = 1.0  # longer than a blink


@kernel
def _measure(block: Floats, sections: Floats, state: Floats, table: Floats, filtered: Floats) -> None:
    """`filtered` has two columns for each channel: all the alpha bands, then all the high bands."""
    samples, width = block.shape
    for column in range(0, width, LANES):
        left = width - column
        origin, bend = load(table, ORIGIN * width + column, left), splat(0.0)
        last, slope = load(table, LAST * width + column, left), load(table, SLOPE * width + column, left)
        for t in range(samples):
            x = load(block, t * width + column, left)
            change = (x - last) - slope
            bend += change * change
            last, slope = x, x - last
            store(filtered, 2 * t * width + column, left, x - origin)
            store(filtered, (2 * t + 1) * width + column, left, x - origin)
        store(table, LAST * width + column, left, last)
        store(table, SLOPE * width + column, left, slope)
        store(table, BEND * width + column, left, bend)
    filter_columns(filtered, sections, state)
    for column in range(0, 2 * width, LANES):
        left, power = 2 * width - column, splat(0.0)
        for t in range(samples):
            x = load(filtered, 2 * t * width + column, left)
            power += x * x
        store(table, ALPHA * width + column, left, power * splat(1 / samples))  # and the next row


@kernel
def watch(
    block: Floats, sections: Floats, state: Floats, table: Floats, filtered: Floats, hop_s: float, flat_s: float
) -> tuple[int, int, float]:
    """Update `table` with one block of raw samples. HEALTHY_S falls to zero for a faulty channel.

    A channel is faulty if it is not finite, runs straight (flat, railed, or a counter) for `flat_s`, or
    stays far louder or quieter than the others. Returns the number of faulty channels, how many of these
    are not EXCLUDED yet, and the typical power of the channels in use, relative to REFERENCE.
    """
    _measure(block, sections, state, table, filtered)
    width = block.shape[1]
    gain = 1 - math.exp(-hop_s / LEVEL_TAU_S)
    log_sum, product, used = 0.0, 1.0, 0
    for c in range(width):
        table[HEALTHY_S, c] += hop_s
        table[STRAIGHT_S, c] = table[STRAIGHT_S, c] + hop_s if table[BEND, c] == 0 else 0.0
        power = table[ALPHA, c] + table[HIGH, c]
        if not power < 1e30 or table[STRAIGHT_S, c] >= flat_s:  # true for NaN too
            table[HEALTHY_S, c] = 0.0
            table[ORIGIN, c] = table[LAST, c]
            for section in range(state.shape[0]):
                for column in (c, width + c):
                    state[section, 0, column] = state[section, 1, column] = 0.0
            continue
        table[LEVEL, c] += gain * (min(max(power / table[REFERENCE, c], 1 / LEVEL_CAP), LEVEL_CAP) - table[LEVEL, c])
        if not table[EXCLUDED, c]:
            product *= table[LEVEL, c]
            used += 1
            if used % 32 == 0:  # a logarithm for each channel would double the cost of this kernel
                log_sum, product = log_sum + math.log(product), 1.0
    typical = math.exp((log_sum + math.log(product)) / max(used, 1))
    faulty, fresh = 0, 0
    for c in range(width):
        odd = not ODD_QUIET * typical < table[LEVEL, c] < ODD_LOUD * typical
        table[ODD_S, c] = table[ODD_S, c] + hop_s if odd else 0.0
        if table[ODD_S, c] >= ODD_AFTER_S or (odd and table[EXCLUDED, c]):
            table[HEALTHY_S, c] = 0.0
        if table[HEALTHY_S, c] == 0:
            faulty += 1
            fresh += not table[EXCLUDED, c]
    return faulty, fresh, typical
