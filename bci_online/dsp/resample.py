"""Resampling of one window, and its power under linear maps."""

from bci_online.dsp.kernel import Floats, Ints, kernel
from bci_online.dsp.simd import LANES, load, splat, store
from bci_online.dsp.spatial import add_product


@kernel
def resample(window: Floats, sources: Ints, taps: Floats, out: Floats) -> None:
    """out[t] = the sum over k of taps[t, k] * window[sources[t, k]]."""
    width = window.shape[1]
    for column in range(0, width, LANES):
        left = width - column
        for t in range(len(out)):
            value = splat(0.0)
            for k in range(taps.shape[1]):
                value += splat(taps[t, k]) * load(window, sources[t, k] * width + column, left)
            store(out, t * width + column, left, value)


@kernel
def mapped_power(signal: Floats, maps: Floats, choices: Ints, rows: Floats, components: Floats, out: Floats) -> None:
    """out[j] = the sum of squares of signal[:, j] @ maps[choices[j]].

    `rows` (columns, samples) and `components` (columns, components) are room to work in. Neighbouring
    columns with the same map are taken together, so that the map is read once.
    """
    samples, width = signal.shape
    for column in range(width):
        for t in range(samples):
            rows[column, t] = signal[t, column]
        for k in range(components.shape[1]):
            components[column, k] = 0.0
    first = 0
    for stop in range(1, width + 1):
        if stop == width or choices[stop] != choices[first]:
            add_product(rows[first:stop], maps[choices[first]], components[first:stop])
            first = stop
    for column in range(width):
        power = 0.0
        for value in components[column]:
            power += value * value
        out[column] = power
