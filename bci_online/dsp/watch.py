"""Per-channel measurements for the guard."""

import math

from bci_online.dsp.kernel import Floats, kernel
from bci_online.dsp.simd import LANES, load, splat, store

# The rows of the table that is kept for each channel: of the raw signal,
ORIGIN, LAST, SLOPE, BEND = range(4)
# of this block's power in the alpha band and in the high band, and of their running means,
ALPHA, HIGH, ALPHA_MEAN, HIGH_MEAN, HIGH_FAST = range(4, 9)
# of the channel's health,
REFERENCE, LEVEL, STRAIGHT_S, ODD_S, HEALTHY_S, EXCLUDED = range(9, 15)
# and of what is usual for it.
TILT, USUAL_TILT, TILT_SPREAD, LOUDNESS, USUAL_LOUDNESS, BALANCE, SHIFT = range(15, 22)
FILTERS, ROWS = 22, 30  # the rows between them hold the state of the two bands' filters

LEVEL_TAU_S = 0.15
LEVEL_CAP = 1e5  # so that even a step to the rail is soon forgotten
ODD_LOUD, ODD_QUIET = 100.0, 1 / 400  # a channel's power against the other channels'
ODD_AFTER_S = 1.0  # longer than a blink


@kernel
def _band_power(block: Floats, column: int, sos: Floats, table: Floats, memory: int, row: int) -> None:
    """Eight channels through two sections, whose state is in the four rows from `memory`. Stores only the power."""
    samples, width = block.shape
    left, at, power = width - column, memory * width + column, splat(0.0)
    origin = load(table, ORIGIN * width + column, left)
    u1, u2 = load(table, at, left), load(table, at + width, left)
    v1, v2 = load(table, at + 2 * width, left), load(table, at + 3 * width, left)
    for t in range(samples):
        x = load(block, t * width + column, left) - origin
        u = splat(sos[0, 0]) * x + u1
        u1, u2 = (splat(sos[0, 1]) * x + u2) - splat(sos[0, 4]) * u, splat(sos[0, 2]) * x - splat(sos[0, 5]) * u
        v = splat(sos[1, 0]) * u + v1
        v1, v2 = (splat(sos[1, 1]) * u + v2) - splat(sos[1, 4]) * v, splat(sos[1, 2]) * u - splat(sos[1, 5]) * v
        power += v * v
    store(table, at, left, u1)
    store(table, at + width, left, u2)
    store(table, at + 2 * width, left, v1)
    store(table, at + 3 * width, left, v2)
    store(table, row * width + column, left, power * splat(1 / samples))


@kernel
def _measure(block: Floats, bands: Floats, table: Floats) -> None:
    samples, width = block.shape
    for column in range(0, width, LANES):
        left, bend = width - column, splat(0.0)
        last, slope = load(table, LAST * width + column, left), load(table, SLOPE * width + column, left)
        for t in range(samples):
            x = load(block, t * width + column, left)
            change = (x - last) - slope
            bend += change * change
            last, slope = x, x - last
        store(table, LAST * width + column, left, last)
        store(table, SLOPE * width + column, left, slope)
        store(table, BEND * width + column, left, bend)
        _band_power(block, column, bands[0], table, FILTERS, ALPHA)
        _band_power(block, column, bands[1], table, FILTERS + 4, HIGH)


@kernel
def watch(block: Floats, bands: Floats, table: Floats, hop_s: float, flat_s: float) -> tuple[int, int, float]:
    """Update `table` with one block of raw samples. HEALTHY_S falls to zero for a faulty channel.

    A channel is faulty if it is not finite, runs straight (flat, railed, or a counter) for `flat_s`, or
    stays far louder or quieter than the others. Returns the number of faulty channels, how many of these
    are not EXCLUDED yet, and the typical power of the channels in use, relative to REFERENCE.
    """
    _measure(block, bands, table)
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
            for row in range(FILTERS, ROWS):  # which also keeps a flat channel from turning them denormal
                table[row, c] = 0.0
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
