"""Thresholds that follow a signal's own level."""

from bci_online.dsp.kernel import Floats, kernel

_SIGMA_PER_MEAN_DEVIATION = 1.2533  # of Gaussian noise


@kernel
def keep_excess(
    values: Floats, state: Floats, sigmas: float, centre_gain: float, spread_gain: float, seen: int
) -> None:
    """Replace `values` (samples, columns) by the part of each that is too far from its column's centre.

    The rule is the non-negative garrote: nothing up to `sigmas` standard deviations, and nearly all far beyond.
    `state` is (2, columns): the running centre and mean deviation, over `seen` samples so far. Both follow
    clipped values, so an artifact barely moves them. Until the centre has settled, nothing counts as excess.
    """
    for t in range(values.shape[0]):
        start_gain = 1 / (seen + t + 1)
        settled = start_gain < centre_gain
        for column in range(values.shape[1]):
            deviation = values[t, column] - state[0, column]
            limit = sigmas * _SIGMA_PER_MEAN_DEVIATION * state[1, column]
            values[t, column] = 0.0
            if settled and abs(deviation) > limit > 0:
                values[t, column] = deviation - limit * limit / deviation
                deviation = limit if deviation > 0 else -limit
            state[0, column] += max(centre_gain, start_gain) * deviation
            state[1, column] += max(spread_gain, start_gain) * (abs(deviation) - state[1, column])
