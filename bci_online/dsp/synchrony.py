"""How closely two analytic signals follow each other."""

import math

from bci_online.dsp.kernel import Floats, Ints, kernel

_FLOOR = 1e-30


@kernel
def coherence(real: Floats, imaginary: Floats, pairs: Ints, out: Floats) -> None:
    """For each pair (pairs, 2) of columns, the real part of the cross-spectrum over the root of their powers."""
    for pair in range(len(pairs)):
        a, b = pairs[pair]
        cross = power_a = power_b = 0.0
        for t in range(len(real)):
            cross += real[t, a] * real[t, b] + imaginary[t, a] * imaginary[t, b]
            power_a += real[t, a] ** 2 + imaginary[t, a] ** 2
            power_b += real[t, b] ** 2 + imaginary[t, b] ** 2
        out[pair] = cross / (math.sqrt(power_a * power_b) + _FLOOR)


@kernel
def phase_locking(real: Floats, imaginary: Floats, pairs: Ints, out: Floats) -> None:
    """For each pair (pairs, 2) of columns, the length of the mean unit vector of their phase difference."""
    for pair in range(len(pairs)):
        a, b = pairs[pair]
        mean = 0j
        for t in range(len(real)):
            cross = complex(real[t, a], imaginary[t, a]) * complex(real[t, b], -imaginary[t, b])
            mean += cross * (1 / (math.sqrt(cross.real**2 + cross.imag**2) + _FLOOR))
        out[pair] = abs(mean) / len(real)
