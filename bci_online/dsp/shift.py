"""Finds an electrode that has come loose or turned noisy, though not so badly that `watch` rejects it.

Its loudness shifts against the other channels', and stays so. To the stages, that would look like imagery.
"""

import math

from bci_online.dsp import watch as rows
from bci_online.dsp.kernel import Floats, kernel

_LIMIT = 1.7  # in log power: 5.5 times. Imagery moves the high band by less.
_TAU_S, _CLIP = 0.7, 2.6  # so that it takes most of a second, however loud the burst
_FOLLOW_S, _FOLLOW_SHIFTED_S = 30.0, 200.0


@kernel
def shifted_channels(table: Floats, hop_s: float, age_s: float) -> int:
    """Call after `novelty`. Sets HEALTHY_S to zero for each such channel, and counts those not EXCLUDED yet."""
    common, used, found = 0.0, 0, 0
    for c in range(table.shape[1]):
        if not table[rows.EXCLUDED, c] and not math.isnan(table[rows.BALANCE, c]):
            common, used = common + table[rows.LOUDNESS, c] - table[rows.BALANCE, c], used + 1
    common, gain = common / max(used, 1), 1 - math.exp(-hop_s / _TAU_S)
    for c in range(table.shape[1]):
        if table[rows.HEALTHY_S, c] == 0:
            continue
        if math.isnan(table[rows.BALANCE, c]):
            table[rows.BALANCE, c] = table[rows.LOUDNESS, c] - common
        away = table[rows.LOUDNESS, c] - table[rows.BALANCE, c] - common
        if used > 1 and not table[rows.EXCLUDED, c]:
            away *= used / (used - 1)  # against the others alone
        table[rows.SHIFT, c] += gain * (min(max(away, -_CLIP), _CLIP) - table[rows.SHIFT, c])
        # A channel that is out comes back only once it is well within the limit.
        shifted = abs(table[rows.SHIFT, c]) > (_LIMIT / 2 if table[rows.EXCLUDED, c] else _LIMIT)
        follow_s = _FOLLOW_SHIFTED_S if shifted else min(age_s, _FOLLOW_S)
        table[rows.BALANCE, c] += min(1.0, hop_s / follow_s) * min(max(away, -1.0), 1.0)
        if shifted:
            table[rows.HEALTHY_S, c] = 0.0
            found += not table[rows.EXCLUDED, c]
    return found
